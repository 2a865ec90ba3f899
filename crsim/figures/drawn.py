"""The record of what crsim has drawn on some axes.

A second plot on the same axes must know about the first, so that it can extend the legend, reuse
the rows and tell its lines from the earlier ones. `drawn_on(ax)` gives the record that plots keep
for this purpose.
"""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.transforms import Affine2D

from crsim.model.setting import Setting


class Layer(NamedTuple):
    """What one line shows. The line's name is made of whatever sets it apart from the others."""

    label: str | None  # the caller's name for all the lines of one plot
    experiment: str
    statistic: str
    settings: Sequence[Setting] = ()
    sample: str = ""  # as in "40 runs"


class PlacedRow(NamedTuple):
    """A row of a plot that has one row for each setting or value."""

    name: str
    y: float
    shows_name: bool  # crowded rows go without


class IntervalBars(NamedTuple):
    """The confidence intervals of one line."""

    bars: Collection
    legend_handle: Artist
    are_doubtful: bool  # some may be too narrow


class Drawn(Artist):
    """The record itself. It is an invisible artist on the axes, so `ax.clear()` forgets it."""

    def __init__(self) -> None:
        super().__init__()
        self.set(visible=False, in_layout=False)

        # The legend has notes at its top, then the names of the lines, and then further keys.
        self.notes: list[str] = []
        self.line_names: dict[Artist, str] = {}
        self.keys: dict[str, Artist] = {}  # a sample of a mark, by what it means

        # The lines. See plots/layers.py.
        self.layers: dict[Artist, Layer] = {}
        self.lone_line_marks: dict[str, Artist] = {}  # by key; a second line removes them
        self.waiting_intervals: list[IntervalBars] = []  # a second line makes them appear
        self.sideways_shifts: list[Affine2D] = []  # one for each line that stands beside others

        # The axes.
        self.axis_labels: dict[str, str] = {}  # those that crsim gave, by "x" and "y"
        self.columns: list[str] = []  # the words along the x axis
        self.rows: list[PlacedRow] = []
        self.colour_scale: object = None  # equal for maps whose colours mean the same
        self.added_height: dict[str, float] = {}  # the inches that the figure grew for each part


def find_drawn(ax: Axes) -> Drawn | None:
    """The record of these axes, or None if crsim has not drawn on them."""
    for artist in ax.artists:
        if isinstance(artist, Drawn):
            return artist
    return None


def drawn_on(ax: Axes) -> Drawn:
    """The record of these axes, which is begun if there is none yet."""
    drawn = find_drawn(ax)
    if drawn is None:
        drawn = Drawn()
        ax.add_artist(drawn)
    return drawn
