"""A colour for each player, which means the same in every generation that is drawn."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.patches import Patch

from crsim.analysis.tournaments.played import Tournament
from crsim.analysis.tournaments.players import MACHINES_ALONE, genes_of, short_play
from crsim.errors import InputError
from crsim.figures import style
from crsim.figures.diagrams.canvas import Floats
from crsim.figures.layout import Key
from crsim.model.labels import axis_label
from crsim.model.machine import Machine, machine_text
from crsim.model.params import gene_ranges, own_formulas
from crsim.model.statistics import Outcome
from crsim.model.values import one_of

REST = "#C9CED4"  # for the kinds that are too rare to have a colour of their own

# Cool colours are for those who cooperate with a clone, and warm ones for the others.
_COOPERATORS = (style.BLUE, style.SKY, style.GREEN)
_DEFECTORS = (style.VERMILION, style.WINE, "#F2A48B")
_MIXED = (style.ORANGE, style.PURPLE, style.YELLOW, "#8C6D31")
_MOST_KINDS = 8  # as many as there are machines of one state
_DEFECTING_TO_COOPERATING = LinearSegmentedColormap.from_list(
    "cooperation", [style.VERMILION, "#F3EBDD", style.BLUE]
).with_extremes(bad=REST)


class Colours(NamedTuple):
    """Each tournament's players as RGBA, and what explains them: a legend or a colour bar."""

    players: list[Floats]
    keys: list[Key]
    notes: list[str]
    scale: ScalarMappable | None = None
    label: str = ""


def colours_by(tournaments: Sequence[Tournament], by: str | None) -> Colours:
    """See `draw_seats` for the values of `by`."""
    params = tournaments[0].params
    has_own_moves = "cooperate" in own_formulas(params)
    genes = ["tau", "omega", *params.traits]
    if by is not None:
        by = one_of(
            "by", by, [*dict.fromkeys(["strategy", "self_play", "cooperation", "fitness", *genes])]
        )
    if by in genes:
        if any(each.params.traits.keys() != params.traits.keys() for each in tournaments):
            raise InputError("tournaments that are coloured by a gene must have the same traits")
        values = [[genes_of(one)[by] for one in each.players] for each in tournaments]
        return _scaled(values, axis_label(by), gene_ranges(params).get(by, ()))
    if by == "fitness":
        return _scaled([each.fitness for each in tournaments], "Fitness")
    if by == "cooperation" or (by is None and has_own_moves):
        return _by_cooperation(tournaments)
    machines = [[one.machine.minimised() for one in each.players] for each in tournaments]
    return _by_machine(machines, by, [MACHINES_ALONE] * has_own_moves)


def _scaled(
    values: Sequence[Sequence[float] | Floats], label: str, ends: Sequence[float] = ()
) -> Colours:
    every = np.concatenate([*values, ends])
    low, high = every.min(), every.max()
    spare = 0.5 * np.isclose(low, high)
    scale = ScalarMappable(Normalize(low - spare, high + spare), "viridis")
    return Colours([scale.to_rgba(np.asarray(each)) for each in values], [], [], scale, label)


def _by_cooperation(tournaments: Sequence[Tournament]) -> Colours:
    shares = []
    for each in tournaments:
        moves = each.outcomes[:, : Outcome.REFUSAL].sum(axis=1)
        cooperated = each.outcomes[:, [Outcome.REWARD, Outcome.SUCKER]].sum(axis=1)
        shares.append(cooperated / np.where(moves, moves, np.nan))
    keys: list[Key] = [(Patch(color=REST), "played no game")]
    keys *= any(np.isnan(each).any() for each in shares)
    scale = ScalarMappable(Normalize(0, 1), _DEFECTING_TO_COOPERATING)
    players = [scale.to_rgba(each) for each in shares]
    return Colours(players, keys, [], scale, "Cooperative moves")


def _by_machine(machines: list[list[Machine]], by: str | None, notes: list[str]) -> Colours:
    counts = Counter(machine for some in machines for machine in some)
    if by is None:  # evolved machines differ in many ways that no game shows
        named = sum(count for machine, count in counts.most_common(_MOST_KINDS) if machine.name)
        by = "strategy" if named >= 0.75 * counts.total() else "self_play"
    kind_of = {one: one.self_play if by == "self_play" else one for one in counts}
    kinds = Counter(kind_of[machine] for some in machines for machine in some)
    kinds_by_count = [kind for kind, _ in kinds.most_common(_MOST_KINDS)]
    colour: dict[Machine | str, str] = {}
    # In the order of their names, so that the same kinds get the same colours in every figure.
    chief = sorted(kinds_by_count, key=_name)
    if by == "self_play":  # d:d and d:c come before their longer variants
        chief.sort(key=lambda play: (len(_name(play)), _name(play)[0] != "d"))
    for kind in chief:
        play = kind if isinstance(kind, str) else kind.self_play
        fitting = _COOPERATORS if play == "c:c" else _DEFECTORS if play.endswith(":d") else _MIXED
        if free := [each for each in fitting if each not in colour.values()]:
            colour[kind] = free[0]
    spare = (
        each for each in (*_MIXED, *_DEFECTORS[::-1], *_COOPERATORS) if each not in colour.values()
    )
    colour |= {kind: next(spare) for kind in chief if kind not in colour}
    keys: list[Key] = [(Patch(color=colour[kind]), _name(kind)) for kind in kinds_by_count]
    keys += [(Patch(color=REST), "others")] * (len(kinds) > len(colour))
    if by == "self_play":
        notes = ["Moves against a clone: d:c is one defection, then cooperation for ever.", *notes]
    players = [to_rgba_array([colour.get(kind_of[one], REST) for one in some]) for some in machines]
    return Colours(players, keys, notes)


def _name(kind: Machine | str) -> str:
    if isinstance(kind, str):
        return short_play(kind)
    if len(kind.states) <= 2:
        return kind.name or machine_text(kind)
    return kind.name or f"{len(kind.states)} states, {short_play(kind.self_play)} against a clone"
