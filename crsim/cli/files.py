from crsim.cli.options import *  # noqa: F403  # FORWARD
