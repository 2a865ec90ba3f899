"""How the fitness regions look in any plot: their symbols, colours and dotted levels."""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from crsim.analysis.regions.levels import why_no_regions
from crsim.errors import InputError
from crsim.figures import style
from crsim.figures.layout import drawn_on
from crsim.figures.text import name_heights
from crsim.model.setting import Setting
from crsim.terminal import counted

# For each region: its symbol, its meaning and its colour.
_REGIONS = {
    "D0": ("D⁰", "cooperate at once", style.BLUE),
    "D1": ("D¹", "defect once first", style.GREEN),
    "D2": ("D²", "defect twice first", style.ORANGE),
    "D3": ("D³", "defect 3 times first", style.SKY),
    "D4": ("D⁴", "defect 4 times first", style.WINE),
    "wallflower": ("W", "wallflowers", style.VERMILION),
    "defection": ("AllD", "always defect", style.PURPLE),
    "steady": ("O", "other steady level", style.INK),
    "noise": ("N", "no steady level", style.SILVER),
}


def region_symbol(region: str) -> str:
    return _REGIONS[region][0]


def region_key(region: str) -> str:
    """As in "D¹: defect once first"."""
    return ": ".join(_REGIONS[region][:2])


def region_colours(shown: Iterable[str], colour: ColorType | None = None) -> dict[str, str]:
    """For the regions `shown`, in their order: their own colours, or shades of the caller's."""
    wanted = set(shown)
    own = {region: _REGIONS[region][2] for region in _REGIONS if region in wanted}
    return own if colour is None else dict(zip(own, style.shades(colour, len(own)), strict=True))


def mark_levels(ax: Axes, levels: Mapping[str, float]) -> str | None:
    """Mark the levels that are in view. Returns a note for the legend that explains them."""
    (low, high), names = ax.get_ylim(), drawn_on(ax).levels
    for region, level in levels.items():
        symbol = region_symbol(region)
        marked = [name.xy[1] for name in names if name.get_text() == symbol]
        if low <= level <= high and all(abs(level - each) > (high - low) / 200 for each in marked):
            ax.axhline(level, color=style.GREY, lw=0.6, ls=(0, (1, 2)), zorder=1.5)
            name_heights(ax, names, symbol, level)
    keys = [region_key(region) for region in ("wallflower", "defection") if region in levels]
    if len(keys) < len(levels):
        keys.insert(0, "Dⁿ: defect n times, then cooperate")
    return f"Dotted levels. {'; '.join(keys)}." if levels else None


def require_regions(settings: Sequence[Setting]) -> str | None:
    """Refuses if no setting has regions. If only some lack them, returns a note that says why."""
    reasons = [reason for setting in settings if (reason := why_no_regions(setting.params))]
    kinds = list(dict.fromkeys(reasons))
    if len(reasons) == len(settings):
        raise InputError(" ".join(kinds))
    why = kinds[0] if len(kinds) == 1 else "Regions hold only for the paper's tournament and game."
    return f"Not shown: {counted(len(reasons), 'setting')}. {why}" if reasons else None
