"""The players of a tournament, grouped by how they behave.

Evolved machines are nearly all different, but mostly in states that they never reach. So there are
two coarser ways to tell players apart. They share a *strategy* if they play alike against every
possible partner. They share a *behaviour* if they play alike against every machine in this
population, which is all that selection can see.

A fixed list of `strategies` has already told its players apart. Each label is then one strategy and
one behaviour, even if two labels have the same machine.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cache
from string import ascii_uppercase
from typing import NamedTuple

import polars as pl

from crsim.analysis.tournaments.played import (
    Tournament,
    check_tournament,
    count_events,
    games_of_each,
    has_own_weight,
    labels_of,
    weights_of,
    with_nodes,
)
from crsim.forks import require_working_polars
from crsim.model.classics import CLASSICS
from crsim.model.formulas.names import PARTNER
from crsim.model.formulas.syntax import names_of
from crsim.model.games import DILEMMA, game_name
from crsim.model.genome import genes_of
from crsim.model.machine import Machine
from crsim.model.params import MAX_PLAYERS, Params, built_in_names, own_formulas
from crsim.model.statistics import Outcome

# A Bob's one defection is "at or near the beginning": among its first four moves.
BOB_PLAYS = ("d:c", "cd:c", "ccd:c", "cccd:c")
COOPERATES = "c:c"

MACHINES_ALONE = "Self-play and names describe the machines alone, without the formula `cooperate`."

_PARTNERS_IN_A_HUGE_POPULATION = 30
_LONGEST_PLAY = 14  # characters of a self-play in a label


class _Behaviours(NamedTuple):
    """Each of these has an entry for every player."""

    ranks: list[int]  # of its behaviour, with 0 for the commonest
    plays_like: Sequence[str | None]  # a classic's name
    roles: Sequence[str | None]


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
        machine in this population. The commonest come first. Under a list of ``strategies``,
        they share both if they have the same label.

        - ``node``: on a graph of your own, your name for the player's seat, as text.
        - ``self_play``, ``name``, ``states``: of the player's minimised machine. For a listed
          strategy, ``name`` is its label.
        - ``plays_like``: a classic that nobody in this population could tell from it.
        - ``role``: "Raquel", "Bob" or null.
        - ``tau``, ``omega``, each trait in which players differ, and ``fitness``.
        - ``weight``: what selection goes by, if the parameter ``weight`` is set.
        - ``games``, ``partners``, ``refused``, ``wallflower``: counts of its games, distinct
          partners, refused offers and wallflower payoffs.
    """
    check_tournament(played)
    machines = [player.machine.minimised() for player in played.players]
    genes = {}
    for name in own_genes(played):
        genes[name] = [genes_of(player)[name] for player in played.players]
    behaviours = _behaviours(played.params, machines, genes)
    labels = labels_of(played)
    names = [label or machine.name for label, machine in zip(labels, machines, strict=True)]
    weights = {}
    if has_own_weight(played.params):
        weights["weight"] = pl.Series(weights_of(played), nan_to_null=True)
    have_met = count_events(played).games > 0  # with each pair once, above the diagonal
    table = pl.DataFrame(
        {
            "player": range(len(machines)),
            "behaviour": [_letters(rank) for rank in _ranks_by_label(labels, behaviours.ranks)],
            "self_play": [machine.self_play for machine in machines],
            "role": pl.Series(behaviours.roles, dtype=pl.String),
            "plays_like": pl.Series(behaviours.plays_like, dtype=pl.String),
            "name": pl.Series(names, dtype=pl.String),
            "strategy": _ranks_by_label(labels, _ranks_by_frequency(machines)),
            "states": [len(machine.states) for machine in machines],
            **genes,
            "fitness": played.fitness,
            **weights,
            "games": games_of_each(played),
            "partners": (have_met + have_met.T).sum(axis=1, dtype=int),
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
        graph of your own ``node`` is that player's name. Under a list of ``strategies``, there is
        a row for each label that some player has, and ``name`` is that label.
    """
    players = describe_players(played)
    return behaviours_of(players, played.params)


def behaviours_of(players: pl.DataFrame, params: Params) -> pl.DataFrame:
    """The table of `describe_behaviours`, from that of `describe_players`."""
    require_working_polars()
    in_letter_order = [pl.col("behaviour").str.len_chars(), pl.col("behaviour")]  # Z before AA
    simplest_first = players.sort([*in_letter_order, "states", "player"])
    # The genes are the columns from `tau` up to `fitness`, and one of them may be called "node".
    genes = players.columns[players.columns.index("tau") : players.columns.index("fitness")]
    has_node_names = "node" in players.columns and "node" not in genes
    node = ["node"] if has_node_names else []
    name = ["name"] if params.strategies else []
    weight = ["weight"] if has_own_weight(params) else []
    return simplest_first.group_by("behaviour", maintain_order=True).agg(
        pl.col(name).first(),
        pl.len().cast(pl.Int64).alias("players"),
        pl.col("self_play", "role", "plays_like").first(),
        pl.col("strategy").n_unique().cast(pl.Int64).alias("strategies"),
        pl.col("player").first().alias("example"),
        pl.col(node).first(),
        pl.col(*genes, "fitness", *weight, "games", "refused", "wallflower").mean(),
    )


def own_genes(played: Tournament) -> list[str]:
    """τ, ω, and the traits that evolve or in which some player departs from the parameters."""
    names = ["tau", "omega"]
    for name, declared in played.params.traits.items():
        if any(player.traits[name] != declared for player in played.players):
            names.append(name)
    return names


def short_play(self_play: str) -> str:
    """A self-play, cut short if it is too long for a label."""
    if len(self_play) <= _LONGEST_PLAY:
        return self_play
    return self_play[: _LONGEST_PLAY - 1] + "…"


def group_by_behaviour(machines: Sequence[Machine]) -> list[list[Machine]]:
    """The distinct machines, in groups that no member of the population can tell apart.

    All start in one group. Each partner in turn splits the groups by the moves that their machines
    make against it. The group with the most players comes first, and ties keep the order of seats.
    """
    players_with = Counter(machines)
    groups = [list(players_with)]
    # A machine that stands alone needs no more games, which keeps a random population cheap.
    alone = []
    for partner in _test_partners(machines):
        parts: dict[tuple[int, str], list[Machine]] = defaultdict(list)
        for number, group in enumerate(groups):
            for machine in group:
                parts[number, machine.moves_against(partner)].append(machine)
        alone += [part for part in parts.values() if len(part) == 1]
        groups = [part for part in parts.values() if len(part) > 1]

    order_of_appearance = {machine: index for index, machine in enumerate(players_with)}

    def commonest_first(group: list[Machine]) -> tuple[int, int]:
        players = sum(players_with[machine] for machine in group)
        return -players, order_of_appearance[group[0]]

    return sorted(alone + groups, key=commonest_first)


def find_roles(machines: Sequence[Machine]) -> list[str | None]:
    """For each player "Bob", "Raquel" or None (section 5.2.3).

    A Bob defects once against a clone. A Raquel never defects against a clone; and against most
    of the Bobs she never defects either, while they defect once and then cooperate. Nobody has a
    role unless both kinds are present and together are most of the population.
    """
    bobs = Counter(machine for machine in machines if machine.self_play in BOB_PLAYS)
    bobs_to_test = Counter({bob: bobs[bob] for bob in _test_partners(machines) if bob in bobs})
    raquels = {machine for machine in set(machines) if _is_raquel(machine, bobs_to_test)}
    role_of = dict.fromkeys(bobs, "Bob") | dict.fromkeys(raquels, "Raquel")
    players_with_a_role = sum(machine in role_of for machine in machines)
    if not raquels or players_with_a_role <= len(machines) / 2:
        return [None] * len(machines)
    return [role_of.get(machine) for machine in machines]


def _is_raquel(machine: Machine, bobs: Counter[Machine]) -> bool:
    if machine.self_play != COOPERATES:
        return False
    charmed = 0
    for bob, count in bobs.items():
        if machine.moves_against(bob) == COOPERATES and bob.moves_against(machine) in BOB_PLAYS:
            charmed += count
    return charmed > bobs.total() / 2


def _behaviours(
    params: Params, machines: list[Machine], genes: dict[str, list[float]]
) -> _Behaviours:
    """Group the players by what decides their moves under these parameters."""
    nothing = [None] * len(machines)
    if "cooperate" in own_formulas(params):
        ranks = _ranks_by_frequency(_inputs_of_cooperate(params, machines, genes))
        return _Behaviours(ranks, plays_like=nothing, roles=nothing)
    if params.noise > 0:  # a slip can lead a machine into any state that it can reach at all
        names = [machine.name for machine in machines]
        return _Behaviours(_ranks_by_frequency(machines), plays_like=names, roles=nothing)

    groups = group_by_behaviour(machines)
    rank_of = {}
    for rank, group in enumerate(groups):
        for machine in group:
            rank_of[machine] = rank
    classic_of_group = _classics_like(groups, machines)
    ranks = [rank_of[machine] for machine in machines]
    plays_like = []
    for machine, rank in zip(machines, ranks, strict=True):
        plays_like.append(machine.name or classic_of_group[rank])
    if game_name(params) != DILEMMA:
        return _Behaviours(ranks, plays_like, roles=nothing)
    return _Behaviours(ranks, plays_like, roles=find_roles(machines))


def _inputs_of_cooperate(
    params: Params, machines: list[Machine], genes: dict[str, list[float]]
) -> list[Hashable]:
    """For each player, all of its own that the formula `cooperate` reads: its machine and genes."""
    names = names_of(params.cooperate)
    genes_read = [gene for gene in genes if gene in names or PARTNER + gene in names]
    reads_the_machine = "intends" in built_in_names(params, "cooperate")
    inputs: list[Hashable] = []
    for seat, machine in enumerate(machines):
        values = tuple(genes[gene][seat] for gene in genes_read)
        inputs.append((machine, values) if reads_the_machine else values)
    return inputs


def _ranks_by_label(labels: Sequence[str | None], ranks: list[int]) -> list[int]:
    """Regroup the players so that each label is a group. Those without one keep their groups."""
    if not any(labels):
        return ranks
    return _ranks_by_frequency([label or rank for label, rank in zip(labels, ranks, strict=True)])


def _ranks_by_frequency(items: Sequence[Hashable]) -> list[int]:
    """0 for each of the commonest item, 1 for the next, and so on: "abb" gives [1, 0, 0]."""
    commonest_first = [item for item, _ in Counter(items).most_common()]
    rank_of = {item: rank for rank, item in enumerate(commonest_first)}
    return [rank_of[item] for item in items]


def _test_partners(machines: Sequence[Machine]) -> list[Machine]:
    """The distinct machines, against which others are compared, with the commonest first.

    In a huge population, all of them would take too long, so only the commonest are used.
    """
    most = _PARTNERS_IN_A_HUGE_POPULATION if len(machines) > MAX_PLAYERS else None
    return [machine for machine, _ in Counter(machines).most_common(most)]


def _classics_like(groups: list[list[Machine]], machines: Sequence[Machine]) -> list[str | None]:
    """For each group, the first classic that none of the `machines` can tell from it."""
    partners = _test_partners(machines)
    classics = {name: Machine.classic(name) for name in CLASSICS}

    @cache
    def moves_of_classic(name: str, partner_index: int) -> str:
        return classics[name].moves_against(partners[partner_index])

    def first_classic_like(machine: Machine) -> str | None:
        names = list(classics)
        for index, partner in enumerate(partners):
            moves = machine.moves_against(partner)
            names = [name for name in names if moves_of_classic(name, index) == moves]
            if not names:
                return None
        return names[0]

    return [first_classic_like(group[0]) for group in groups]


def _letters(rank: int) -> str:
    """A to Z for the ranks 0 to 25, then AA, AB and so on."""
    leading, last = divmod(rank, len(ascii_uppercase))
    if leading == 0:
        return ascii_uppercase[last]
    return _letters(leading - 1) + ascii_uppercase[last]
