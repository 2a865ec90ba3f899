from crsim.model.plain.evolution import take_census as take_census  # FORWARD
