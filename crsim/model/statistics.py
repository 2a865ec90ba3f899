"""What is counted in a tournament, and the statistics of one generation."""

from enum import IntEnum


class Outcome(IntEnum):
    """The six ways to receive a payoff. A game's outcome is 2 × own move + partner's move."""

    REWARD = 0
    SUCKER = 1
    TEMPTATION = 2
    PUNISHMENT = 3
    REFUSAL = 4
    WALLFLOWER = 5


STATISTICS = (
    "fitness_mean",
    "fitness_sd",
    "fitness_min",
    "fitness_max",
    "tau_mean",
    "tau_sd",
    "omega_mean",
    "omega_sd",
    "share_cooperation",
    "share_defection",
    "share_exploitation",
    "share_refusal",
    "share_wallflower",
    "self_cooperators",
    "self_play_types",
    "genetic_diversity",
)

# These are Int64 columns; the other statistics are Float64.
COUNT_STATISTICS = ("self_cooperators", "self_play_types")
