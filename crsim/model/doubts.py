"""Parameters that are allowed, but probably do not test what their author thinks."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from crsim.model.declarations import ignored_parameters, names_in_use
from crsim.model.formulas.syntax import names_of
from crsim.model.founders import Lineup, read_strategy
from crsim.model.genome import Player
from crsim.model.labels import machines_make_no_move
from crsim.model.machine import Machine
from crsim.model.params import (
    LEAVE_OUT,
    SLACK,
    Params,
    evolved_genes,
    given_values,
    own_formulas,
)
from crsim.model.values import meant, number_text
from crsim.model.weights import unpaid_but_weighing

_MOST_NAMED = 4
_SCALED = {
    "tau": '"punishment + 0.3 * (reward - punishment)"',
    "pi0": '"reward"',
    "refusal": '"punishment"',
}


def doubts_about(all_params: Sequence[Params], experiment: str) -> list[str]:
    """One warning for each kind of fault in an experiment's settings, with its remedy."""

    def among(count: int) -> str:
        of = f"{len(all_params):,} setting{'s' * (len(all_params) > 1)}"
        return f", in {count:,} of {of} of {experiment}"

    found = [
        f"{name} has no effect {reason}{among(count)}. {remedy}"
        for (name, reason, remedy), count in _without_effect(all_params).items()
    ]
    kinds = defaultdict(list)
    for fault in filter(None, (check(params) for check in _CHECKS for params in all_params)):
        kinds[fault[0].partition(" (")[0]].append(fault)
    found += [f"{same[0][0]}{among(len(same))}: {same[0][1]}" for same in kinds.values()]
    return found + rounding_doubts(all_params)


def warn_of_doubts(params: Params, machines: Iterable[Machine] | None = None) -> None:
    """For a public function that takes `params`: the warnings point at its caller.

    Give `machines` if they play in place of the founders. Such players may have values of their
    own, so the setting's τ and traits are then not judged.
    """
    if machines is None:
        faults = [check(params) for check in _CHECKS]
        found = [f"{name} has no effect {_UNUSED[0]}. {_UNUSED[1]}" for name in _unused(params)]
    else:
        machines = list(machines)
        faults = [
            _off_scale(params),
            _blind_to_slips(params, machines),
            _machines_unconsulted(params, machines),
        ]
        found = []
    for doubt in (*found, *(": ".join(f) for f in faults if f), *rounding_doubts([params])):
        warnings.warn(doubt, stacklevel=3)


def warn_of_weakened_selection(params: Params, players: Sequence[Player]) -> None:
    """For a public function in which `players` reproduce: the warning points at its caller."""
    if fault := _weakened_selection(params, players):
        warnings.warn(": ".join(fault), stacklevel=3)


# What is wrong, with its values in round brackets; then what follows from it and what to do.
Fault = tuple[str, str] | None

_UNUSED = ("since no formula that plays a part uses that trait", "Name it in one, or leave it out.")


def _unused(params: Params) -> list[str]:
    """The constant traits that nothing uses. A gene that nothing uses is a control for drift."""
    constant = [name for name, value in params.traits.items() if isinstance(value, float)]
    used = names_in_use(params) if constant else ()
    return [name for name in constant if name not in used]


def _without_effect(all_params: Sequence[Params]) -> Counter[tuple[str, str, str]]:
    """Each value without an effect, with its reason and remedy, and the settings that have it.

    A control may well ignore a value that the other settings need. That is passed over, unless
    some settings differ in nothing else.
    """
    idle: defaultdict[str, list[tuple[Params, str, str]]] = defaultdict(list)
    for params in all_params:
        for name, reason in ignored_parameters(params).items():
            idle[name].append((params, f"with {reason}", LEAVE_OUT))
        for name in _unused(params):
            idle[name].append((params, *_UNUSED))
    found: Counter[tuple[str, str, str]] = Counter()
    for name, cases in idle.items():
        having = [each for each in all_params if name in given_values(each)]
        values = defaultdict(set)
        for params in all_params:
            values[_all_but(params, name)].add(given_values(params).get(name))
        if len(cases) == len(having) or any(len(values[_all_but(p, name)]) > 1 for p, *_ in cases):
            found.update((name, reason, remedy) for _, reason, remedy in cases)
    return found


def _all_but(params: Params, name: str) -> frozenset[tuple[str, object]]:
    return frozenset((key, value) for key, value in given_values(params).items() if key != name)


def _has_threshold(params: Params) -> bool:
    """Whether tolerance is the paper's, with one τ for all."""
    is_papers = "accept" not in own_formulas(params) and "tau" not in evolved_genes(params)
    return is_papers and params.matching != "round-robin"


def _nobody_plays(params: Params) -> Fault:
    if params.pi0 < params.tau - SLACK and params.matching == "choice" and _has_threshold(params):
        return (
            f"pi0 < tau ({_values(params, 'pi0', 'tau')})",
            "nobody is tolerable at the start, so nobody will ever play. Raise pi0, or lower tau.",
        )
    return None


