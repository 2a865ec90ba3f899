from crsim.cli.tables import *  # noqa: F403  # FORWARD
