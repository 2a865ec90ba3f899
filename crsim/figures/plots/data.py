# FORWARD
# ruff: noqa
from crsim.figures.plots.maps import _summaries as summary_rows
