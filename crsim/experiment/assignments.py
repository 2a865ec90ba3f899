from crsim.experiment.overrides import parse_value as parse_value  # FORWARD
