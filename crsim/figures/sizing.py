# FORWARD
# ruff: noqa
from crsim.figures.layout import add_heading, axes_or_new, grow, own_figure, room_of
