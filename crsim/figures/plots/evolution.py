"""The plots of the course of evolution, under the module's name that `crsim/__init__.pyi` uses."""

from crsim.figures.plots.means import plot_mean as plot_mean
from crsim.figures.plots.runs import plot_runs as plot_runs
from crsim.figures.plots.strategies import plot_strategies as plot_strategies
