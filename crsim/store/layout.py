from crsim.store.disk import *  # noqa: F403  # FORWARD
