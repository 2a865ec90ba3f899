"""Founders: a first population that the user chooses, by its strategies or by its exact genomes."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

from crsim.errors import InputError
from crsim.model.compound import Compound, Copy, FrozenDict
from crsim.model.machine import Machine, as_machine, machine_label, machine_text
from crsim.model.values import real_number, whole_number

EXAMPLE = 'founders = { from = "results/standard", run = 3, generation = 500 }'
_MOST = 10**6  # `Params` compares the count with its own number of players


@dataclass(frozen=True, repr=False)
class Lineup(Compound):
    """Strategies as text, in seating order, each with its number of players."""

    machines: tuple[tuple[str, int], ...]

    def data(self) -> FrozenDict:
        return FrozenDict(machines=self.machines)

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        strategies = ((count, *read_strategy(text)) for text, count in self.machines)
        return "; ".join(f"{n} {machine_label(m)}{genes_text(own)}" for n, m, own in strategies)

    def __repr__(self) -> str:
        return f"<Founders: {self}>"


@dataclass(frozen=True, repr=False)
class Population(Copy):
    """The exact genomes of an evolved population, to be given as `founders`.

    `Results.population` makes one. Every run starts from it, unless it holds one population for
    each of `runs` runs.
    """

    layout: str  # the parameters that give the genomes their meaning
    genomes: str  # packed, one after another, in Base64
    runs: int | None = None

    @classmethod
    def of(cls, layout: str, packed: bytes, runs: int | None = None) -> "Population":
        """From genomes as `numpy.packbits` packs them, player by player and run by run."""
        return cls(layout, base64.b64encode(packed).decode(), runs)

    def packed(self) -> bytes:
        """The genomes as `of` takes them."""
        return base64.b64decode(self.genomes, validate=True)

    def of_run(self, run: int) -> bytes:
        """The packed genomes that `run` starts from."""
        if self.runs is None:
            return self.packed()
        self.check_runs(run + 1)
        # Four characters hold three bytes, so only this run's part needs decoding.
        size = (len(self.genomes) // 4 * 3 - self.genomes[-2:].count("=")) // self.runs
        first, skipped = divmod(run * size, 3)
        part = self.genomes[4 * first : 4 * (first + size // 3 + 2)]
        return base64.b64decode(part)[skipped : skipped + size]

    def check_runs(self, runs: int) -> None:
        """Refuse more runs than there are populations."""
        if self.runs is not None and runs > self.runs:
            raise InputError(
                f"founders: the populations of {self.runs:,} runs were copied, which is too few "
                f"for {runs:,} runs. Ask for at most {self.runs:,}, or start anew from more."
            )

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        return hashlib.sha256(self.packed()).hexdigest()

    def data(self) -> FrozenDict:
        runs = {} if self.runs is None else {"runs": self.runs}
        return FrozenDict(layout=self.layout, genomes=self.genomes, **runs)

    def identity(self) -> object:
        return self.data() if self.runs is None else [self.layout, self.runs, self.digest]

    def __str__(self) -> str:
        noun = "population" if self.runs is None else "populations"
        return f"{noun} {self.short_digest}"

    def __repr__(self) -> str:
        return f"<Founders: {self}, for {self.layout}>"


def read_strategy(given: object) -> tuple[Machine, dict[str, float]]:
    """The machine and the own values of a strategy such as "grim with tau=2.2 and patience=1"."""
    parts = re.split(r"(?i)(?<!\w)with(?!\w)", given, maxsplit=1) if isinstance(given, str) else []
    if len(parts) < 2:
        return as_machine(given), {}
    own: dict[str, float] = {}
    for part in re.split(r"(?i)(?<!\w)and(?!\w)|,(?=\s*[a-z])", parts[1]):
        name, _, number = (each.strip() for each in part.lower().partition("="))
        try:
            value = float(number)
        except ValueError:
            name = ""
        if not name.isidentifier():
            raise InputError(
                f"{given!r:.80}: write a player's own values as in \"tit for tat with tau=2.2 and "
                f'omega=0.5", each a number with a decimal point, not {part.strip()!r:.40}'
            )
        if name in own:
            raise InputError(f"{given!r:.80}: {name} is given twice")
        own[name] = real_number(name, value, 0, 1) if name == "omega" else real_number(name, value)
    return as_machine(parts[0].strip() or "always cooperate"), dict(sorted(own.items()))


def genes_text(own: Mapping[str, float]) -> str:
    """What follows a machine in a strategy's text, as in " with tau=2.2"."""
    values = (f"{name}={repr(value).removesuffix('.0')}" for name, value in own.items())
    return f" with {' and '.join(values)}" if own else ""


def normalise_founders(given: object) -> Lineup | Population | None:
    """None stands for a random first population."""
    if given is None or isinstance(given, Lineup | Population):
        return given
    entries: Any = None
    if isinstance(given, str):  # as a table shows them
        if (text := " ".join(given.lower().split())) == "random":
            return None
        if re.fullmatch(r"populations? [0-9a-f]{8}", text):
            return Population.all_named(text, key="founders", example=EXAMPLE)[-1]
        found = [re.fullmatch(r" ?(\d{1,9}) (.+)", part) for part in text.split(";")]
        entries = None if None in found else [(each[2], int(each[1])) for each in found if each]
    elif isinstance(given, Mapping):
        if "from" in given:
            raise InputError(
                "founders = { from = ... } belongs in an experiment. With Params, "
                "give founders=crsim.load(DIR).population(run=..., generation=...)"
            )
        entries = given["machines"] if set(given) == {"machines"} else given.items()
    if entries is None:
        raise InputError(
            'founders must be a table such as { "tit for tat" = 29, "always defect" = 1 }, '
            f'a stored population or "random", not {given!r:.80}'
        )
    try:
        if isinstance(given, Mapping) and set(given) - {"runs"} == {"layout", "genomes"}:
            runs = whole_number("runs", given["runs"], 1, 10**7) if "runs" in given else None
            packed = base64.b64decode(given["genomes"], validate=True)
            return Population.of(str(given["layout"]), packed, runs)
        return _lineup(entries)
    except InputError as error:
        raise InputError(f"founders: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"founders cannot be read from {given!r:.80}") from None


def _lineup(entries: Iterable[tuple[Any, Any]]) -> Lineup | None:
    seats = []
    for key, count in entries:
        machine, own = read_strategy(key)
        if number := whole_number(f"the count of {key!r:.60}", count, 0, _MOST):
            seats.append((machine_text(machine) + genes_text(own), number))
    neighbours = groupby(seats, key=lambda seat: seat[0])
    machines = tuple((text, sum(count for _, count in same)) for text, same in neighbours)
    return Lineup(machines) if machines else None
