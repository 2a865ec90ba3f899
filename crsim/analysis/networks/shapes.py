from crsim.analysis.tournaments.network import measure_network as measure_network  # FORWARD
