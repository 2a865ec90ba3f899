from crsim.experiment.sources import resolved  # FORWARD


def resolved_founders(given: object) -> object:
    return resolved("founders", given)
