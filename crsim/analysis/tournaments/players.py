"""The players of a tournament, grouped by how they behave."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from string import ascii_uppercase

import polars as pl

from crsim.analysis.tournaments.played import Tournament, count_events
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.classics import CLASSICS
from crsim.model.machine import Machine
from crsim.model.statistics import Outcome
from crsim.model.traits import trait_ranges

# A Bob's one defection is "at or near the beginning": among its first four moves.
BOB_PLAYS = ("d:c", "cd:c", "ccd:c", "cccd:c")
COOPERATES = "c:c"


def describe_players(played: Tournament) -> pl.DataFrame:
    """Describe each player of a tournament: its behaviour, strategy, genes and record.

    Parameters
    ----------
    played : Tournament

    Returns
    -------
    polars.DataFrame
        A row for each player. Players share a ``strategy`` (0, 1, ...) if they play alike against
        every possible partner, and a ``behaviour`` (A, B, ...) if they play alike against every
        machine in this population. The commonest come first.
    """
    if not isinstance(played, Tournament):
        raise InputError(
            "expected a tournament, as from results.replay or crsim.tournament, "
            f"not a {type(played).__name__}"
        )
    machines = [player.machine.minimised() for player in played.players]
    counts = Counter(machines)
    strategy = {machine: rank for rank, (machine, _) in enumerate(counts.most_common())}
    behaviour, likeness, is_noisy = {}, {}, played.params.noise > 0
    classics = [] if is_noisy else [Machine.classic(name) for name in CLASSICS]
    groups = [[machine] for machine in strategy] if is_noisy else group_by_behaviour(machines)
    roles = [None] * len(machines) if is_noisy else find_roles(machines)
    for rank, group in enumerate(groups):
        like = next((one.name for one in classics if _play_alike(one, group[0], counts)), None)
        for machine in group:
            behaviour[machine], likeness[machine] = _letters(rank), machine.name or like
    met = count_events(played)[0] > 0
    return pl.DataFrame(
        {
            "player": range(len(machines)),
            "behaviour": [behaviour[machine] for machine in machines],
            "self_play": [machine.self_play for machine in machines],
            "role": pl.Series(roles, dtype=pl.String),
            "plays_like": pl.Series([likeness[machine] for machine in machines], dtype=pl.String),
            "name": pl.Series([machine.name for machine in machines], dtype=pl.String),
            "strategy": [strategy[machine] for machine in machines],
            "states": [len(machine.states) for machine in machines],
            "tau": [float(player.tau) for player in played.players],
            "omega": [float(player.omega) for player in played.players],
            **{
                trait: [float(player.traits[trait]) for player in played.players]
                for trait in trait_ranges(played.params.traits)
            },
            "fitness": played.fitness,
            "games": played.outcomes[:, : Outcome.REFUSAL].sum(axis=1, dtype=int),
            "partners": (met + met.T).sum(axis=1, dtype=int),
            "refused": played.outcomes[:, Outcome.REFUSAL].astype(int),
            "wallflower": played.outcomes[:, Outcome.WALLFLOWER].astype(int),
        }
    )


def describe_behaviours(played: Tournament) -> pl.DataFrame:
    """Describe each behaviour in a tournament, the commonest first.

    Parameters
    ----------
    played : Tournament

    Returns
    -------
    polars.DataFrame
        A row for each behaviour, with its numbers of ``players`` and ``strategies``, and the means
        of their genes and records. ``example`` is the player with the smallest machine.
    """
    return behaviours_of(describe_players(played))


def behaviours_of(players: pl.DataFrame) -> pl.DataFrame:
    require_working_polars()
    simplest_first = players.sort(
        pl.col("behaviour").str.len_chars(), "behaviour", "states", "player"
    )
    genes = players.columns[players.columns.index("tau") : players.columns.index("fitness")]
    return simplest_first.group_by("behaviour", maintain_order=True).agg(
        pl.len().cast(pl.Int64).alias("players"),
        pl.col("self_play", "role", "plays_like").first(),
        pl.col("strategy").n_unique().cast(pl.Int64).alias("strategies"),
        pl.col("player").first().alias("example"),
        pl.col(*genes, "fitness", "games", "refused", "wallflower").mean(),
    )


def group_by_behaviour(machines: Sequence[Machine]) -> list[list[Machine]]:
    """The distinct machines, in groups that no member of the population can tell apart."""
    counts = Counter(machines)
    settled, groups = [], [list(counts)]
    for partner in counts:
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
    raquels = {
        machine
        for machine in set(machines)
        if machine.self_play == COOPERATES
        and 2 * sum(count for bob, count in bobs.items() if _charms(machine, bob)) > bobs.total()
    }
    if not raquels or 2 * (bobs.total() + sum(one in raquels for one in machines)) <= len(machines):
        return [None] * len(machines)
    return ["Bob" if one in bobs else "Raquel" if one in raquels else None for one in machines]


def _charms(raquel: Machine, bob: Machine) -> bool:
    return raquel.moves_against(bob) == COOPERATES and bob.moves_against(raquel) in BOB_PLAYS


def _play_alike(one: Machine, other: Machine, partners: Counter[Machine]) -> bool:
    return all(one.moves_against(partner) == other.moves_against(partner) for partner in partners)


def _letters(rank: int) -> str:
    """A to Z, then AA, AB and so on."""
    more, last = divmod(rank, len(ascii_uppercase))
    return (_letters(more - 1) if more else "") + ascii_uppercase[last]
