"""The parameters of the model, checked and normalised."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from crsim.errors import InputError
from crsim.model.values import one_of, real_number, suggestion, whole_number

MAX_PLAYERS = 2000
MAX_STATES = 64

# A partner stays tolerable this far below τ, so that rounding never decides a case that is
# exactly on the boundary.
SLACK = 1e-9

CHOICES = {
    "machine": ("mealy", "moore"),
    "evolve": ("none", "tau", "omega", "both"),
    "sort": ("bubble", "heap", "random"),
    "matching": ("choice", "round-robin"),
}
_COUNTS = {"players": (2, MAX_PLAYERS), "iterations": (1, 1_000_000), "states": (1, MAX_STATES)}
_PROBABILITIES = ("mutation", "omega")
_PAYOFFS = ("sucker", "punishment", "reward", "temptation", "refusal", "wallflower")

# The default of a parameter that follows another; it is a number once `Params` is built.
_DERIVED: Any = None

Value = int | float | str


@dataclass(frozen=True, kw_only=True)
class Params:
    """One point in the model's parameter space. The defaults are the paper's standard scenario.

    `elite` defaults to two thirds of `players`, and `wallflower` to `tau`. A value that is not
    allowed raises `InputError`.
    """

    players: int = 30
    iterations: int = 150
    elite: int = _DERIVED
    mutation: float = 0.005
    pi0: float = 3.0
    tau: float = 1.6
    omega: float = 0.7
    refusal: float = 1.0
    wallflower: float = _DERIVED
    sucker: float = 0.0
    punishment: float = 1.0
    reward: float = 3.0
    temptation: float = 5.0
    machine: str = "mealy"
    states: int = 16
    evolve: str = "none"
    sort: str = "bubble"
    matching: str = "choice"

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            if name not in ("elite", "wallflower"):
                object.__setattr__(self, name, normalise(name, getattr(self, name)))
        for name, default in self._derived_defaults().items():
            given = getattr(self, name)
            object.__setattr__(self, name, default if given is None else normalise(name, given))
        whole_number("elite", self.elite, 1, self.players)
        self._check_dilemma()

    @classmethod
    def from_dict(cls, values: Mapping[str, object]) -> Self:
        """Like `Params(**values)`, but an unknown key is an `InputError` with a suggestion."""
        for key in values:
            check_parameter_name(key)
        return cls(**values)  # type: ignore[arg-type]

    def to_dict(self) -> dict[str, Value]:
        """Every parameter by name."""
        return {name: getattr(self, name) for name in PARAMETERS}

    def changes(self) -> dict[str, Value]:
        """The fewest arguments that build these parameters: those not at their default."""
        defaults = _DEFAULTS | self._derived_defaults()
        return {name: value for name, value in self.to_dict().items() if value != defaults[name]}

    def _derived_defaults(self) -> dict[str, Value]:
        return {"elite": round(2 * self.players / 3), "wallflower": self.tau}

    def _check_dilemma(self) -> None:
        given = ", ".join(f"{name} = {getattr(self, name):g}" for name in _PAYOFFS[:4])
        if not self.sucker < self.punishment < self.reward < self.temptation:
            rule = "sucker < punishment < reward < temptation"
        elif not self.sucker + self.temptation < 2 * self.reward:
            rule = "sucker + temptation < 2 × reward"
        else:
            return
        raise InputError(f"the payoffs are no prisoner's dilemma: {rule} must hold, but {given}")


PARAMETERS = tuple(field.name for field in fields(Params))
_DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Params)}


def check_parameter_name(key: str) -> None:
    if key not in PARAMETERS:
        raise InputError(
            f"unknown parameter {key!r}.{suggestion(key, PARAMETERS)} "
            f"The parameters are: {', '.join(PARAMETERS)}"
        )


def normalise(name: str, value: object) -> Value:
    """One parameter's value in its own type, checked as far as it can be alone."""
    check_parameter_name(name)
    if name in CHOICES:
        return one_of(name, value, CHOICES[name])
    if name == "elite":
        return whole_number(name, value, 1, MAX_PLAYERS)
    if name in _COUNTS:
        return whole_number(name, value, *_COUNTS[name])
    if name in _PROBABILITIES:
        return real_number(name, value, 0, 1)
    return real_number(name, value)


def payoffs(params: Params) -> tuple[float, ...]:
    """The six payoffs in the order of `statistics.Outcome`."""
    return (
        params.reward,
        params.sucker,
        params.temptation,
        params.punishment,
        params.refusal,
        params.wallflower,
    )


def evolved_genes(params: Params) -> tuple[str, ...]:
    """The parameters that each player carries as a gene, in genome order."""
    return {"none": (), "both": ("tau", "omega")}.get(params.evolve, (params.evolve,))
