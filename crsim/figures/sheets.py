# FORWARD
# ruff: noqa
from crsim.figures.style import Sheet
