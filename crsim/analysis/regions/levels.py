"""Section 5.1: where regions make sense, and the fitness that anchors each, from playing clones.

Two clones always expect the same of each other, and what they expect depends only on how many
games they have played. Choice only compares expectations. So the order of those expectations
decides the whole tournament, and a sweep of thousands of settings has few different orders.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.model.games import DILEMMA, WEAK_DILEMMA, game_name
from crsim.model.genome import encode
from crsim.model.machine import MOVES, Machine
from crsim.model.params import PARAMETERS, SLACK, Params, Value, gene_ranges
from crsim.model.setting import Setting
from crsim.model.statistics import Outcome

# The paper's tables go no further than D⁴.
COOPERATIVE_REGIONS = ("D0", "D1", "D2", "D3", "D4")

# Larger tournaments are played to scale, so that a level takes milliseconds at any size.
_MOST_PLAYERS = 100
_MOST_ITERATIONS = 5000

# A level is the mean of enough tournaments for about this many offers: ten at the standard size.
_OFFERS = 45_000
_MOST_TOURNAMENTS = 100

# Wherever n defections are tolerated, the level of Dⁿ hardly depends on τ and ω. So with evolved
# genes it is that of tolerant players. Wallflowers evolve among the least tolerant who play at all.
_TOLERANT = {"tau": 0.0, "omega": 0.9}

_STATES = 4  # enough to count four defections

# Regions hold for any value of these parameters. Every other one must be at its default.
_RELEVANT = (
    *("players", "iterations", "matching", "pi0", "tau", "omega"),
    *("wallflower", "sucker", "punishment", "reward", "temptation"),
)
_HARMLESS = (
    *("refusal", "breakup", "machine", "states", "evolve", "traits", "founders"),
    *("reproduction", "elite", "sort", "selection", "crossover", "mutation"),
)
_OF_CHOICE = ("accept", "appeal", "learn", "offers")  # which a round-robin ignores
_FIXED = {name: getattr(Params(), name) for name in PARAMETERS if name not in _RELEVANT + _HARMLESS}
_REASONS = {
    "noise": "under noise, where clones with the same self-play no longer earn the same fitness",
    "cooperate": "with a formula for `cooperate`, since a machine no longer decides its own moves",
    "offers": "with several offers, since their levels and rules assume one offer at a time",
    "graph": "on a graph, since their levels and rules assume that anyone may meet anyone",
    "score": "where fitness is a total, since their levels are mean payoffs",
    **dict.fromkeys(
        ("accept", "appeal", "learn"),
        "because their levels and rules hold only for the paper's accept, appeal and learn",
    ),
}


class Earnings(NamedTuple):
    fitness: float
    cooperation: float  # the share of C
    wallflower: float  # the share of W


@dataclass(frozen=True)
class _Clones:
    """All that decides who plays whom. `values` are the parameters of any setting that has it."""

    defections: int | None
    size: tuple[int, int, int]  # players, iterations and tournaments
    order: tuple[int, ...] | None  # the rank of each expectation, where that matters
    values: Mapping[str, Any] = field(compare=False)


def why_no_regions(params: Params) -> str | None:
    """The reason that runs with these parameters get no regions, or None if they do."""
    if params.matching not in ("choice", "round-robin"):
        return (
            f'Regions are left out with matching = "{params.matching}", since their levels and '
            "rules hold only for partner choice and the round-robin."
        )
    ignored = _OF_CHOICE if params.matching == "round-robin" else ()
    for name, default in _FIXED.items():
        if name not in ignored and getattr(params, name) != default:
            unknown = f"because they are not known to hold when `{name}` is set"
            return f"Regions are left out {_REASONS.get(name, unknown)}."
    if game_name(params) != DILEMMA:
        strict = "strict " if game_name(params) == WEAK_DILEMMA else ""
        game = f"the {strict}Prisoner's Dilemma"
        return f"Regions are left out, because they are defined only for {game}."
    return None


def why_no_phenomena(setting: Setting) -> str | None:
    """The same for spikes, noisy runs, late wallflowers and cycles, which count generations."""
    if reason := why_no_regions(setting.params):
        return reason
    left_out = "Spikes and the other phenomena are left out, because their rules"
    if (rule := setting.params.reproduction) not in ("elite", "generational"):
        return (
            f"{left_out} count generations that renew many players, and a generation of "
            f'"{rule}" renews one.'
        )
    if setting.every > 1:
        return (
            f"{left_out} need every generation, and one in {setting.every:,} is stored. Regions "
            "rest on those alone, and on a few of them a noisy run can pass for a steady one."
        )
    return None


def region_levels(params: Params) -> dict[str, float]:
    """The mean fitness that anchors each region that exists under these parameters.

    Dⁿ exists if clones that defect n times get as far as cooperating. Clones that always defect
    anchor "wallflower" if they end up alone, and "defection" if they keep playing.
    """
    if why_no_regions(params):
        return {}
    relevant = tuple(getattr(params, name) for name in _RELEVANT)
    return dict(_levels(relevant, tuple(gene_ranges(params).items())))


def are_defectors(uncooperative: Any, wallflower: Any) -> Any:
    """Whether a population defects, given its share of D, R and W together, and of W alone."""
    return (uncooperative >= 0.8) | (wallflower >= 0.5)


def are_alone(wallflower: Any) -> Any:
    """Whether defectors with this share of W are wallflowers."""
    return wallflower >= 0.05


@lru_cache(maxsize=100_000)
def _levels(
    relevant: tuple[Value, ...], ranges: tuple[tuple[str, tuple[float, float]], ...]
) -> dict[str, float]:
    values: dict[str, Any] = dict(zip(_RELEVANT, relevant, strict=True))
    genes = {name: high for name, (_, high) in ranges if name in _TOLERANT}
    levels = {}
    for times, region in enumerate(COOPERATIVE_REGIONS):
        clones = _play_to_scale(times, values | {gene: _TOLERANT[gene] for gene in genes})
        if are_defectors(1 - clones.cooperation, clones.wallflower):
            break
        levels[region] = clones.fitness
    intolerant = {"tau": min(max(values["pi0"], 0.0), genes.get("tau", 0.0)), "omega": 0.0}
    clones = _play_to_scale(None, values | {gene: intolerant[gene] for gene in genes})
    return levels | {"wallflower" if are_alone(clones.wallflower) else "defection": clones.fitness}


def _play_to_scale(defections: int | None, values: dict[str, Any]) -> Earnings:
    """A round-robin needs one pair. Under choice, fewer players keep the iterations per partner."""
    players, iterations, tournaments = 2, values["iterations"], 1
    if values["matching"] == "choice":
        players = min(values["players"], _MOST_PLAYERS)
        iterations = max(round(iterations * (players - 1) / (values["players"] - 1)), 1)
        tournaments = min(max(_OFFERS // (players * iterations), 1), _MOST_TOURNAMENTS)
    size = {"players": players, "iterations": min(iterations, _MOST_ITERATIONS)}
    played = play_clones(defections, values | size, tournaments)
    if iterations <= _MOST_ITERATIONS:
        return played
    # By now the clones have settled on the outcome that fills the remaining iterations.
    if played.wallflower:
        settled = Earnings(values["wallflower"], 0, 1)
    elif defections is None:
        settled = Earnings(values["punishment"], 0, 0)
    else:
        settled = Earnings(values["reward"], 1, 0)
    part = _MOST_ITERATIONS / iterations
    return Earnings(*(end + part * (now - end) for now, end in zip(played, settled, strict=True)))


def play_clones(defections: int | None, values: Mapping[str, Any], tournaments: int) -> Earnings:
    """The mean earnings of clones that defect so many times, or always, and then cooperate.

    `values` are the parameters by name.
    """
    order = None
    if values["matching"] == "choice":
        expectations = _expectations(defections, values)
        rank = {expected: place for place, expected in enumerate(sorted(set(expectations)))}
        order = tuple(map(rank.__getitem__, expectations))
        if defections is not None and len(order) <= defections:
            defections = None  # they never get as far as cooperating
        if defections == 0 and len(order) == values["iterations"]:
            order = None  # every payoff is C, whoever plays whom
    size = (values["players"], values["iterations"], tournaments)
    shares, cooperation, wallflower = _play(_Clones(defections, size, order, values))
    # Fitness is summed in the model's order, so that it equals the engine's to the last bit.
    fitness = (
        shares[Outcome.REWARD] * values["reward"]
        + shares[Outcome.PUNISHMENT] * values["punishment"]
        + shares[Outcome.WALLFLOWER] * values["wallflower"]
    )
    means = fitness[0] + (fitness - fitness[0]).cumsum(axis=0)[-1] / len(fitness)
    return Earnings(float(means.sum() / tournaments), cooperation, wallflower)


def _expectations(defections: int | None, values: Mapping[str, Any]) -> list[float]:
    """What a clone expects after 0, 1, 2... games with a partner, for as long as it plays on."""
    lowest, omega, expected = values["tau"] - SLACK, values["omega"], values["pi0"]
    defecting = values["iterations"] if defections is None else defections
    found: list[float] = []
    for game in range(values["iterations"]):
        if expected < lowest:
            break
        found.append(expected)
        payoff = values["punishment"] if game < defecting else values["reward"]
        if omega < 1:
            expected = payoff + omega * (expected - payoff)
    return found


@lru_cache(maxsize=2048)
def _play(clones: _Clones) -> tuple[NDArray[np.float64], float, float]:
    """The shares of each [outcome, player, tournament], and the overall shares of C and of W."""
    from crsim.engine.simulation import tournaments_of

    players, _, tournaments = clones.size
    params = Params.from_dict({**clones.values, "states": _STATES})
    genomes = np.tile(_genome(clones.defections), (tournaments, players, 1))
    _, counts = tournaments_of(params, genomes, seed=0, runs=range(tournaments))
    overall = counts.sum(axis=1).T / counts.sum(axis=(1, 2))
    cooperation, wallflower = overall[Outcome.REWARD].mean(), overall[Outcome.WALLFLOWER].mean()
    return counts.T / counts.T.sum(axis=0), float(cooperation), float(wallflower)


@cache
def _genome(defections: int | None) -> NDArray[np.uint8]:
    """The genome of a machine that defects so many times, or always, whatever its partner does."""
    if not defections:
        machine = Machine.classic("always cooperate" if defections == 0 else "always defect")
    else:
        counting = [(n, seen, n + 1, "d") for n in range(1, defections) for seen in MOVES]
        done = [(defections, seen, defections, "c") for seen in MOVES]
        machine = Machine(first_move="d", initial_state=1, transitions=counting + done)
    return encode(machine, Params(states=_STATES))
