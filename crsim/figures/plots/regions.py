"""How the fitness regions look in any plot: their symbols, colours and dotted levels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform
from matplotlib.typing import ColorType

from crsim.analysis.regions.levels import why_no_regions
from crsim.errors import InputError
from crsim.figures import style
from crsim.figures.text import POINTS_PER_INCH, SMALL
from crsim.model.setting import Setting
from crsim.terminal import counted


class _Look(NamedTuple):
    symbol: str
    meaning: str
    colour: str


_REGIONS = {
    "D0": _Look("D⁰", "cooperate at once", style.BLUE),
    "D1": _Look("D¹", "defect once first", style.GREEN),
    "D2": _Look("D²", "defect twice first", style.ORANGE),
    "D3": _Look("D³", "defect 3 times first", style.SKY),
    "D4": _Look("D⁴", "defect 4 times first", style.WINE),
    "wallflower": _Look("W", "wallflowers", style.VERMILION),
    "defection": _Look("AllD", "always defect", style.PURPLE),
    "steady": _Look("O", "other steady level", style.INK),
    "noise": _Look("N", "no steady level", style.SILVER),
}

_SAME_LEVEL = 1 / 200  # of the height of the axes

# Points.
_LEADER_LENGTH = 6  # of the short line from a level to its symbol
_SYMBOL_HEIGHT = 10


def region_symbol(region: str) -> str:
    """The short name of a region, such as "D¹"."""
    return _REGIONS[region].symbol


def region_key(region: str) -> str:
    """A region's entry in a legend, such as "D¹: defect once first"."""
    look = _REGIONS[region]
    return f"{look.symbol}: {look.meaning}"


def region_colours(shown: Iterable[str], colour: ColorType | None = None) -> dict[str, str]:
    """Colours for the regions `shown`, in their usual order: their own, or shades of `colour`."""
    wanted = set(shown)
    regions = [region for region in _REGIONS if region in wanted]
    if colour is None:
        return {region: _REGIONS[region].colour for region in regions}
    return dict(zip(regions, style.shades(colour, len(regions)), strict=True))


def require_regions(settings: Sequence[Setting]) -> str | None:
    """Refuse if no setting has regions. If only some lack them, return a note that says why."""
    every_reason = [why_no_regions(setting.params) for setting in settings]
    reasons = [reason for reason in every_reason if reason]
    distinct = list(dict.fromkeys(reasons))
    if len(reasons) == len(settings):
        raise InputError(" ".join(distinct))
    if not reasons:
        return None
    why = "Regions hold only for the paper's tournament and game."
    if len(distinct) == 1:
        why = distinct[0]
    return f"Not shown: {counted(len(reasons), 'setting')}. {why}"


def mark_levels(ax: Axes, levels: Mapping[str, float]) -> str | None:
    """Draw a dotted line at the fitness of each region that is in view, with the region's symbol.

    Returns a note for the legend that explains the symbols.
    """
    if not levels:
        return None
    low, high = ax.get_ylim()
    symbols = _LevelSymbols.of(ax)
    for region, level in levels.items():
        symbol = region_symbol(region)
        is_marked = symbols.has(symbol, level, tolerance=_SAME_LEVEL * (high - low))
        if low <= level <= high and not is_marked:
            ax.axhline(level, color=style.GREY, lw=0.6, ls=(0, (1, 2)), zorder=1.5)
            symbols.add(symbol, level)

    keys = [region_key(region) for region in ("wallflower", "defection") if region in levels]
    if len(keys) < len(levels):
        keys.insert(0, "Dⁿ: defect n times, then cooperate")
    return f"Dotted levels. {'; '.join(keys)}."


class _LevelSymbols(Artist):
    """The symbols at the right of the axes, each joined to its level by a short line.

    Levels can be so close that their symbols would overprint. How close they are on paper is known
    only when the axes are drawn, so that is when this artist moves the symbols apart.
    """

    zorder = 2.9  # just before Matplotlib draws text

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._levels: dict[Annotation, float] = {}
        self.set_in_layout(False)
        ax.add_artist(self)

    @classmethod
    def of(cls, ax: Axes) -> "_LevelSymbols":
        """Those that an earlier plot began on these axes, or else new ones."""
        for artist in ax.artists:
            if isinstance(artist, cls):
                return artist
        return cls(ax)

    def has(self, symbol: str, level: float, tolerance: float) -> bool:
        return any(
            text.get_text() == symbol and abs(level - marked) <= tolerance
            for text, marked in self._levels.items()
        )

    def add(self, symbol: str, level: float) -> None:
        text = self._ax.annotate(
            symbol,
            xy=(1, level),
            xycoords=self._ax.get_yaxis_transform(),
            xytext=(_LEADER_LENGTH + 1, 0),
            textcoords="offset points",
            va="center_baseline",
            size=SMALL,
        )
        self._levels[text] = level

    def draw(self, renderer: RendererBase) -> None:
        box = self._ax.bbox
        point = self._ax.figure.dpi / POINTS_PER_INCH  # in pixels, as all lengths here are
        heights = {}
        for text, level in self._levels.items():
            _, height = self._ax.transData.transform((0, level))
            text.set_visible(box.y0 - 1 <= height <= box.y1 + 1)
            if text.get_visible():
                heights[text] = height
        if not heights:
            return

        texts = sorted(heights, key=lambda text: heights[text])
        places = _move_apart(sorted(heights.values()), _SYMBOL_HEIGHT * point, box.y1)
        leaders = []
        for text, place in zip(texts, places, strict=True):
            text.xyann = (_LEADER_LENGTH + 1, (place - heights[text]) / point)
            leaders.append([(box.x1, heights[text]), (box.x1 + _LEADER_LENGTH * point, place)])
        lines = LineCollection(leaders, colors=style.GREY, lw=0.5, transform=IdentityTransform())
        lines.set_figure(self._ax.figure)
        lines.draw(renderer)


def _move_apart(heights: list[float], gap: float, top: float) -> list[float]:
    """Move ascending heights until they are at least `gap` apart, with none above `top`."""
    places = list(heights)
    for index in range(1, len(places)):  # each pushes up the one above it
        places[index] = max(places[index], places[index - 1] + gap)
    places[-1] = min(places[-1], top)
    for index in reversed(range(len(places) - 1)):  # and the top pushes them back down
        places[index] = min(places[index], places[index + 1] - gap)
    return places
