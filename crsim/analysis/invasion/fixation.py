from crsim.analysis.invasion import invasion as invasion  # FORWARD
