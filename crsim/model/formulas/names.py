"""The four formulas of a tournament, the two of selection, and the names that they may use.

A trait comes before every name here. With a trait `cooperated`, that name and `partner_cooperated`
mean the trait. A formula at its default keeps its meaning whatever the traits are called.
"""

from collections.abc import Iterable
from typing import NamedTuple

PAPERS_FORMULAS = {
    "accept": "expected >= tau - 1e-9",
    "appeal": "expected",
    "learn": "expected if omega == 1 else payoff + omega * (expected - payoff)",
}
DEFAULT_FORMULAS = PAPERS_FORMULAS | {"cooperate": "intends"}
SELECTION_FORMULAS = {"weight": "fitness", "adopt": "partner_weight > weight"}
ALL_FORMULAS = DEFAULT_FORMULAS | SELECTION_FORMULAS

# What a player knows of a partner. These change only when the two meet...
OF_THE_PAIR = ("expected", "games", "defections", "refusals", "cooperated", "partner_cooperated")
# ...and these can change in every iteration.
OF_THE_MOMENT = ("since", "reputation", "iteration", "luck")
# The names that only one formula may use, each with that formula.
ONLY_IN = {"payoff": "learn", "intends": "cooperate"}
# How a player has done in the whole tournament. Only the formulas of selection can ask that.
OF_A_STANDING = ("fitness", "degree", "cooperation")

PARTNER = "partner_"  # before tau, omega or a trait, this means the partner's value

# What `crsim describe` says after each name that a formula uses.
MEANINGS = {
    "expected": "is the payoff that the player expects from the partner",
    "games": "counts the games that the two have played together",
    "defections": "counts the partner's defections against the player",
    "refusals": "counts the player's offers that the partner has refused",
    "cooperated": "is 0 if the player defected in the two's last game, and otherwise 1",
    "partner_cooperated": "is 0 if the partner defected in the two's last game, and otherwise 1",
    "since": "counts the iterations since the player last had a payoff from the partner",
    "reputation": "is the share of the partner's moves against anyone that were cooperative",
    "iteration": "is the number of the iteration, from 1",
    "luck": "is a uniform random number from 0 to 1, drawn for each player, partner and iteration",
    "payoff": "is the payoff that the player has just received",
    "intends": "is 1 if the player's machine would cooperate, and otherwise 0",
    "weight": "is the player's weight in selection, which is its fitness unless a formula is given",
    "degree": "is the player's number of neighbours",
    "cooperation": "is the share of the player's moves that were cooperative",
    PARTNER: "before a name gives the other player's value",
}


class Arity(NamedTuple):
    """How many arguments a function takes."""

    fewest: int
    most: int


FUNCTIONS = {
    "min": Arity(2, 99),
    "max": Arity(2, 99),
    "abs": Arity(1, 1),
    "sqrt": Arity(1, 1),
    "exp": Arity(1, 1),
}


def players_names(traits: Iterable[str]) -> tuple[str, ...]:
    """The names of the two players' own values."""
    own = ("tau", "omega", *traits)
    partners = tuple(PARTNER + name for name in own)
    return own + partners


def known_names(key: str, constants: Iterable[str], traits: Iterable[str]) -> tuple[str, ...]:
    """The names that the formula `key` may use."""
    if key == "weight":
        return (*OF_A_STANDING, "tau", "omega", *traits, *constants)
    if key == "adopt":
        return (*players_names(["weight", *OF_A_STANDING, *traits]), *constants)
    special = [name for name, formula in ONLY_IN.items() if formula == key]
    return (*OF_THE_PAIR, *OF_THE_MOMENT, *special, *players_names(traits), *constants)
