"""The paper's analytical results, in exact arithmetic.

Section 3 counts the machines that play in a given way against a clone. Each entry of a self-play
string A:B is a move together with the state that it leads to, so c:c and c:cc are different
strings. Section 5.2.2 asks which histories of payoffs make a partner intolerable.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, product
from math import perm

from crsim.errors import InputError
from crsim.model.doubts import rounding_doubts
from crsim.model.games import DILEMMA, game_name
from crsim.model.machine import MOVES, Machine
from crsim.model.params import MAX_STATES, Params, own_formulas
from crsim.model.values import whole_number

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

# Four states are 33 million machines.
MAX_CENSUS_STATES = 3

Entry = tuple[int, str]


def machine_count(*, states: int) -> int:
    """Lemma 1: the number of Mealy machines.

    Parameters
    ----------
    states : int
        The states of each machine, from 1 to 64.

    Returns
    -------
    int
        How many such machines there are.
    """
    arrows = 2 * _states(states)
    return 2 * int(arrows**arrows)


def self_play_count(string: str, *, states: int, published: bool = False) -> Fraction:
    """The number of machines that have the self-play string A:B.

    Parameters
    ----------
    string : str
        The moves before a machine loops, a colon, and the moves of the loop, as in "d:c".
    states : int
        The states of each machine, from 1 to 64.
    published : bool, default False
        Give the value of Theorem 1 as printed. That is too high for some strings whose parts end
        in different moves, and then not always a whole number.

    Returns
    -------
    Fraction
        The count.
    """
    n = _states(states)
    start, loop = _parse(string)
    first, other = start[0], "d" if start[0] == "c" else "c"
    ends_differ = start[-1] != loop[-1]
    if published or not ends_differ:
        # Every entry but the last picks a state that its move has not led to yet.
        free = Counter((start + loop)[1:-1])
        ways = _arrangements(n - 1, free[first]) * _arrangements(n, free[other])
    else:
        # The last entries of A and B share a state, which is then closed to both moves. Theorem 1
        # forgets to close it to the last move of B.
        free = Counter(start[1:-1] + loop[:-1])
        shared, closed = (1, 1) if len(start) == 1 else (n - 1, 2)
        ways = shared * _arrangements(n - closed, free[first])
        ways *= _arrangements(n - 1, free[other])
    arrows_fixed = len(start + loop) - 1 + ends_differ
    return ways * Fraction(2 * n) ** (2 * n - arrows_fixed)


def self_play_probability(string: str, *, states: int, published: bool = False) -> Fraction:
    """Corollary 1: the chance that a random machine has the self-play string A:B.

    Parameters
    ----------
    string : str
        A self-play string, such as "d:c".
    states : int
        The states of each machine, from 1 to 64.
    published : bool, default False
        Use Theorem 1 as printed, as in `self_play_count`.

    Returns
    -------
    Fraction
        The probability.
    """
    count = self_play_count(string, states=states, published=published)
    return count / machine_count(states=states)


def self_cooperation_probability(*, states: int) -> Fraction:
    """Theorem 2: the chance that a random machine never defects against a clone.

    Parameters
    ----------
    states : int
        The states of each machine, from 1 to 64.

    Returns
    -------
    Fraction
        The probability.
    """
    n = _states(states)
    terms = (Fraction(perm(n - 1, k - 1) * k, 2 * (2 * n) ** k) for k in range(1, n + 1))
    return sum(terms, Fraction(0))


def self_play_strings(machine: Machine) -> tuple[str, ...]:
    """The one or two self-play strings that a machine has in the sense of Theorem 1.

    Parameters
    ----------
    machine : Machine
        The strategy. Its own `self_play` is the shortest string of the moves alone.

    Returns
    -------
    tuple of str
        The last has parts that end in the same move. Every machine has exactly one such string.
    """
    return _strings((machine.initial_state, machine.first_move), lambda at: machine.step(*at))


def self_play_census(*, states: int) -> dict[str, int]:
    """The number of machines with each self-play string, by playing every machine there is.

    Parameters
    ----------
    states : int
        The states of each machine, from 1 to 3.

    Returns
    -------
    dict
        The count for each string, shortest first.
    """
    n = whole_number("states", states, 1, MAX_CENSUS_STATES)
    entries = list(product(range(n), MOVES))
    found: Counter[str] = Counter()
    for targets in product(entries, repeat=len(entries)):
        arrows = dict(zip(entries, targets, strict=True))
        for first_move in MOVES:
            found.update(_strings((0, first_move), arrows.__getitem__))
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _strings(entry: Entry, follow: Callable[[Entry], Entry]) -> tuple[str, ...]:
    path: list[Entry] = []
    while entry not in path:
        path.append(entry)
        entry = follow(entry)
    again = path.index(entry)
    moves = "".join(move for _, move in path)
    closed = f"{moves[: again + 1]}:{moves[again + 1 :]}{entry[1]}"
    # The loop can be closed an entry sooner if it was entered from the state in which it ends.
    if again and path[again - 1][0] == path[-1][0]:
        return f"{moves[:again]}:{moves[again:]}", closed
    return (closed,)


def _parse(string: str) -> tuple[str, str]:
    parts = re.fullmatch(r"\s*([cd]{1,500})\s*:\s*([cd]{1,500})\s*", str(string).lower())
    if not parts:
        raise InputError(
            "a self-play string is two runs of the moves c and d with a colon between them, "
            f"such as d:c or cd:cc, not {str(string)[:80]!r}"
        )
    return parts[1], parts[2]


def _states(states: int) -> int:
    return whole_number("states", states, 1, MAX_STATES)


def _arrangements(states: int, entries: int) -> int:
    return perm(max(states, 0), entries)


PAYOFF_LETTERS = {
    "L": "sucker",
    "D": "punishment",
    "C": "reward",
    "H": "temptation",
    "R": "refusal",
}
MAX_HISTORY = 20

# The formulas that stand for the equations applied here.
_EQUATIONS = {"accept": "(1)", "learn": "(2)"}

# Coefficients, from the constant term up.
Polynomial = list[Fraction]


@dataclass(frozen=True, kw_only=True)
class Tolerance:
    """How a player regards a partner after a history of payoffs.

    Attributes
    ----------
    history : str
        The letters of the payoffs, oldest first.
    expected : Fraction
        The expected payoff after them.
    tolerable : bool
        Whether that is at least τ.
    q : Fraction or None
        The expected payoff over τ, which the paper calls Q. None unless τ > 0.
    tau_boundary : Fraction
        The τ at which Q = 1.
    pi0_boundary : Fraction or None
        The π₀ at which Q = 1. None at ω = 0, where π₀ is forgotten at once.
    omega_boundaries : tuple of Fraction
        Each ω at which Q = 1: exact if it is a simple fraction, and otherwise within 1e-15.
    """

    history: str
    expected: Fraction
    tolerable: bool
    q: Fraction | None
    tau_boundary: Fraction
    pi0_boundary: Fraction | None
    omega_boundaries: tuple[Fraction, ...]


def tolerance(history: str, params: Params | None = None) -> Tolerance:
    """Whether a partner is still tolerable after some payoffs, by the paper's equation (2).

    Parameters
    ----------
    history : str
        Up to 20 payoffs, oldest first, as in "CCL". The letters are the paper's: L for the
        sucker's payoff, D for punishment, C for reward, H for temptation and R for a refusal.
    params : Params, default the standard scenario
        Numbers count as the decimals that they are written as, so 0.7 is 7/10. The game must be a
        Prisoner's Dilemma, and `learn` and `accept` the paper's.

    Returns
    -------
    Tolerance
        The expectation, and the values of τ, π₀ and ω at which the answer changes.
    """
    params = params or Params()
    if game_name(params) != DILEMMA:
        raise InputError(
            "the paper's theory is of the strict Prisoner's Dilemma, and these payoffs are another "
            f"game: {game_name(params)}"
        )
    for key in own_formulas(params):
        if key in _EQUATIONS:
            raise InputError(
                f"the boundaries of tolerance follow from the paper's equation {_EQUATIONS[key]}, "
                f"which {key} = {getattr(params, key)!r} replaces. Leave {key} at its default."
            )
    for doubt in rounding_doubts([params]):
        warnings.warn(doubt, stacklevel=2)
    letters = str(history).strip().upper()
    if not re.fullmatch(f"[{''.join(PAYOFF_LETTERS)}]{{1,{MAX_HISTORY}}}", letters):
        raise InputError(
            f"a history is 1 to {MAX_HISTORY} of the payoff letters {', '.join(PAYOFF_LETTERS)}, "
            f"such as CCL, not {str(history)[:80]!r}"
        )
    pi0, tau, omega = (Fraction(repr(value)) for value in (params.pi0, params.tau, params.omega))
    in_omega = [pi0]  # π(Z), as a polynomial in ω
    for letter in letters:  # π ← U + ω(π − U)
        payoff = Fraction(repr(getattr(params, PAYOFF_LETTERS[letter])))
        in_omega = [payoff, in_omega[0] - payoff, *in_omega[1:]]
    expected = _value(in_omega, omega)
    return Tolerance(
        history=letters,
        expected=expected,
        tolerable=expected >= tau,
        q=expected / tau if tau > 0 else None,
        tau_boundary=expected,
        pi0_boundary=pi0 + (tau - expected) / omega ** len(letters) if omega else None,
        omega_boundaries=tuple(_roots([in_omega[0] - tau, *in_omega[1:]])),
    )


def _value(polynomial: Polynomial, x: Fraction) -> Fraction:
    return Fraction(sum(coefficient * x**power for power, coefficient in enumerate(polynomial)))


def _roots(polynomial: Polynomial) -> list[Fraction]:
    """The roots from 0 to 1. Between two roots of the derivative there is at most one."""
    if not any(polynomial[1:]):
        return []
    slope = [power * coefficient for power, coefficient in enumerate(polynomial)][1:]
    ends = sorted({Fraction(0), Fraction(1), *_roots(slope)})
    found = [end for end in ends if _value(polynomial, end) == 0]
    for low, high in pairwise(ends):
        if _value(polynomial, low) * _value(polynomial, high) < 0:
            found.append(_bisect(polynomial, low, high))
    return sorted(found)


def _bisect(polynomial: Polynomial, low: Fraction, high: Fraction) -> Fraction:
    if not any(polynomial[2:]):
        return -polynomial[0] / polynomial[1]
    rising = _value(polynomial, low) < 0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (_value(polynomial, middle) < 0) == rising else (low, middle)
    simple = low.limit_denominator(10**7)
    return simple if low <= simple <= high and _value(polynomial, simple) == 0 else low
