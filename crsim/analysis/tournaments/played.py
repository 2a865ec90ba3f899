"""Single tournaments, of hand-built players or of a population, open to inspection."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array

from crsim.engine.recording import Events, Recording
from crsim.engine.simulation import checked_params
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.doubts import warn_of_doubts
from crsim.model.draws import Draws, Purpose
from crsim.model.founders import read_strategy
from crsim.model.genome import Player, as_player, decode, genome_bits
from crsim.model.graph import MAX_NODES, Graph, edge_count, neighbours, node_names
from crsim.model.machine import MOVES, Machine
from crsim.model.params import MAX_PLAYERS, Params, normalise, payoffs
from crsim.model.statistics import Outcome
from crsim.model.traits import trait_ranges
from crsim.model.values import MAX_SEED, real_number, suggestion, whole_number

MAX_EVENTS = 50_000_000

_KINDS = ("offer", "refusal", "game", "wallflower")

# Clones are common, and the elite live on into the next generation.
_decode = lru_cache(4 * MAX_PLAYERS)(decode)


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
    outcomes : numpy.ndarray
        For each player, how often it received the reward, the sucker's payoff, the temptation,
        the punishment, the refusal payoff and the wallflower payoff.
    statistics : dict
        Its row of statistics.
    """

    params: Params
    players: tuple[Player, ...]
    fitness: NDArray[np.float64]
    outcomes: NDArray[np.int64]
    statistics: dict[str, float]
    # Events are too many to keep, so this is what it takes to play the tournament again.
    _source: dict[str, Any] = field(repr=False)

    @cached_property
    def games(self) -> NDArray[np.int64]:
        """An N × N array with, at ``[n, m]``, the games that n and m played."""
        games = self._counts[0]
        return np.asarray((games + games.T).toarray())

    @cached_property
    def refusals(self) -> NDArray[np.int64]:
        """An N × N array with, at ``[n, m]``, the offers of n that m refused."""
        return np.asarray(self._counts[1].toarray())

    @cached_property
    def _counts(self) -> list[csr_array]:
        return _count_events(self, 1, self.params.iterations)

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
            On a graph of your own, ``node`` and ``partner_node`` are the two players' names.
        """
        first, last = window(self.params, first, last)
        params, size = self.params, self.params.players
        each = {"choice": 2 * min(size * params.offers, 2 * edge_count(params)), "pairs": size}
        rows = (last - first + 1) * each.get(params.matching, edge_count(params))
        if rows > MAX_EVENTS:
            raise InputError(
                f"these iterations have up to {rows:,} events, and {MAX_EVENTS:,} can be listed: "
                "choose fewer with first= and last="
            )
        return with_nodes(_event_frame(events_between(self, first, last), params), params)

    def pairs(self) -> pl.DataFrame:
        """List the pairs of a tournament with ``matching="pairs"``, in the order that they formed.

        Returns
        -------
        polars.DataFrame
            ``player`` and ``partner``; their ``first`` and ``last`` iteration and number of
            ``games``; the ``move`` and ``partner_move`` of their first game; and ``parted``, which
            is false if they were still together at the end. Two who meet again are a new pair.
            On a graph of your own, ``node`` and ``partner_node`` are the two players' names.
        """
        if self.params.matching != "pairs":
            raise InputError(f'there are no lasting pairs with matching = "{self.params.matching}"')
        return with_nodes(_pair_frame(self), self.params)

    def __repr__(self) -> str:
        return (
            f"<Tournament: {len(self.players)} players, {self.outcomes[:, :4].sum() // 2} games, "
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
        A machine, a classic's name or a machine's text for each player. A text may go on with the
        player's own values, as in ``"grim with tau=2.2"``. Their number takes the place of
        ``params.players``, and on a graph they sit in this order.
    params : Params, default the standard scenario
        The game and its rules.
    seed : int, default 0
        The seed of the random draws.
    tau, omega : float or list of float, default that of `params`
        One value for all players, or one for each. A player's text may not name it too.
    traits : dict, optional
        Likewise for each trait. An evolving trait that is not given is drawn at random.

    Returns
    -------
    Tournament
        With each player's fitness, and every event.

    Examples
    --------
    >>> played = crsim.tournament(["tit for tat"] * 29 + ["always defect"])
    """
    params = checked_params(params)
    is_many = isinstance(machines, Iterable) and not isinstance(machines, str)
    given: list[Any] = list(machines) if is_many else [machines]
    for machine in given:
        if isinstance(machine, Player):
            raise InputError("give each player's .machine, and its genes as tau= and omega=")
        if not isinstance(machine, Machine | str):
            raise InputError(f"a player must be a crsim.Machine, not a {type(machine).__name__}")
    size = whole_number("the number of players", len(given), 2, MAX_NODES)
    if isinstance(params.graph, Graph) and size != params.players:
        raise InputError(f"the graph has {params.players:,} seats, but {size:,} players are given")
    elite = {} if size == params.players else {"elite": None}
    params = params.replace(players=size, founders=None, **elite)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    players = _with_genes(given, params, seed, {"tau": tau, "omega": omega}, traits)
    warn_of_doubts(params, [player.machine for player in players])
    return _play(players, params, entrants=players, seed=seed)


