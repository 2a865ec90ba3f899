# FORWARD
# ruff: noqa
from crsim.analysis.regions.levels import why_no_regions
