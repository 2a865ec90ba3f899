from crsim.store.spans import *  # noqa: F403  # FORWARD