def play_generation(
    params: Params, population: NDArray[np.uint8], *, seed: int, run: int, generation: int
) -> Tournament:
    """The tournament of a run's generation, given the population that entered it."""
    bits = np.unpackbits(population, axis=1)[:, : genome_bits(params)]
    players = tuple(_decode(row.tobytes(), params) for row in bits)
    return _play(players, params, entrants=population, seed=seed, run=run, generation=generation)


def check_tournament(played: object) -> None:
    if not isinstance(played, Tournament):
        raise InputError(
            "expected a tournament, as from results.replay or crsim.tournament, "
            f"not a {type(played).__name__}"
        )


def with_nodes(table: pl.DataFrame, params: Params) -> pl.DataFrame:
    """`table` with the user's names for the seats in `player` and `partner`, if there are any."""
    names = pl.Series(node_names(params), dtype=pl.String)
    if names.is_empty() or "node" in params.traits:  # a trait keeps its name
        return table
    table = table.clone()
    for seats, column in (("player", "node"), ("partner", "partner_node")):
        if seats in table.columns:
            place = table.get_column_index(seats) + 1
            table.insert_column(place, names.gather(table[seats]).alias(column))
    return table


def links(params: Params) -> NDArray[np.int64]:
    """Two rows, with the lower and the higher seat of each two players who may meet."""
    if (graph := neighbours(params)) is None:
        return np.array(np.triu_indices(params.players, 1))
    ends = np.array([np.repeat(np.arange(params.players), np.diff(graph[0])), graph[1]])
    return ends[:, ends[0] < ends[1]]


def window(params: Params, first: int, last: int | None) -> tuple[int, int]:
    """A checked range of iterations, numbered from 1, with both ends included."""
    first = whole_number("the first iteration", first, 1, params.iterations)
    last = params.iterations if last is None else last
    return first, whole_number("the last iteration", last, first, params.iterations)


def events_between(played: Tournament, first: int, last: int) -> Iterator[Events]:
    """Play the tournament again, and give the events of these iterations a block at a time."""
    for events in Recording(played.params, **played._source).events():
        inside = (first <= events.iteration + 1) & (events.iteration < last)
        yield Events._make(column[inside] for column in events)
        if events.iteration[-1] + 1 >= last:
            return


def count_events(played: Tournament, first: int = 1, last: int | None = None) -> list[csr_array]:
    """Two sparse matrices: each pair's games, above the diagonal, and the refused offers."""
    first, last = window(played.params, first, last)
    is_whole = (first, last) == (1, played.params.iterations)
    return played._counts if is_whole else _count_events(played, first, last)


def _count_events(played: Tournament, first: int, last: int) -> list[csr_array]:
    shape = (len(played.players),) * 2
    games, refusals = csr_array(shape, dtype=np.int64), csr_array(shape, dtype=np.int64)
    if played.params.matching == "round-robin":
        pairs = links(played.params)
        return [csr_array((np.full(pairs.shape[1], last - first + 1), pairs), shape), refusals]
    for events in events_between(played, first, last):
        ends = np.array([events.player, events.partner])
        is_game = events.settles & (events.outcome < Outcome.REFUSAL)
        is_refusal = events.settles & (events.outcome == Outcome.REFUSAL)
        games += csr_array((np.full(is_game.sum(), 1), np.sort(ends[:, is_game], 0)), shape)
        refusals += csr_array((np.full(is_refusal.sum(), 1), ends[:, is_refusal]), shape)
    return [games, refusals]


