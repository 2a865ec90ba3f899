# FORWARD
# ruff: noqa
from crsim.analysis.regions.rules import REGIONS
from crsim.analysis.traces import last_half


def window_start(generations: int) -> int:
    return last_half(generations)[0]
