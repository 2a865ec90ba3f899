"""A colour for each player, which means the same in every generation that is drawn."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.patches import Patch

from crsim.analysis.tournaments.played import (
    Tournament,
    cooperative_shares,
    labels_of,
    listed_in,
    weights_of,
)
from crsim.analysis.tournaments.players import MACHINES_ALONE, short_play
from crsim.errors import InputError
from crsim.figures import style
from crsim.figures.diagrams.canvas import Floats
from crsim.figures.label_colours import label_colours
from crsim.figures.legend import Key
from crsim.model.genome import genes_of
from crsim.model.labels import axis_label
from crsim.model.machine import Machine, machine_text
from crsim.model.params import gene_ranges, own_formulas
from crsim.model.values import one_of

REST = "#C9CED4"  # for the kinds that are too rare to have a colour of their own
ENOUGH_COLOURED = 0.75  # the share of players that a default colouring should tell apart

# Cool colours are for those who cooperate with a clone, and warm ones for the others.
_COOPERATORS = (style.BLUE, style.SKY, style.GREEN)
_DEFECTORS = (style.VERMILION, style.WINE, "#F2A48B")
_MIXED = (style.ORANGE, style.PURPLE, style.YELLOW, "#8C6D31")
_MOST_KINDS = 8  # as many as there are machines of one state
_DEFECTING_TO_COOPERATING = LinearSegmentedColormap.from_list(
    "cooperation", [style.VERMILION, "#F3EBDD", style.BLUE]
).with_extremes(bad=REST)


_Kind = Machine | str  # a minimised machine, or a self-play string


class Colours(NamedTuple):
    """The players' colours, and what explains them: a legend or a colour bar."""

    players: list[Floats]  # for each tournament, a row of RGBA for each player
    keys: list[Key]  # of the legend
    notes: list[str]  # above the legend
    scale: ScalarMappable | None = None  # of the colour bar, if there is one
    label: str = ""  # of the colour bar


def colours_by(tournaments: Sequence[Tournament], by: str | None) -> Colours:
    """Colour the players of all these tournaments alike. `draw_seats` explains `by`."""
    params = tournaments[0].params
    genes = ["tau", "omega", *params.traits]
    moves_by_formula = "cooperate" in own_formulas(params)
    if by is not None:
        # A trait may have one of the other names. It is then listed once, and means the trait.
        usual = ["strategy", "self_play", "cooperation", "fitness", "weight"]
        choices = dict.fromkeys([*usual, *genes])
        by = one_of("by", by, list(choices))
    if by in genes:
        return _by_gene(tournaments, by)
    if by == "fitness":
        return _on_a_scale([played.fitness for played in tournaments], "Fitness")
    if by == "weight":
        return _on_a_scale([weights_of(played) for played in tournaments], "Weight")
    if by in (None, "strategy") and any(any(labels_of(played)) for played in tournaments):
        return _by_label(tournaments)
    if by == "cooperation" or (by is None and moves_by_formula):
        return _by_cooperation(tournaments)
    notes = [MACHINES_ALONE] if moves_by_formula else []
    return _by_machine(tournaments, by, notes)


def _by_gene(tournaments: Sequence[Tournament], gene: str) -> Colours:
    params = tournaments[0].params
    values = []
    for played in tournaments:
        if played.params.traits.keys() != params.traits.keys():
            raise InputError("tournaments that are coloured by a gene must have the same traits")
        values.append(np.array([genes_of(player)[gene] for player in played.players]))
    return _on_a_scale(values, axis_label(gene), including=gene_ranges(params).get(gene, ()))


def _on_a_scale(values: Sequence[Floats], label: str, including: Sequence[float] = ()) -> Colours:
    """Colour each tournament's `values` on one scale, which also spans the numbers `including`."""
    every_value = np.concatenate([*values, including])
    every_value = every_value[~np.isnan(every_value)]  # a formula may have failed for some
    low = min(every_value, default=0)
    high = max(every_value, default=0)
    if np.isclose(low, high):  # a scale needs some width
        low -= 0.5
        high += 0.5
    scale = ScalarMappable(Normalize(low, high), "viridis")
    players = [scale.to_rgba(np.asarray(each)) for each in values]
    return Colours(players, keys=[], notes=[], scale=scale, label=label)


