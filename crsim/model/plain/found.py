from crsim.model.plain.evolution import found as found  # FORWARD
