"""Single tournaments, of hand-built players or of a population, open to inspection."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.engine.recording import Recording
from crsim.engine.simulation import (
    checked_params,
)
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.draws import Draws, Purpose
from crsim.model.genome import Player, decode, genome_bits
from crsim.model.machine import MOVES, Machine, as_machine
from crsim.model.params import MAX_PLAYERS, Params, normalise, payoffs
from crsim.model.rounding import warn_of_rounding
from crsim.model.statistics import Outcome
from crsim.model.traits import trait_ranges
from crsim.model.values import MAX_SEED, real_number, suggestion, whole_number

MAX_EVENTS = 50_000_000

_KINDS = ("offer", "refusal", "game", "wallflower")

# Clones are common, and the elite live on into the next generation.
_decode = lru_cache(4 * MAX_PLAYERS)(decode)


class Offers(NamedTuple):
    """Parallel arrays with an entry for each offer, and one with itself for each wallflower."""

    iteration: NDArray[np.int64]  # from 0
    player: NDArray[np.int64]
    partner: NDArray[np.int64]
    outcome: NDArray[np.uint8]  # the player's
    settles: NDArray[np.bool_]  # false for the second of two who chose each other


class _Source(NamedTuple):
    """What it takes to play a tournament again. Hand-built players have no population."""

    seed: int
    run: int = 0
    generation: int = 1
    population: NDArray[np.uint8] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tournament:
    """A tournament as it was played, from `crsim.tournament` or `Results.replay`.

    Attributes
    ----------
    params : Params
        The parameters under which it was played.
    players : tuple
        For each player, from 0, its ``machine``, ``tau``, ``omega`` and ``traits``.
    fitness : numpy.ndarray
        Each player's fitness.
    games, refusals : numpy.ndarray
        At ``[n, m]``, the games of n with m, and the offers of n that m refused.
    outcomes : numpy.ndarray
        For each player, how often it received the reward, the sucker's payoff, the temptation,
        the punishment, the refusal payoff and the wallflower payoff.
    statistics : dict
        Its row of statistics.
    """

    params: Params
    players: tuple[Player, ...]
    fitness: NDArray[np.float64]
    games: NDArray[np.int64]
    refusals: NDArray[np.int64]
    outcomes: NDArray[np.int64]
    statistics: dict[str, float]
    _source: _Source = field(repr=False)

    def events(self, *, first: int = 1, last: int | None = None) -> pl.DataFrame:
        """List every offer, refusal, game and wallflower payoff.

        Parameters
        ----------
        first, last : int, default 1 and the last iteration
            The iterations to list, both included.

        Returns
        -------
        polars.DataFrame
            ``iteration``, ``event``, ``player``, ``partner``, and the ``move`` and ``payoff`` of
            each. A game is one row. Its ``player`` made the offer, or else has the lower number.
        """
        first, last = window(self.params, first, last)
        size, chosen = len(self.players), self.params.matching == "choice"
        rows = (last - first + 1) * (2 * size if chosen else size * (size - 1) // 2)
        if rows > MAX_EVENTS:
            raise InputError(
                f"these iterations have up to {rows:,} events, and {MAX_EVENTS:,} can be listed: "
                "choose fewer with first= and last="
            )
        return _event_frame(offers_between(self, first, last), payoffs(self.params), chosen=chosen)

    def __repr__(self) -> str:
        return (
            f"<Tournament: {len(self.players)} players, {self.games.sum() // 2} games, "
            f"mean fitness {self.statistics['fitness_mean']:.4g}>"
        )


def tournament(
    machines: Iterable[Machine | str],
    params: Params | None = None,
    *,
    seed: int = 0,
    tau: float | Iterable[float] | None = None,
    omega: float | Iterable[float] | None = None,
    traits: Mapping[str, float | Iterable[float]] | None = None,
) -> Tournament:
    """Play one tournament among players of your own.

    Parameters
    ----------
    machines : list of Machine or str
        A machine, a classic's name or a machine's text for each player. Their number takes the
        place of ``params.players``.
    params : Params, default the standard scenario
    seed : int, default 0
    tau, omega : float or list of float, default that of `params`
        One value for all players, or one for each.
    traits : dict, optional
        Likewise for each trait. An evolving trait that is not given is drawn at random.

    Returns
    -------
    Tournament

    Examples
    --------
    >>> played = crsim.tournament(["tit for tat"] * 29 + ["always defect"])
    """
    params = checked_params(params)
    warn_of_rounding(params)
    is_many = isinstance(machines, Iterable) and not isinstance(machines, str)
    given: list[Any] = list(machines) if is_many else [machines]
    for machine in given:
        if isinstance(machine, Player):
            raise InputError("give each player's .machine, and its genes as tau= and omega=")
        if not isinstance(machine, Machine | str):
            raise InputError(f"a player must be a crsim.Machine, not a {type(machine).__name__}")
    entrants = [as_machine(each) for each in given]
    size = whole_number("the number of players", len(entrants), 2, MAX_PLAYERS)
    elite = params.elite if size == params.players else None
    params = params.replace(players=size, elite=elite, founders=None)
    source = _Source(whole_number("seed", seed, 0, MAX_SEED))
    taus = _each("tau", params.tau if tau is None else tau, size)
    omegas = _each("omega", params.omega if omega is None else omega, size)
    owned = _traits_of_each({} if traits is None else traits, params, source.seed)
    players = map(Player.with_traits, map(Player, entrants, taus, omegas), owned)
    return _play(tuple(players), params, source)


def play_generation(
    params: Params, population: NDArray[np.uint8], *, seed: int, run: int, generation: int
) -> Tournament:
    """The tournament of a run's generation, given the population that entered it."""
    bits = np.unpackbits(population, axis=1)[:, : genome_bits(params)]
    players = tuple(_decode(row.tobytes(), params) for row in bits)
    return _play(players, params, _Source(seed, run, generation, population))


