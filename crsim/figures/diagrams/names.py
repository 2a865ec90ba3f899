"""Labels for the players in a drawing: their numbers, or the names of a user's nodes.

Short labels stand inside the players' discs, and longer ones under them. A name may be in any
script, so each letter gets an installed font that has it.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.patheffects import withStroke

from crsim.figures.diagrams.canvas import Box, Canvas, Points
from crsim.figures.diagrams.placement import PLAYER_GAP
from crsim.figures.style import INK
from crsim.model.graph import node_names
from crsim.model.params import Params
from crsim.terminal import shortened

MOST_LABELLED = 100  # players; more get no labels

_USUAL_FONT = "DejaVu Sans"
_MOST_LETTERS = 14
_MOST_LETTERS_IN_A_DISC = 3
# Matplotlib's last resort has a box for every letter, and its fonts for formulas put symbols in the
# place of letters.
_UNFIT_FONTS = ("Last Resort", "cm", "STIX")
_REGULAR_WEIGHT = 400

# In the units of a drawing, where a tie is about 1 long.
_NAME_SIZE = 0.18  # of a name under its disc
_LETTER_WIDTH = 0.6 * _NAME_SIZE  # on average
_WIDEST_VIEW = 16  # beyond which the names would be too small to read
_ROOM_UNDER_DISCS = 1.3  # the factor by which a drawing with names is made taller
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
        """The number of letters in the longest label."""
        return max(map(len, self.texts.values()), default=0)

    @property
    def fit_in_discs(self) -> bool:
        return self.longest <= _MOST_LETTERS_IN_A_DISC


def player_labels(names: Mapping[Any, object]) -> Labels:
    """Labels for the players in `names`, which has each player's name, or else its number."""
    texts = {}
    fonts = [_USUAL_FONT]
    notes = []
    for player, name in names.items():
        text = shortened(name, _MOST_LETTERS)
        needed = [_font_with(letter) for letter in text]
        if None in needed:
            texts[player] = f"#{player}"
            notes = [_NO_FONT]
        else:
            texts[player] = text
            fonts += [font for font in needed if font is not None]
    return Labels(texts, list(dict.fromkeys(fonts)), notes)


def seat_labels(params: Params) -> Labels:
    """Labels for all seats: the names of the graph's nodes if it has any, or else numbers."""
    names = node_names(params) or range(params.players)
    return player_labels(dict(enumerate(names)))


def view_of_players(labels: Labels, points: Points) -> Box:
    """The part of the plane that shows players at these points, with their labels.

    A few players do not fill it, or their discs would be huge.
    """
    half_a_name = labels.longest * _LETTER_WIDTH / 2
    margin = max(0.5, half_a_name + 0.1)
    return Box.around(points).padded(margin).at_least(6, 4)


def with_room_for(labels: Labels, points: Points) -> Points:
    """The players' places, drawn apart if names must stand under their discs."""
    if labels.fit_in_discs:
        return points
    wanted_stretch = labels.longest * _LETTER_WIDTH / PLAYER_GAP
    largest_stretch = _WIDEST_VIEW / max(Box.around(points).width, 1)
    stretch = max(1, min(wanted_stretch, largest_stretch))
    return stretch * points.real + 1j * _ROOM_UNDER_DISCS * points.imag


def write_label(
    canvas: Canvas, labels: Labels, player: Hashable, at: complex, *, radius: float, ink: str
) -> None:
    """Label the disc `at`. Short labels go inside it in `ink`, and longer ones under it."""
    text = labels.texts[player]
    if labels.fit_in_discs:
        size = radius if len(text) <= 2 else 0.8 * radius
        canvas.write(at, text, size=size, colour=ink, **labels.look)
    else:
        halo = [withStroke(linewidth=1.6, foreground="white")]  # so that no line crosses a name
        below = at - 1j * (radius + 0.1)
        canvas.write(below, text, size=_NAME_SIZE, colour=INK, path_effects=halo, **labels.look)


@lru_cache(4096)
def _font_with(letter: str) -> str | None:
    """The name of an installed font that has `letter`, if any has."""
    regular_fonts = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.weight == _REGULAR_WEIGHT and font.style == "normal"
    }
    for family in [_USUAL_FONT, *sorted(regular_fonts)]:
        if not family.startswith(_UNFIT_FONTS) and ord(letter) in _code_points(family):
            return family
    return None


@lru_cache(16)
def _code_points(family: str) -> frozenset[int]:
    """The Unicode numbers of all the letters in a font."""
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(font_manager.get_font(path).get_charmap())
