from crsim.analysis.tournaments.network import network as network  # FORWARD
