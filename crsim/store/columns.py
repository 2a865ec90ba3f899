from crsim.store.datafile import *  # noqa: F403  # FORWARD
