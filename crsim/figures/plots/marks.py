# FORWARD
# ruff: noqa
from crsim.figures.layout import say_empty  # noqa
from crsim.figures.plots.regions import mark_levels
