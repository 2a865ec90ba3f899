# FORWARD
# ruff: noqa
from crsim.analysis.averages import *
from crsim.analysis.intervals import t_quantile
from crsim.analysis.traces import Window
