# FORWARD
# ruff: noqa
from crsim.parallel import in_parallel
