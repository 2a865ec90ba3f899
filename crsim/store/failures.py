from crsim.store.writer import *  # noqa: F403  # FORWARD
