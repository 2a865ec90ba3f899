"""Labels for the players in a drawing: their numbers, or the names of a user's nodes."""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.patheffects import withStroke

from crsim.figures.diagrams.canvas import Points, Scale, bounds
from crsim.figures.style import INK
from crsim.model.graph import node_names
from crsim.model.params import Params
from crsim.terminal import shortened

_USUAL_FONT = "DejaVu Sans"
_MOST_LETTERS = 14
_MOST_LETTERS_IN_A_DISC = 3
# In the units of a drawing, where a tie is about 1 long.
_SIZE = 0.18  # of a name under its disc
_LETTER = 0.6 * _SIZE  # the width of an average letter
_LEAST_GAP = 0.66  # between two players
_WIDEST_VIEW = 16  # beyond which the names would be too small to read
_NO_FONT = "No installed font can draw some names. Those players have # and their number."


class Labels(NamedTuple):
    """What to write for each player, and how."""

    texts: dict[Hashable, str]
    fonts: list[str]  # a letter comes from the first of these that has it
    notes: list[str]  # for the legend

    @property
    def look(self) -> dict[str, Any]:
        """Matplotlib's options that keep a user's text as it is, so that $x$ is no formula."""
        return {"fontfamily": self.fonts, "parse_math": False, "usetex": False}

    @property
    def longest(self) -> int:
        return max(map(len, self.texts.values()), default=0)


def player_labels(names: Mapping[Any, object]) -> Labels:
    """`names` has each player's name, or else its number."""
    texts = {}
    fonts = [_USUAL_FONT]
    notes = []
    for player, name in names.items():
        text = shortened(name, _MOST_LETTERS)
        needed = [_font_with(letter) for letter in text]
        if "" in needed:
            texts[player] = f"#{player}"
            notes = [_NO_FONT]
        else:
            texts[player] = text
            fonts += needed
    return Labels(texts, list(dict.fromkeys(fonts)), notes)


def seat_labels(params: Params) -> Labels:
    return player_labels(dict(enumerate(node_names(params) or range(params.players))))


def margin_for(labels: Labels) -> float:
    """The room around the outermost players, which holds half of the longest name."""
    return max(0.5, labels.longest * _LETTER / 2 + 0.1)


def with_room_for(labels: Labels, points: Points) -> Points:
    """The players' places, drawn apart if names must stand under their discs."""
    if labels.longest <= _MOST_LETTERS_IN_A_DISC:
        return points
    width = bounds(points)[1].real
    wanted = labels.longest * _LETTER / _LEAST_GAP
    stretch = max(1, min(wanted, _WIDEST_VIEW / max(width, 1)))
    return stretch * points.real + 1.3j * points.imag


def write_label(
    scale: Scale, labels: Labels, player: Hashable, at: complex, *, radius: float, ink: str
) -> None:
    """Label the disc `at`. Short labels go inside it in `ink`, and longer ones under it."""
    text = labels.texts[player]
    if labels.longest <= _MOST_LETTERS_IN_A_DISC:
        size = radius * (0.8 if len(text) > 2 else 1)
        scale.write(at, text, size=size, colour=ink, **labels.look)
    else:
        halo = [withStroke(linewidth=1.6, foreground="white")]  # so that no line crosses a name
        below = at - 1j * (radius + 0.1)
        scale.write(below, text, size=_SIZE, colour=INK, path_effects=halo, **labels.look)


@lru_cache(4096)
def _font_with(letter: str) -> str:
    """The name of an installed font that has `letter`, or nothing if none has."""
    fonts = font_manager.fontManager.ttflist
    installed = {font.name for font in fonts if font.weight == 400 and font.style == "normal"}
    for family in [_USUAL_FONT, *sorted(installed)]:
        # Matplotlib's last resort has a box for every letter, and its fonts for formulas put
        # symbols in the place of letters.
        if not family.startswith(("Last Resort", "cm", "STIX")) and ord(letter) in _letters(family):
            return family
    return ""


@lru_cache(16)
def _letters(family: str) -> frozenset[int]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(font_manager.get_font(path).get_charmap())
