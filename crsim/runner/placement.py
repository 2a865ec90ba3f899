from crsim.runner.workers import choose_placement as choose_placement  # FORWARD