def _by_cooperation(tournaments: Sequence[Tournament]) -> Colours:
    shares = [cooperative_shares(played) for played in tournaments]
    keys: list[Key] = []
    if np.isnan(np.concatenate(shares)).any():
        keys.append((Patch(color=REST), "played no game"))
    scale = ScalarMappable(Normalize(0, 1), _DEFECTING_TO_COOPERATING)
    players = [scale.to_rgba(each) for each in shares]
    return Colours(players, keys, notes=[], scale=scale, label="Cooperative moves")


def _by_label(tournaments: Sequence[Tournament]) -> Colours:
    """Give each listed strategy the colour that it has in every figure. Other players are grey."""
    listed: dict[str, str] = {}
    present: set[str | None] = set()
    for played in tournaments:
        for label, strategy in listed_in(played).items():
            listed.setdefault(label, strategy)
        present.update(labels_of(played))
    colour_of = label_colours(listed)

    keys: list[Key] = []
    for label in listed:
        if label in present:
            keys.append((Patch(color=colour_of[label]), label))
    if None in present:
        keys.append((Patch(color=REST), "not in the list"))
    players = []
    for played in tournaments:
        colours = [colour_of[label] if label else REST for label in labels_of(played)]
        players.append(to_rgba_array(colours))
    return Colours(players, keys, notes=[])


def _by_machine(tournaments: Sequence[Tournament], by: str | None, notes: list[str]) -> Colours:
    """Give a colour to each of the commonest strategies, or of the commonest self-plays."""
    machines = []  # a list for each tournament
    for played in tournaments:
        machines.append([player.machine.minimised() for player in played.players])
    if by is None:
        # Evolved machines differ in many ways that no game shows, so their self-play says more.
        by = "strategy" if _are_mostly_classics(machines) else "self_play"

    kinds: list[Sequence[_Kind]] = list(machines)
    if by == "self_play":
        kinds = [_self_plays(population) for population in machines]
        notes = ["Moves against a clone: d:c is one defection, then cooperation for ever.", *notes]
    counts = Counter(chain.from_iterable(kinds))
    commonest = [kind for kind, _ in counts.most_common(_MOST_KINDS)]
    colour_of = _share_out_colours(commonest)

    keys: list[Key] = [(Patch(color=colour_of[kind]), _name(kind)) for kind in commonest]
    if len(counts) > len(commonest):
        keys.append((Patch(color=REST), "others"))
    players = []
    for population in kinds:
        players.append(to_rgba_array([colour_of.get(kind, REST) for kind in population]))
    return Colours(players, keys, notes)


def _are_mostly_classics(machines: list[list[Machine]]) -> bool:
    counts = Counter(chain.from_iterable(machines))
    classics = sum(count for machine, count in counts.most_common(_MOST_KINDS) if machine.name)
    return classics >= ENOUGH_COLOURED * counts.total()


def _self_plays(machines: list[Machine]) -> list[str]:
    return [machine.self_play for machine in machines]


def _share_out_colours(kinds: list[_Kind]) -> dict[_Kind, str]:
    """A different colour for each kind, which suits its self-play as long as such colours last."""
    kinds = sorted(kinds, key=_turn_to_choose)
    colour_of: dict[_Kind, str] = {}
    for kind in kinds:
        free = [colour for colour in _suitable_colours(kind) if colour not in colour_of.values()]
        if free:
            colour_of[kind] = free[0]

    every_colour = (*_MIXED, *reversed(_DEFECTORS), *_COOPERATORS)
    spare = [colour for colour in every_colour if colour not in colour_of.values()]
    for kind in kinds:
        if kind not in colour_of:
            colour_of[kind] = spare.pop(0)
    return colour_of


def _turn_to_choose(kind: _Kind) -> tuple[int, bool, str]:
    """Kinds choose by name and not by count, so that they get the same colours in every figure."""
    name = _name(kind)
    if isinstance(kind, Machine):
        return 0, False, name
    # Short self-plays choose before their longer variants, and "d:c" before "c:d".
    return len(name), name.startswith("c"), name


def _suitable_colours(kind: _Kind) -> tuple[str, ...]:
    self_play = kind if isinstance(kind, str) else kind.self_play
    if self_play == "c:c":
        return _COOPERATORS
    if self_play.endswith(":d"):
        return _DEFECTORS
    return _MIXED


def _name(kind: _Kind) -> str:
    """What the legend calls a kind."""
    if isinstance(kind, str):
        return short_play(kind)
    if kind.name:
        return kind.name
    if len(kind.states) <= 2:
        return machine_text(kind)
    return f"{len(kind.states)} states, {short_play(kind.self_play)} against a clone"
