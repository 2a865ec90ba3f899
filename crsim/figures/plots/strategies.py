# FORWARD
# ruff: noqa
from crsim.figures.plots.evolution import plot_strategies
