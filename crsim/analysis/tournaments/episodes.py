"""The search for episodes of Raquel-and-the-Bobs (section 5.2.3).

Fitness traces play no part in finding them. A Raquel is a self-cooperator, so a candidate is a
rise and fall of the stored count of self-cooperators; replays then decide by who did what.
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crsim.analysis.tournaments.played import Tournament
from crsim.analysis.tournaments.players import find_roles
from crsim.analysis.tournaments.replay import Position, play_checked, reach
from crsim.errors import InputError
from crsim.model.games import DILEMMA, game_name
from crsim.model.params import off_default
from crsim.model.setting import Setting
from crsim.store.reader import Reader
from crsim.terminal import counted, tracked

_COLUMNS: dict[str, type[pl.DataType]] = {
    "setting": pl.String,
    **dict.fromkeys(("run", "start", "peak", "end", "raquels", "bobs"), pl.Int64),
    "bob_play": pl.String,
    **dict.fromkeys(("raquel_fitness", "bob_fitness", "fitness_mean"), pl.Float64),
}

# The parameters under which the definition of an episode holds, and why it fails under others.
_SERVED = """
    players iterations sucker punishment reward temptation refusal wallflower pi0 tau omega matching
    accept appeal learn traits machine states evolve founders reproduction elite sort crossover
    mutation selection score breakup
"""
_NOT_SERVED = {
    "noise": "Raquels and Bobs are defined by their exact moves, so there are none under noise.",
    "cooperate": "Raquels and Bobs are defined by their machines, which `cooperate` overrules.",
    "offers": "Bobs are known by latching onto one partner, and here they make several offers.",
    "graph": "In an episode most Bobs seek a few Raquels, whom on a graph they cannot reach.",
}


class Cast(NamedTuple):
    """The Raquels and the Bobs of one generation."""

    raquels: int
    bobs: int
    bob_play: str
    raquel_fitness: float
    bob_fitness: float
    fitness_mean: float


def find_episodes(
    reader: Reader, settings: Sequence[Setting], runs: range | None = None
) -> pl.DataFrame:
    """Every episode in `settings`, or in these `runs` of them, confirmed by replay.

    At `start`, Raquels are among a majority of Bobs, who latch onto them, and the Raquels are the
    fitter. At `peak` they have multiplied, and the Bobs are the fitter. By `end` at least half of
    them are gone. The other columns describe the peak.
    """
    reasons = [reason for setting in settings if (reason := why_no_episodes(setting))]
    if reasons and len(reasons) == len(settings):
        raise InputError(reasons[0])
    if reasons:
        warnings.warn(f"{counted(len(reasons), 'setting')} left out. {reasons[0]}", stacklevel=2)
    work = [
        (setting, run, done)
        for setting in settings
        if not why_no_episodes(setting)
        for run, done in enumerate(reader.generations_done(setting).tolist())
        if done and (runs is None or run in runs)
    ]

    @lru_cache(1)
    def rows_by_run(setting: Setting) -> dict[tuple[Any, ...], pl.DataFrame]:
        # A generation without self-cooperators has no Raquel, and is never replayed.
        rows = reader.scan([setting], runs=runs).filter(pl.col("self_cooperators") > 0)
        return rows.collect().partition_by("run", as_dict=True)

    found: list[tuple[Any, ...]] = []
    for setting, run, done in tracked(work, "Searching runs"):
        if (stored := rows_by_run(setting).get((run,))) is not None:
            found += _search_run(reader, setting, run, stored, done)
    return pl.DataFrame(found, schema=_COLUMNS, orient="row")


def why_no_episodes(setting: Setting) -> str | None:
    params = setting.params
    if setting.every > 1:
        return (
            "The search for episodes needs every generation, but with "
            f"every = {setting.every} only some are stored."
        )
    if game_name(params) != DILEMMA:
        return "Raquels and Bobs need a strict Prisoner's Dilemma, which these payoffs are not."
    if params.matching == "pairs":
        return "Bobs latch on by their offers, and in lasting pairs nobody makes any."
    for name in sorted(off_default(params).keys() - set(_SERVED.split())):
        return _NOT_SERVED.get(name, f"Episodes have not been defined for {name}.")
    return None


def find_candidates(counts: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Start, peak and end, from 1, of each rise of `counts` that then falls to half or less."""
    start = peak = 0
    for now, count in enumerate(counts):
        if count >= counts[peak]:
            peak = now
            if counts[start] == 0 or count == 0:
                start = now
        elif 2 * count <= counts[peak]:
            if start < peak and counts[peak] >= 2:
                yield start + 1, peak + 1, now + 1
            start = peak = now


def cast_of(played: Tournament) -> Cast | None:
    """None unless most players are Bobs, and most Bobs play a Raquel more than anyone else."""
    roles = np.array(find_roles([player.machine for player in played.players]))
    is_bob, is_raquel = roles == "Bob", roles == "Raquel"
    if is_bob.mean() <= 0.5:
        return None
    games = played.games[is_bob]
    if (games[:, is_raquel].max(axis=1) > games[:, ~is_raquel].max(axis=1)).mean() <= 0.5:
        return None
    plays = [played.players[bob].machine.self_play for bob in np.flatnonzero(is_bob)]
    return Cast(
        raquels=int(is_raquel.sum()),
        bobs=int(is_bob.sum()),
        bob_play=max(sorted(set(plays)), key=plays.count),
        raquel_fitness=float(played.fitness[is_raquel].mean()),
        bob_fitness=float(played.fitness[is_bob].mean()),
        fitness_mean=played.statistics["fitness_mean"],
    )


def _search_run(
    reader: Reader, setting: Setting, run: int, stored: pl.DataFrame, done: int
) -> Iterator[tuple[Any, ...]]:
    stored, counts = stored.filter(pl.col("generation") <= done), np.zeros(done, dtype=np.int64)
    counts[stored["generation"].to_numpy() - 1] = stored["self_cooperators"].to_numpy()

    def cast_at(position: Position) -> Cast | None:
        row = stored.row(stored["generation"].search_sorted(position.done + 1), named=True)
        return cast_of(play_checked(setting, run, position, row))

    go, position = partial(reach, reader, setting, [run]), None
    for start, peak, end in find_candidates(counts.tolist()):
        if 2 * counts[peak - 1] >= setting.params.players:
            continue  # no room for a majority of Bobs
        position = go(start, position)
        top = cast_at(go(peak, position))
        if not top or top.bob_fitness <= top.raquel_fitness or 2 * counts[end - 1] > top.raquels:
            continue
        # The first self-cooperators of a rise need not be Raquels.
        for generation in range(start, peak):
            position = go(generation, position)
            first = cast_at(position)
            if first and first.raquel_fitness > first.bob_fitness and first.raquels < top.raquels:
                yield (setting.id, run, generation, peak, end, *top)
                break
