from crsim.store.merge import *  # noqa: F403  # FORWARD
