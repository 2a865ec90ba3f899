"""Traits: the user's own names for a formula, each a constant or a gene."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

from crsim.errors import InputError
from crsim.model.formulas.syntax import number_or_formula
from crsim.model.values import FrozenDict, real_number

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
_OWNERS = {
    **dict.fromkeys(_RESERVED_IN_RESULTS.split(), "a column or a keyword of the results"),
    **dict.fromkeys([*_RESERVED_IN_FORMULAS.split(), *keyword.kwlist], "the language of formulas"),
    **dict.fromkeys(RESERVED_PARAMETERS, "a parameter"),
}

_NAME = re.compile(r"[a-z][a-z0-9_]{0,29}")
_RANGE_AS_TEXT = re.compile(r"\s*(\w+) (\S+) to (\S+)\s*")


def normalise_traits(given: object) -> FrozenDict:
    """Each name, in alphabetical order, with a number, a formula or {"low": ..., "high": ...}."""
    if given is None:
        return FrozenDict()
    given = _ranges_from_text(given) if isinstance(given, str) else given
    if not isinstance(given, Mapping):
        raise InputError(
            "traits must be a table such as { patience = 0.5, loyalty = { low = 0, high = 1 } }, "
            f"not {given!r:.80}"
        )
    if len(given) > MAX_TRAITS:
        raise InputError(f"there may be at most {MAX_TRAITS} traits, not {len(given):,}")
    for name in given:
        if objection := objection_to(name):
            raise InputError(f"a trait cannot be called {name!r:.80}: {objection}")
    return FrozenDict({name: normalise_trait(name, given[name]) for name in sorted(given)})


def normalise_trait(name: str, value: object) -> float | str | FrozenDict:
    if not isinstance(value, Mapping):
        return number_or_formula(name, value, real_number)
    if set(value) != {"low", "high"}:
        raise InputError(f"an evolving trait is written as {name} = {{ low = 0, high = 1 }}")
    low, high = (real_number(f"{name}: {end}", value[end]) for end in ("low", "high"))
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
    if name.startswith("partner_"):
        return "that name belongs to the language of formulas"
    if _RESERVED_FORMS.fullmatch(name):
        return "that name belongs to a column or a keyword of the results"
    return f"that name belongs to {_OWNERS[name]}" if name in _OWNERS else None


def both_at_once(name: str) -> InputError:
    """The refusal of a trait together with the later parameter or option that has its name."""
    return InputError(
        f"{name} is declared as a trait, so crsim's own {name} cannot be set as well. "
        "To have both, give the trait another name."
    )


def trait_ranges(traits: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The traits that evolve, each with its lowest and highest value."""
    evolving = {name: value for name, value in traits.items() if isinstance(value, dict)}
    return {name: (value["low"], value["high"]) for name, value in evolving.items()}


def ranges_as_text(traits: Mapping[str, Any]) -> str:
    """As in "loyalty -0.2 to 0.2, tag 0.0 to 1.0", or "none" if no trait evolves."""
    ranges = (f"{name} {low!r} to {high!r}" for name, (low, high) in trait_ranges(traits).items())
    return ", ".join(ranges) or "none"


def _ranges_from_text(text: str) -> object:
    """The reverse of `ranges_as_text`. Any other text is returned as it is."""
    if text.strip().lower() == "none":
        return {}
    found = [_RANGE_AS_TEXT.fullmatch(part) for part in text.split(",")]
    try:
        ranges = {m[1]: {"low": float(m[2]), "high": float(m[3])} for m in found if m}
    except ValueError:
        return text
    return ranges if len(ranges) == len(found) else text
