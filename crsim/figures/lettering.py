# FORWARD
# ruff: noqa
from crsim.figures.text import fitted, height_of, literal, percent, width_of