def _event_frame(blocks: Iterable[Events], params: Params) -> pl.DataFrame:
    """In each iteration: the offers if partners were chosen, refusals, games and wallflowers."""
    require_working_polars()
    paid, chosen = payoffs(params), params.matching == "choice"
    columns = map(np.concatenate, zip(*blocks, strict=True))
    offers = pl.DataFrame(dict(zip(Events._fields, columns, strict=True)))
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
        payoff=lookup(outcome, paid, pl.Float64),
        partner_payoff=lookup(outcome, [paid[k] for k in (0, 2, 1, 3)], pl.Float64),
    )
    made = offers.filter(~is_alone & chosen).select(*pair, event=pl.lit("offer"))
    return (
        pl.concat([settled, made], how="diagonal")
        .sort("iteration", pl.col("event").cast(pl.Enum(_KINDS)), "player", "partner")
        .select("iteration", "event", pl.exclude("iteration", "event"))
    )


def _pair_frame(played: Tournament) -> pl.DataFrame:
    """A pair lasts until one of its players is next seen alone, or in a new pair."""
    require_working_polars()
    changes, end = [], played.params.iterations
    for events in events_between(played, 1, end):
        block = pl.DataFrame(events._asdict()).with_columns(first=pl.col("iteration") + 1)
        changes.append(block.filter(pl.col("is_new") | (pl.col("player") == pl.col("partner"))))
    own = pl.concat(changes)
    partners = own.filter("is_new").with_columns(player="partner", is_new=False)
    last = (pl.col("first").shift(-1).over("player") - 1).fill_null(end)
    moves = dict(enumerate(MOVES))
    return (
        pl.concat([own, partners])
        .sort("first", "player")
        .with_columns(last=last)
        .filter("is_new")
        .select(
            "player",
            "partner",
            "first",
            "last",
            games=pl.col("last") - pl.col("first") + 1,
            move=(pl.col("outcome") // 2).replace_strict(moves, return_dtype=pl.String),
            partner_move=(pl.col("outcome") % 2).replace_strict(moves, return_dtype=pl.String),
            parted=pl.col("last") < end,
        )
    )


def _each(name: str, given: Any, size: int) -> list[float]:
    is_many = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    values = list(given) if is_many else [given] * size
    if len(values) != size:
        raise InputError(f"{name} has {len(values)} values for {size} players")
    check = normalise if name in ("tau", "omega") else real_number
    return [float(check(name, value)) for value in values]


def _with_genes(
    strategies: list[Any], params: Params, seed: int, papers: dict[str, Any], traits: object
) -> tuple[Player, ...]:
    """Each gene comes from the player's text, or from the arguments, or else from `params`."""
    if not isinstance(traits := {} if traits is None else traits, Mapping):
        raise InputError(f"traits must be a dictionary of names, not a {type(traits).__name__}")
    for name in traits.keys() - params.traits.keys():
        raise InputError(
            f"params declares no trait {name!r}.{suggestion(str(name), params.traits)}"
        )
    given = {name: value for name, value in papers.items() if value is not None} | dict(traits)
    draws = Draws(seed, 0, 0, Purpose.FOUNDING)
    drawn = {
        name: [low + (high - low) * draws.uniform() for _ in strategies]
        for name, (low, high) in trait_ranges(params.traits).items()
    }
    values = {"tau": params.tau, "omega": params.omega, **params.traits, **drawn, **given}
    columns = {name: _each(name, value, len(strategies)) for name, value in values.items()}
    read = {
        one: (as_player(one, params).machine, read_strategy(one)[1])
        for one in dict.fromkeys(strategies)
    }
    players = []
    for seat, strategy in enumerate(strategies):
        machine, own = read[strategy]
        for name in own.keys() & given.keys():
            raise InputError(f"{name} is given twice: in {strategy!r:.80}, and as an argument")
        genes = {name: column[seat] for name, column in columns.items()} | own
        players.append(Player(machine, genes.pop("tau"), genes.pop("omega")).with_traits(genes))
    return tuple(players)


def _play(players: tuple[Player, ...], params: Params, **source: Any) -> Tournament:
    scores = Recording(params, **source).scores()
    return Tournament(params=params, players=players, **scores._asdict(), _source=source)
