"""Self-contained pages: one about any experiment, and the replication of the paper."""
