"""What stored results mean: aggregates, regions, replays, networks and the paper's claims."""
