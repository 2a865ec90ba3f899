"""Experiments: their files, the plan of what is missing, and the driver that runs it on Ray."""
