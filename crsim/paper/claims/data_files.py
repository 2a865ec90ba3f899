"""Reads the claims from their TOML files, and joins each to its measurement by its name."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from crsim.paper.claims.claim import Claim, Measurement, Reading
from crsim.paper.claims.targets import RANGES, WORDS, Target

Measurements = Mapping[str, Measurement]


def read_claims(measurements_by_file: Mapping[str, Measurements]) -> dict[str, Claim]:
    """The claims in the given data files of this folder, by their names."""
    claims = {}
    for file_name, measurements in measurements_by_file.items():
        text = files("crsim.paper.claims").joinpath(file_name).read_text(encoding="utf-8")
        for claim in parse_claims(text, measurements):
            if claim.name in claims:
                raise ValueError(f"two claims are named {claim.name}")
            claims[claim.name] = claim
    return claims


def parse_claims(text: str, measurements: Measurements) -> list[Claim]:
    """The claims in the text of one data file. They must match `measurements` one to one."""
    data = tomllib.loads(text)
    _check_one_to_one(data["claim"], measurements)
    return [_claim(entry, data["topic"], measurements) for entry in data["claim"]]


def _second_reading_key(name: str) -> str:
    return f"{name}, second reading"


def _check_one_to_one(entries: list[dict[str, Any]], measurements: Measurements) -> None:
    needed = set()
    for entry in entries:
        needed.add(entry["name"])
        if "second_reading" in entry:
            needed.add(_second_reading_key(entry["name"]))

    missing = sorted(needed - measurements.keys())
    if missing:
        raise ValueError(f"these claims have no measurement: {missing}")
    unused = sorted(measurements.keys() - needed)
    if unused:
        raise ValueError(f"these measurements have no claim: {unused}")


def _claim(entry: dict[str, Any], topic: str, measurements: Measurements) -> Claim:
    """Make a claim from one `[[claim]]` table. A misspelt key is refused by `Claim` itself."""
    fields = dict(entry)
    name = fields["name"]
    first_reading = _reading(
        measurements[name],
        measure=fields.pop("measure"),
        target=fields.pop("target"),
        lenient_target=fields.pop("lenient_target", None),
    )
    readings = [first_reading]
    if "second_reading" in fields:
        measurement = measurements[_second_reading_key(name)]
        readings.append(_reading(measurement, **fields.pop("second_reading")))
    studies = fields.pop("studies", [])
    return Claim(topic=topic, readings=tuple(readings), studies=tuple(studies), **fields)


def _reading(
    measurement: Measurement,
    measure: str,
    target: str | dict[str, Any],
    lenient_target: dict[str, Any] | None = None,
) -> Reading:
    fitting_values = _target(target)
    if lenient_target is not None:
        fitting_values = fitting_values.or_leniently(_target(lenient_target))
    return Reading(measure, fitting_values, measurement)


def _target(written: str | dict[str, Any]) -> Target:
    """Read a word, such as "rare", or a range, such as `{ kind = "at most", value = 0.3 }`."""
    if isinstance(written, str):
        return WORDS[written]
    arguments = dict(written)
    make_range = RANGES[arguments.pop("kind")]
    return make_range(**arguments)