def _off_scale(params: Params) -> Fault:
    """τ, π₀ and the refusal payoff are payoffs too, and the paper's suit only its own game."""
    reward, punishment = params.reward, params.punishment
    is_too_strict = params.tau - SLACK > reward
    if not is_too_strict and (reward, punishment) == (3, 1):
        return None
    learns = params.omega < 1 or "omega" in evolved_genes(params) or "learn" in own_formulas(params)
    if params.matching == "round-robin" or not learns or _nobody_plays(params):
        return None
    given, used = given_values(params), names_in_use(params)
    game = _values(params, "reward", "punishment")
    left = [name for name in _SCALED if name not in given and name in used] or ["tau"]
    remedy = f"Scale to the payoffs, as with {', '.join(f'{k} = {_SCALED[k]}' for k in left)}."
    if is_too_strict and _has_threshold(params):
        remedy = remedy if "tau" not in given else "Lower tau."
        cause = f"tau is above the reward ({_values(params, 'tau', 'reward')})"
        return cause, f"even a steady cooperator becomes intolerable. {remedy}"
    misfits = {
        "tau": not min(punishment, reward) <= params.tau <= max(punishment, reward),
        "pi0": not min(punishment, reward) <= params.pi0 <= max(reward, params.temptation),
        "refusal": params.refusal >= max(reward, punishment),
    }
    if odd := [name for name in left if misfits[name] and name not in given and name in used]:
        cause = f"the payoffs have changed ({game}), but not {_values(params, *odd)}"
        return cause, f"the paper's values mean something else in this game. {remedy}"
    return None


def _follows_a_gene(params: Params) -> Fault:
    for name, formula in params.follows.items():
        for gene in sorted(names_of(formula).intersection(evolved_genes(params))):
            return (
                f"a number follows an evolving gene ({name} = {formula})",
                f"it takes the parameter {gene}, and not each player's own. For that, name the "
                "gene in accept, appeal, learn or cooperate.",
            )
    return None


def _breeds_hybrids(params: Params) -> Fault:
    if params.mutation or not params.crossover or params.reproduction == "fermi":
        return None
    if isinstance(params.founders, Lineup) and len(dict(params.founders.machines)) > 1:
        return (
            f"mutation is off, but crossover is not ({_values(params, 'crossover')})",
            "the founders will breed hybrids. To keep to their strategies, set crossover = 0.",
        )
    return None


def _blind_to_slips(params: Params, machines: Iterable[Machine] | None = None) -> Fault:
    if not params.noise or "cooperate" in own_formulas(params):
        return None
    if machines is None:
        machines = _named_founders(params)
    if any(machine.name in ("Pavlov", "suspicious Pavlov") for machine in set(machines)):
        return (
            "Pavlov under noise is not win-stay, lose-shift",
            "a machine does not see its own slips. For players that do, set "
            'cooperate = "cooperated == partner_cooperated".',
        )
    return None


def _machines_unconsulted(params: Params, machines: Iterable[Machine] | None = None) -> Fault:
    if not machines_make_no_move(params):
        return None
    if machines is None:
        machines = _named_founders(params)
    if len({machine.minimised() for machine in machines}) > 1:
        return (
            "the strategies have different machines, but the formula cooperate never consults them",
            "their names say nothing about how they play. To use a machine's move, name intends "
            "in the formula.",
        )
    return None


def _named_founders(params: Params) -> list[Machine]:
    if not isinstance(params.founders, Lineup):
        return []
    return [read_strategy(text)[0] for text, _ in params.founders.machines]


def _weakened_selection(params: Params, players: Sequence[Player] = ()) -> Fault:
    names = unpaid_but_weighing(params, players)
    if not names:
        return None
    values = _values(params, *names)
    remedies = []
    if "refusal" in names:
        remedies.append("leave refusal out")
    if "wallflower" in names:
        follows_tau = "wallflower" not in given_values(params)
        if follows_tau:
            values += ", which follows tau"
        if follows_tau and not _uses_tau(params):
            remedies.append("leave tau out")
        elif params.tau < 0:
            remedies.append("set wallflower = 0")
        else:
            remedies.append("leave wallflower out")
    return (
        f"nobody can receive the {' or '.join(names)} payoff, yet it weakens selection ({values})",
        "parents are drawn in proportion to their fitness less the lowest payoff, paid or not. "
        f"Unless you mean that, {' and '.join(remedies)}.",
    )


def _uses_tau(params: Params) -> bool:
    """Whether τ has a part besides being the default of the wallflower payoff."""
    return "tau" in names_in_use(params.replace(wallflower=0))


_CHECKS: tuple[Callable[[Params], Fault], ...] = (
    _nobody_plays,
    _off_scale,
    _follows_a_gene,
    _breeds_hybrids,
    _blind_to_slips,
    _machines_unconsulted,
    _weakened_selection,
)


def _values(params: Params, *names: str) -> str:
    return ", ".join(f"{name} = {number_text(getattr(params, name))}" for name in names)


def rounding_doubts(all_params: Iterable[Params]) -> list[str]:
    """A warning for each parameter that has values just beside a short decimal.

    `numpy.arange(0.7, 1.01, 0.1)` ends in 0.9999999999999999, and the model tells that from 1.
    """
    found: dict[str, dict[float, None]] = {}
    for name, value in dict.fromkeys(
        x for each in all_params for x in _numbers(given_values(each))
    ):
        if meant(value) != value:
            found.setdefault(name, {})[value] = None
    return [_rounding_doubt(name, list(values)) for name, values in found.items()]


def _numbers(values: Mapping[str, object]) -> Iterator[tuple[str, float]]:
    """Every float with its name, also the ends of a gene's range."""
    for name, value in values.items():
        if isinstance(value, float):
            yield name, value
        elif isinstance(value, dict):
            yield from ((f"{name}: {end}", number) for end, number in value.items())


def _rounding_doubt(name: str, values: list[float]) -> str:
    # Whole numbers come first, because the model's special cases lie there.
    values = sorted(values, key=lambda value: not meant(value).is_integer())
    pairs = [f"{value!r} is not {meant(value)!r}" for value in values[:_MOST_NAMED]]
    if more := len(values[_MOST_NAMED:]):
        pairs.append(f"and so on for {more:,} more")
    return (
        f"{name} = {', '.join(pairs)}. A value is used exactly as given, and so small a difference "
        "can change the results. If it is unintended, round first, as with numpy.round(values, 6)."
    )
