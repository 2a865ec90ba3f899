# FORWARD
# ruff: noqa
from crsim.figures.layout import Key, legend_below, share_legend
