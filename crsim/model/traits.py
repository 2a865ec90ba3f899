"""Traits: names of the user's own, which formulas can use.

A trait is either a constant, as in `patience = 0.5`, or a gene that evolves within a range, as in
`loyalty = { low = 0, high = 1 }`. A constant may be given as a formula of other numbers.
"""

import keyword
import re
from collections.abc import Mapping
from typing import Any

from crsim.errors import InputError
from crsim.model.compound import FrozenDict
from crsim.model.formulas.syntax import number_or_formula
from crsim.model.values import real_number

MAX_TRAITS = 8

# The names that a trait cannot have. These lists never grow, because stored results may use any
# other name. Where a trait has the name of a later parameter, column, keyword or name in formulas,
# the name means the trait.
RESERVED_PARAMETERS = frozenset(
    """
    players iterations elite mutation pi0 tau omega refusal wallflower sucker punishment reward
    temptation machine states evolve sort matching noise reproduction selection crossover founders
    accept appeal learn traits
    """.split()  # noqa: SIM905
)
_RESERVED_IN_FORMULAS = """
    expected games defections refusals since reputation iteration luck payoff min max abs sqrt exp
"""
_RESERVED_IN_RESULTS = """
    setting seed run runs generation generations first_generation last_generation rows rows_done
    fitness phenomena regions_note region occupancy fitness_level fitness_lowest noisy spikes
    spiking cyclic late_wallflower baseline baseline_runs statistic window mean difference p_value
    p_adjusted paired self_play name by_name share resident mutant fixation log10_fixation exact
    resident_share player behaviour role plays_like strategy strategies example partners refused
    fitness_min fitness_max self_cooperators self_play_types genetic_diversity
    self results ax label color x y band gene limits matched description model sweep
"""
_RESERVED_FORMS = re.compile(r"(runs|level|share)_.*|.*_(mean|sd|ci_low|ci_high|sd_across_runs)")
_OF_FORMULAS = frozenset([*_RESERVED_IN_FORMULAS.split(), *keyword.kwlist])
_OF_RESULTS = frozenset(_RESERVED_IN_RESULTS.split())

_NAME = re.compile(r"[a-z][a-z0-9_]{0,29}")
_RANGE_AS_TEXT = re.compile(r"\s*(\w+) (\S+) to (\S+)\s*")


def normalise_traits(given: object) -> FrozenDict:
    """Check the value of the parameter `traits`.

    That is a dictionary, or a text such as "loyalty 0 to 1" from the column `traits` of results.
    The result has the names in alphabetical order, each with a value as from `normalise_trait`.
    """
    if given is None:
        return FrozenDict()
    if isinstance(given, str):
        given = _ranges_from_text(given)
    if not isinstance(given, Mapping):
        raise InputError(
            "traits must be a table such as { patience = 0.5, loyalty = { low = 0, high = 1 } }, "
            f"not {given!r:.80}"
        )
    if len(given) > MAX_TRAITS:
        raise InputError(f"there may be at most {MAX_TRAITS} traits, not {len(given):,}")
    for name in given:
        objection = objection_to(name)
        if objection:
            raise InputError(f"a trait cannot be called {name!r:.80}: {objection}")
    return FrozenDict({name: normalise_trait(name, given[name]) for name in sorted(given)})


def normalise_trait(name: str, value: object) -> float | str | FrozenDict:
    """One trait's checked value: a number, a formula, or {"low": ..., "high": ...} for a gene."""
    if not isinstance(value, Mapping):
        return number_or_formula(name, value, real_number)
    if set(value) != {"low", "high"}:
        raise InputError(f"an evolving trait is written as {name} = {{ low = 0, high = 1 }}")
    low = real_number(f"{name}: low", value["low"])
    high = real_number(f"{name}: high", value["high"])
    if not low < high:
        raise InputError(f"{name}: low must be less than high, but they are {low!r} and {high!r}")
    return FrozenDict(low=low, high=high)


def objection_to(name: object) -> str | None:
    """Why a trait cannot have this name, or None if it can."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        return (
            "its name is up to 30 lower-case letters, digits and underscores, "
            "and starts with a letter"
        )
    if name.startswith("partner_") or name in _OF_FORMULAS:
        return "that name belongs to the language of formulas"
    if name in RESERVED_PARAMETERS:
        return "that name belongs to a parameter"
    if name in _OF_RESULTS or _RESERVED_FORMS.fullmatch(name):
        return "that name belongs to a column or a keyword of the results"
    return None


def constant_traits(traits: Mapping[str, Any]) -> dict[str, float]:
    """The traits that have one number for all players."""
    return {name: value for name, value in traits.items() if isinstance(value, float)}


def trait_ranges(traits: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The traits that evolve, each with its lowest and highest value."""
    ranges = {}
    for name, value in traits.items():
        if isinstance(value, dict):
            ranges[name] = (value["low"], value["high"])
    return ranges


def ranges_as_text(traits: Mapping[str, Any]) -> str:
    """As in "loyalty -0.2 to 0.2, tag 0.0 to 1.0", or "none" if no trait evolves."""
    ranges = trait_ranges(traits)
    if not ranges:
        return "none"
    return ", ".join(f"{name} {low!r} to {high!r}" for name, (low, high) in ranges.items())


def _ranges_from_text(text: str) -> object:
    """The reverse of `ranges_as_text`. Any other text is returned as it is, to be refused."""
    if text.strip().lower() == "none":
        return {}
    ranges = {}
    for part in text.split(","):
        match = _RANGE_AS_TEXT.fullmatch(part)
        if not match:
            return text
        name, low, high = match.groups()
        if name in ranges:
            return text
        try:
            ranges[name] = {"low": float(low), "high": float(high)}
        except ValueError:
            return text
    return ranges
