"""Which histories of payoffs make a partner intolerable (section 5.2.2).

A player starts by expecting π₀ of a partner. Each payoff U changes that expectation π to
U + ω(π − U), and the partner is tolerable while π is at least τ. After any history, π is therefore
a polynomial in ω, and the values of ω at which the verdict changes are the roots of π − τ.
"""

import warnings
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from crsim.errors import InputError
from crsim.model.games import DILEMMA, game_name
from crsim.model.params import Params, own_formulas
from crsim.model.rounding import rounding_doubts

PAYOFF_LETTERS = {
    "L": "sucker",
    "D": "punishment",
    "C": "reward",
    "H": "temptation",
    "R": "refusal",
}
MAX_HISTORY = 20

_BISECTIONS = 60
_LARGEST_SIMPLE_DENOMINATOR = 10**7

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
    _require_papers_rules(params)
    for doubt in rounding_doubts([params]):
        warnings.warn(doubt, stacklevel=2)
    letters = _read_history(history)
    pi0 = _as_written(params.pi0)
    tau = _as_written(params.tau)
    omega = _as_written(params.omega)

    expectation = _expectation_in_omega(letters, params)
    expected = _value(expectation, omega)
    excess_over_tau = [expectation[0] - tau, *expectation[1:]]

    q = None
    if tau > 0:
        q = expected / tau
    pi0_boundary = None
    if omega > 0:
        weight_of_pi0 = omega ** len(letters)
        pi0_boundary = pi0 + (tau - expected) / weight_of_pi0
    return Tolerance(
        history=letters,
        expected=expected,
        tolerable=expected >= tau,
        q=q,
        tau_boundary=expected,
        pi0_boundary=pi0_boundary,
        omega_boundaries=tuple(_roots(excess_over_tau)),
    )


def _require_papers_rules(params: Params) -> None:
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


def _read_history(history: str) -> str:
    letters = str(history).strip().upper()
    are_payoffs = all(letter in PAYOFF_LETTERS for letter in letters)
    if not (are_payoffs and 1 <= len(letters) <= MAX_HISTORY):
        raise InputError(
            f"a history is 1 to {MAX_HISTORY} of the payoff letters {', '.join(PAYOFF_LETTERS)}, "
            f"such as CCL, not {str(history)[:80]!r}"
        )
    return letters


def _as_written(number: float) -> Fraction:
    """0.7 as 7/10, and not as the binary fraction that is nearest to it."""
    return Fraction(repr(number))


def _expectation_in_omega(letters: str, params: Params) -> Polynomial:
    """The expected payoff after a history, as a polynomial in ω."""
    expectation = [_as_written(params.pi0)]
    for letter in letters:
        payoff = _as_written(getattr(params, PAYOFF_LETTERS[letter]))
        difference = [expectation[0] - payoff, *expectation[1:]]  # π − U
        expectation = [payoff, *difference]  # U + ω(π − U), since ω moves each term one place up
    return expectation


def _value(polynomial: Polynomial, x: Fraction) -> Fraction:
    total = Fraction(0)
    for power, coefficient in enumerate(polynomial):
        total += coefficient * x**power
    return total


def _roots(polynomial: Polynomial) -> list[Fraction]:
    """The roots from 0 to 1. Between two roots of the derivative there is at most one."""
    is_constant = not any(polynomial[1:])
    if is_constant:
        return []
    derivative = [power * polynomial[power] for power in range(1, len(polynomial))]
    ends = sorted({Fraction(0), Fraction(1), *_roots(derivative)})
    roots = [end for end in ends if _value(polynomial, end) == 0]
    for low, high in pairwise(ends):
        changes_sign = _value(polynomial, low) * _value(polynomial, high) < 0
        if changes_sign:
            roots.append(_root_between(polynomial, low, high))
    return sorted(roots)


def _root_between(polynomial: Polynomial, low: Fraction, high: Fraction) -> Fraction:
    """The one root between `low` and `high`, by bisection. It is exact if it is simple."""
    is_linear = not any(polynomial[2:])
    if is_linear:
        return -polynomial[0] / polynomial[1]
    is_negative_at_low = _value(polynomial, low) < 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_negative_in_middle = _value(polynomial, middle) < 0
        if is_negative_in_middle == is_negative_at_low:
            low = middle
        else:
            high = middle
    simple = low.limit_denominator(_LARGEST_SIMPLE_DENOMINATOR)
    if low <= simple <= high and _value(polynomial, simple) == 0:
        return simple
    return low
