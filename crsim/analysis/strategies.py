"""Which strategies rose and fell: a census of every run's players, by their self-play.

Only a run's last population is stored, so the runs are played again. That is exact.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.analysis.notes import unconsulted_note
from crsim.analysis.sweeps import spread
from crsim.analysis.tournaments.players import MACHINES_ALONE
from crsim.analysis.tournaments.replay import reach
from crsim.engine.simulation import Populations, arrows_of, generations_a_second
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.classics import CLASSICS
from crsim.model.genome import encode
from crsim.model.machine import MOVES, Machine, shortest_play
from crsim.model.params import Params, own_formulas
from crsim.model.setting import Setting
from crsim.model.values import whole_number
from crsim.store.reader import Reader
from crsim.terminal import tracked

MOST_GENERATIONS = 100  # unless the caller names them

_GENOMES_AT_A_TIME = 300_000

_COUNTS: dict[str, type[pl.DataType]] = {
    "generation": pl.Int64,
    "self_play": pl.String,
    "name": pl.String,
    "players": pl.Int64,
}


Array = NDArray[Any]


class Kind(NamedTuple):
    self_play: str
    name: str | None  # of the classic that plays exactly so, against any partner


class Census(NamedTuple):
    """Some runs of one setting, which all have these generations."""

    setting: Setting
    runs: NDArray[np.int64]
    generations: list[int]


def strategies(
    reader: Reader,
    generations: int | Iterable[int] | None = None,
    settings: Sequence[Setting] | None = None,
    by_name: bool = False,
) -> pl.DataFrame:
    """The share of all players that has each self-play: see `Results.strategies`."""
    require_working_polars()
    settings = settings or reader.settings
    if any("cooperate" in own_formulas(setting.params) for setting in settings):
        cautions = [MACHINES_ALONE, unconsulted_note(settings)]
        warnings.warn(" ".join(filter(None, cautions)), stacklevel=3)
    wanted = None if generations is None else _checked(generations, settings)
    work = [census for setting in settings for census in _plan(reader, setting, wanted)]
    counts: dict[str, Counter[tuple[int, Kind]]] = {setting.id: Counter() for setting in settings}
    for census in tracked(work, "Replaying the runs"):
        counts[census.setting.id].update(_count(reader, census))
    return pl.concat(_shares(each, counts[each.id], by_name=by_name) for each in settings)


def _checked(generations: int | Iterable[int], settings: Sequence[Setting]) -> list[int]:
    is_list = np.iterable(generations) and not isinstance(generations, str)
    given = generations if is_list else [generations]
    most = max(setting.generations for setting in settings)
    if found := {whole_number("a generation", each, 1, most) for each in given}:  # type: ignore[union-attr]
        return sorted(found)
    raise InputError("generations is empty: name at least one, or leave it out for all")


def _plan(reader: Reader, setting: Setting, wanted: list[int] | None) -> Iterator[Census]:
    """Pieces of work that each take about a second at most, unless one run takes longer."""
    done = reader.generations_done(setting)
    wanted = wanted or spread(range(1, done.max() + 1), MOST_GENERATIONS)
    reached = np.searchsorted(wanted, done, side="right")
    for count in np.unique(reached[reached > 0]).tolist():
        runs, generations = np.flatnonzero(reached == count), wanted[:count]
        by_time = generations_a_second(setting.params) // generations[-1]
        size = max(min(by_time, _GENOMES_AT_A_TIME // (count * setting.params.players)), 1)
        for first in range(0, len(runs), size):
            yield Census(setting, runs[first : first + size], generations)


def _count(reader: Reader, census: Census) -> dict[tuple[int, Kind], int]:
    """How many players of each kind each generation has."""
    position = None
    populations: list[Populations] = []
    for generation in census.generations:
        position = reach(reader, census.setting, census.runs.tolist(), generation, position)
        populations.extend(position.populations)
    genomes = np.concatenate(populations)
    kinds, kind_of = kinds_of(census.setting.params, genomes)
    step = np.arange(len(genomes)) // (len(census.runs) * census.setting.params.players)
    cells, players = np.unique(step * len(kinds) + kind_of, return_counts=True)
    return {
        (census.generations[cell // len(kinds)], kinds[cell % len(kinds)]): count
        for cell, count in zip(cells.tolist(), players.tolist(), strict=True)
    }


def _shares(setting: Setting, counts: Counter[tuple[int, Kind]], *, by_name: bool) -> pl.DataFrame:
    rows = [(generation, *kind, players) for (generation, kind), players in counts.items()]
    table = pl.DataFrame(rows, schema=_COUNTS, orient="row")
    name, players = pl.col("name"), pl.col("players")
    if not by_name:
        only_name = pl.when(name.n_unique() == 1).then(name.first())
        table = table.group_by("generation", "self_play").agg(only_name, players.sum())
    everyone = players.sum().over("generation")
    return table.select(
        pl.lit(setting.id).alias("setting"),
        "generation",
        "self_play",
        "name",
        share=players / everyone,
        runs=everyone // setting.params.players,
    ).sort("generation", -pl.col("share"), "self_play", "name", nulls_last=True)


def kinds_of(params: Params, genomes: Populations) -> tuple[list[Kind], Array]:
    """The distinct kinds among packed genomes, and each genome's place in that list.

    A machine's *position* is 2 × state + the move that it is about to play, and its *arrows* give
    the next position at 2 × state + the partner's move.
    """
    examples, genome_of = _distinct(genomes)
    starts, arrows = arrows_of(params, genomes[examples])
    classic = np.zeros(len(starts), np.uint8)
    for number, (start, table) in enumerate(zip(*_classics(), strict=True), start=1):
        classic[_play_as(start, table, starts, arrows)] = number
    # Two machines of 2n positions each that agree on 4n moves agree for ever.
    moves, position = np.empty((len(starts), 4 * params.states), np.uint8), starts
    for turn in range(moves.shape[1]):
        moves[:, turn], position = position % 2, arrows[np.arange(len(starts)), position]
    examples, kind_of = _distinct(np.column_stack([classic, np.packbits(moves, axis=1)]))
    names = [None, *CLASSICS]
    kinds = [Kind(_self_play(starts[k], arrows[k]), names[classic[k]]) for k in examples]
    return kinds, kind_of[genome_of]


def _distinct(rows: NDArray[np.uint8]) -> tuple[Array, Array]:
    """The index of one example of each distinct row, and each row's place among the examples."""
    whole_rows = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}").ravel()
    _, examples, places = np.unique(whole_rows, return_index=True, return_inverse=True)
    return examples, places