def window(params: Params, first: int, last: int | None) -> tuple[int, int]:
    """A checked range of iterations, numbered from 1, with both ends included."""
    first = whole_number("the first iteration", first, 1, params.iterations)
    last = params.iterations if last is None else last
    return first, whole_number("the last iteration", last, first, params.iterations)


def offers_between(played: Tournament, first: int, last: int) -> Iterator[Offers]:
    """A window's offers, a block at a time. They are not kept, so it is played again."""
    for events in _recording(played.players, played.params, played._source).events():
        offers = Offers(*events[:5])
        inside = (first <= offers.iteration + 1) & (offers.iteration < last)
        yield Offers._make(column[inside] for column in offers)
        if offers.iteration[-1] + 1 >= last:
            return


def _event_frame(
    blocks: Iterable[Offers], payoffs: Sequence[float], *, chosen: bool
) -> pl.DataFrame:
    """In each iteration: the offers if partners were `chosen`, refusals, games, wallflowers."""
    require_working_polars()
    columns = map(np.concatenate, zip(*blocks, strict=True))
    offers = pl.DataFrame(dict(zip(Offers._fields, columns, strict=True)))
    outcome = pl.col("outcome").cast(pl.Int64)
    is_game, is_alone = outcome < Outcome.REFUSAL.value, outcome == Outcome.WALLFLOWER.value

    def lookup(index: pl.Expr, values: Sequence[object], kind: type[pl.DataType]) -> pl.Expr:
        return index.replace_strict(dict(enumerate(values)), default=None, return_dtype=kind)

    pair = [
        pl.col("iteration") + 1,
        pl.col("player"),
        pl.when(~is_alone).then(pl.col("partner")),
    ]
    settled = offers.filter("settles").select(
        *pair,
        event=lookup(outcome, ["game"] * 4 + ["refusal", "wallflower"], pl.String),
        move=pl.when(is_game).then(lookup(outcome // 2, MOVES, pl.String)),
        partner_move=pl.when(is_game).then(lookup(outcome % 2, MOVES, pl.String)),
        payoff=lookup(outcome, payoffs, pl.Float64),
        partner_payoff=lookup(outcome, [payoffs[k] for k in (0, 2, 1, 3)], pl.Float64),
    )
    made = offers.filter(~is_alone & chosen).select(*pair, event=pl.lit("offer"))
    return (
        pl.concat([settled, made], how="diagonal")
        .sort("iteration", pl.col("event").cast(pl.Enum(_KINDS)), "player", "partner")
        .select("iteration", "event", pl.exclude("iteration", "event"))
    )


def _each(name: str, given: Any, size: int) -> list[float]:
    is_many = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    values = list(given) if is_many else [given] * size
    if len(values) != size:
        raise InputError(f"{name} has {len(values)} values for {size} players")
    check = normalise if name in ("tau", "omega") else real_number
    return [float(check(name, value)) for value in values]


def _traits_of_each(given: object, params: Params, seed: int) -> list[dict[str, float]]:
    if not isinstance(given, Mapping):
        raise InputError(f"traits must be a dictionary of names, not a {type(given).__name__}")
    for name in given.keys() - params.traits.keys():
        raise InputError(
            f"params declares no trait {name!r}.{suggestion(str(name), params.traits)}"
        )
    draws, everyone = Draws(seed, 0, 0, Purpose.FOUNDING), range(params.players)
    drawn = {
        name: [low + (high - low) * draws.uniform() for _ in everyone]
        for name, (low, high) in trait_ranges(params.traits).items()
    }
    values = {**params.traits, **drawn, **given}
    columns = {name: _each(name, values[name], params.players) for name in params.traits}
    return [{name: column[n] for name, column in columns.items()} for n in everyone]


def _play(players: tuple[Player, ...], params: Params, source: _Source) -> Tournament:
    size, recording = len(players), _recording(players, params, source)
    games, refusals = np.zeros((2, size, size), np.int64)
    is_plain = params.matching == "round-robin" and params.graph == "complete"
    for offers in () if is_plain else recording.events():
        is_game = offers.settles & (offers.outcome < Outcome.REFUSAL)
        for counts, which in ((games, is_game), (refusals, offers.outcome == Outcome.REFUSAL)):
            np.add.at(counts, (offers.player[which], offers.partner[which]), 1)
    if is_plain:
        games[np.triu_indices(size, 1)] = params.iterations
    return Tournament(
        params=params,
        players=players,
        games=games + games.T,
        refusals=refusals,
        _source=source,
        **recording.scores()._asdict(),
    )


def _recording(players: Sequence[Player], params: Params, source: _Source) -> Recording:
    seed, run, generation, population = source
    entrants = players if population is None else population
    return Recording(params, entrants, seed=seed, run=run, generation=generation)
