"""The paper's analytical results, in exact arithmetic.

The paper proves two kinds of result without simulating anything. Its section 3 counts the machines
that play in a given way against a clone, and `counting` does the same. Its section 5.2.2 asks which
histories of payoffs make a partner intolerable, and `histories` answers that.
"""

from crsim.theory.counting import MAX_CENSUS_STATES as MAX_CENSUS_STATES
from crsim.theory.counting import (
    machine_count,
    self_cooperation_probability,
    self_play_census,
    self_play_count,
    self_play_probability,
    self_play_strings,
)
from crsim.theory.histories import MAX_HISTORY as MAX_HISTORY
from crsim.theory.histories import PAYOFF_LETTERS as PAYOFF_LETTERS
from crsim.theory.histories import Tolerance, tolerance

__all__ = [
    "Tolerance",
    "machine_count",
    "self_cooperation_probability",
    "self_play_census",
    "self_play_count",
    "self_play_probability",
    "self_play_strings",
    "tolerance",
]
