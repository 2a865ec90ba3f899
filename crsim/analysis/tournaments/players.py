"""The players of a tournament, grouped by how they behave."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cache
from string import ascii_uppercase

import polars as pl

from crsim.analysis.tournaments.played import Tournament, check_tournament, count_events, with_nodes
from crsim.forks import require_working_polars
from crsim.model.classics import CLASSICS
from crsim.model.formulas.names import PARTNER
from crsim.model.formulas.syntax import names_of
from crsim.model.games import DILEMMA, game_name
from crsim.model.genome import Player
from crsim.model.machine import Machine
from crsim.model.params import MAX_PLAYERS, Params, built_in_names, own_formulas
from crsim.model.statistics import Outcome

# A Bob's one defection is "at or near the beginning": among its first four moves.
BOB_PLAYS = ("d:c", "cd:c", "ccd:c", "cccd:c")
COOPERATES = "c:c"

MACHINES_ALONE = "Self-play and names describe the machines alone, without the formula `cooperate`."

_FEWER_PARTNERS = 30
_LONGEST_PLAY = 14


def describe_players(played: Tournament) -> pl.DataFrame:
    """Describe each player of a tournament: its behaviour, strategy, genes and record.

    Parameters
    ----------
    played : Tournament
        From `tournament` or `Results.replay`.

    Returns
    -------
    polars.DataFrame
        A row for each player. Players share a ``strategy`` (0, 1, ...) if they play alike against
        every possible partner, and a ``behaviour`` (A, B, ...) if they play alike against every
        machine in this population. The commonest come first.

        - ``node``: on a graph of your own, your name for the player's seat, as text.
        - ``self_play``, ``name``, ``states``: of the player's minimised machine.
        - ``plays_like``: a classic that nobody in this population could tell from it.
        - ``role``: "Raquel", "Bob" or null.
        - ``tau``, ``omega``, each trait in which players differ, and ``fitness``.
        - ``games``, ``partners``, ``refused``, ``wallflower``: counts of its games, distinct
          partners, refused offers and wallflower payoffs.
    """
    check_tournament(played)
    machines = [player.machine.minimised() for player in played.players]
    genes = {name: [genes_of(one)[name] for one in played.players] for name in own_genes(played)}
    ranks, likeness, roles = _behaviours(played.params, machines, genes)
    met = count_events(played)[0] > 0
    table = pl.DataFrame(
        {
            "player": range(len(machines)),
            "behaviour": [_letters(rank) for rank in ranks],
            "self_play": [machine.self_play for machine in machines],
            "role": pl.Series(roles, dtype=pl.String),
            "plays_like": pl.Series(likeness, dtype=pl.String),
            "name": pl.Series([machine.name for machine in machines], dtype=pl.String),
            "strategy": _ranks(machines),
            "states": [len(machine.states) for machine in machines],
            **genes,
            "fitness": played.fitness,
            "games": played.outcomes[:, : Outcome.REFUSAL].sum(axis=1, dtype=int),
            "partners": (met + met.T).sum(axis=1, dtype=int),
            "refused": played.outcomes[:, Outcome.REFUSAL].astype(int),
            "wallflower": played.outcomes[:, Outcome.WALLFLOWER].astype(int),
        }
    )
    return with_nodes(table, played.params)


def describe_behaviours(played: Tournament) -> pl.DataFrame:
    """Describe each behaviour in a tournament, the commonest first.

    Parameters
    ----------
    played : Tournament
        From `tournament` or `Results.replay`.

    Returns
    -------
    polars.DataFrame
        A row for each behaviour, with its numbers of ``players`` and ``strategies``, and the means
        of their genes and records. ``example`` is the player with the smallest machine, and on a
        graph of your own ``node`` is that player's name.
    """
    return behaviours_of(describe_players(played))


def behaviours_of(players: pl.DataFrame) -> pl.DataFrame:
    require_working_polars()
    simplest_first = players.sort(
        pl.col("behaviour").str.len_chars(), "behaviour", "states", "player"
    )
    genes = players.columns[players.columns.index("tau") : players.columns.index("fitness")]
    node = ["node"] if "node" in players.columns and "node" not in genes else []
    return simplest_first.group_by("behaviour", maintain_order=True).agg(
        pl.len().cast(pl.Int64).alias("players"),
        pl.col("self_play", "role", "plays_like").first(),
        pl.col("strategy").n_unique().cast(pl.Int64).alias("strategies"),
        pl.col("player").first().alias("example"),
        pl.col(node).first(),
        pl.col(*genes, "fitness", "games", "refused", "wallflower").mean(),
    )


def genes_of(player: Player) -> dict[str, float]:
    return {"tau": player.tau, "omega": player.omega, **player.traits}


def own_genes(played: Tournament) -> list[str]:
    """τ, ω, and the traits that evolve or in which some player departs from the parameters."""
    traits = played.params.traits.items()
    own = (name for name, value in traits if any(p.traits[name] != value for p in played.players))
    return ["tau", "omega", *own]


def short_play(self_play: str) -> str:
    return self_play if len(self_play) <= _LONGEST_PLAY else f"{self_play[: _LONGEST_PLAY - 1]}…"


def group_by_behaviour(machines: Sequence[Machine]) -> list[list[Machine]]:
    """The distinct machines, in groups that no member of the population can tell apart."""
    counts = Counter(machines)
    settled, groups = [], [list(counts)]
    for partner in _partners(machines):
        split: dict[tuple[int, str], list[Machine]] = defaultdict(list)
        for number, group in enumerate(groups):
            for machine in group:
                split[number, machine.moves_against(partner)].append(machine)
        # A machine that stands alone needs no more games, which keeps a random population cheap.
        settled += [group for group in split.values() if len(group) == 1]
        groups = [group for group in split.values() if len(group) > 1]
    first = {machine: place for place, machine in enumerate(counts)}
    return sorted(
        settled + groups, key=lambda group: (-sum(counts[one] for one in group), first[group[0]])
    )


def find_roles(machines: Sequence[Machine]) -> list[str | None]:
    """For each player "Bob", "Raquel" or None (section 5.2.3).

    A Bob defects once against a clone. A Raquel never defects against a clone; and against most
    of the Bobs she never defects either, while they defect once and then cooperate. Nobody has a
    role unless both kinds are present and together are most of the population.
    """
    bobs = Counter(machine for machine in machines if machine.self_play in BOB_PLAYS)
    judges = {bob: bobs[bob] for bob in _partners(machines) if bob in bobs}
    raquels = {
        machine
        for machine in set(machines)
        if machine.self_play == COOPERATES
        and 2 * sum(count for bob, count in judges.items() if _charms(machine, bob))
        > sum(judges.values())
    }
    if not raquels or 2 * (bobs.total() + sum(one in raquels for one in machines)) <= len(machines):
        return [None] * len(machines)
    return ["Bob" if one in bobs else "Raquel" if one in raquels else None for one in machines]


def _charms(raquel: Machine, bob: Machine) -> bool:
    return raquel.moves_against(bob) == COOPERATES and bob.moves_against(raquel) in BOB_PLAYS


def _behaviours(
    params: Params, machines: list[Machine], genes: dict[str, list[float]]
) -> tuple[list[int], Sequence[str | None], Sequence[str | None]]:
    """For each player the rank of its behaviour, the classic that it plays like, and its role."""
    names, nothing = [machine.name for machine in machines], [None] * len(machines)
    if "cooperate" in own_formulas(params):  # a move may then depend on genes, or on them alone
        used = names_of(params.cooperate)
        own = machines if "intends" in built_in_names(params, "cooperate") else nothing
        deciding = [values for name, values in genes.items() if used & {name, PARTNER + name}]
        return _ranks(list(zip(own, *deciding, strict=True))), nothing, nothing
    if params.noise:  # a slip can lead a machine into any state that it can reach at all
        return _ranks(machines), names, nothing
    groups = group_by_behaviour(machines)
    rank_of = {machine: rank for rank, group in enumerate(groups) for machine in group}
    ranks, like = [rank_of[machine] for machine in machines], _classics_like(groups, machines)
    likeness = [name or like[rank] for name, rank in zip(names, ranks, strict=True)]
    return ranks, likeness, find_roles(machines) if game_name(params) == DILEMMA else nothing


def _ranks(kinds: Sequence[Hashable]) -> list[int]:
    """0 for each of the commonest kind, 1 for the next, and so on."""
    rank_of = {kind: rank for rank, (kind, _) in enumerate(Counter(kinds).most_common())}
    return [rank_of[kind] for kind in kinds]


def _partners(machines: Sequence[Machine]) -> list[Machine]:
    """Those against whom machines are compared. In a huge population, all would take too long."""
    most = _FEWER_PARTNERS if len(machines) > MAX_PLAYERS else None
    return [machine for machine, _ in Counter(machines).most_common(most)]


def _classics_like(groups: list[list[Machine]], machines: Sequence[Machine]) -> list[str | None]:
    """For each group, the first classic that none of the `machines` can tell from it."""
    partners, classics = _partners(machines), {name: Machine.classic(name) for name in CLASSICS}
    moves_of = cache(lambda name, partner: classics[name].moves_against(partners[partner]))
    found = []
    for group in groups:
        names = list(classics)
        for number, partner in enumerate(partners):
            moves = group[0].moves_against(partner)
            if not (names := [name for name in names if moves_of(name, number) == moves]):
                break
        found.append(names[0] if names else None)
    return found


def _letters(rank: int) -> str:
    """A to Z, then AA, AB and so on."""
    more, last = divmod(rank, len(ascii_uppercase))
    return (_letters(more - 1) if more else "") + ascii_uppercase[last]