def _self_play(start: int, arrows: Array) -> str:
    path, following = [int(start)], arrows.tolist()
    while (position := following[path[-1]]) not in path:
        path.append(position)
    moves, loop = "".join(MOVES[each % 2] for each in path), path.index(position)
    return shortest_play(moves[:loop], moves[loop:])


def _play_as(start: int, table: Array, starts: Array, arrows: Array) -> NDArray[np.bool_]:
    """Which machines play as this one does, whatever the partner's moves.

    Each is walked in step with it through every pair of states that the two can reach together.
    """
    alike = starts % 2 == start % 2
    seen = np.zeros((len(starts), arrows.shape[1] // 2, len(table) // 2), bool)
    machine = np.flatnonzero(alike)
    state, own_state = starts[machine] // 2, np.full(len(machine), start // 2)
    while machine.size:
        seen[machine, state, own_state] = True
        machine = np.tile(machine, 2)
        theirs = arrows[machine, np.concatenate([2 * state, 2 * state + 1])]
        own = table[np.concatenate([2 * own_state, 2 * own_state + 1])]
        alike[machine[theirs % 2 != own % 2]] = False
        reached = np.ravel_multi_index((machine, theirs // 2, own // 2), seen.shape)
        new = np.unique(reached[alike[machine] & ~seen.flat[reached]])
        machine, state, own_state = np.unravel_index(new, seen.shape)
    return np.asarray(alike)


@cache
def _classics() -> tuple[Array, Array]:
    machines = [Machine.classic(name) for name in CLASSICS]
    params = Params(states=max(len(machine.states) for machine in machines))
    return arrows_of(params, np.array([encode(machine, params) for machine in machines]))
