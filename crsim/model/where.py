"""Choosing settings by their values, as `--where` and `results.setting(tau=2)` do."""

from collections.abc import Mapping, Sequence

from crsim.errors import InputError
from crsim.model.compound import is_name_of_copy
from crsim.model.declarations import DECLARED, NUMBERS, cell, normalise
from crsim.model.formulas.syntax import refuse_quoted_number
from crsim.model.graph import Graph, is_label
from crsim.model.setting import (
    Setting,
    all_fields,
    assignments,
    describe,
    nearest_first,
    varying_fields,
)
from crsim.model.values import (
    MAX_SEED,
    Value,
    check_key,
    real_number,
    whole_number,
    within_rounding,
)

_MOST_LISTED = 20


def select_settings(
    name: str, settings: Sequence[Setting], where: Mapping[str, object]
) -> list[Setting]:
    """The settings of the experiment `name` that have these values.

    If none has them exactly, those within rounding of them count. If none is that near either, the
    error lists the nearest.
    """
    wanted, ids = _wanted_values(settings, where), _wanted_ids(where)
    candidates = settings if ids is None else [each for each in settings if each.id in ids]
    values = dict(wanted)
    if isinstance(values.get("graph"), str):
        candidates = _on_graph(name, candidates, str(values.pop("graph")))
    found = [each for each in candidates if values.items() <= each.to_dict().items()]
    if found := found or [each for each in candidates if _is_within_rounding(each, values)]:
        return found
    raise _choose_one(f"{name} has no setting", where, settings, nearest_first(settings, wanted))


def only_setting(name: str, settings: Sequence[Setting], where: Mapping[str, object]) -> Setting:
    """The one setting of the experiment `name` that has these values."""
    found = select_settings(name, settings, where)
    if len(found) > 1:
        raise _choose_one(f"{name} has {len(found):,} settings", where, settings, found)
    return found[0]


def _on_graph(name: str, settings: Sequence[Setting], text: str) -> list[Setting]:
    """The settings whose graph is called `text`. A graph of the user's own has several names."""
    if built_in := [each for each in settings if each.params.graph == text]:
        return built_in
    found = [each for each in settings if _has_graph_called(each, text)]
    labels = {each.params.graph.digest: each.params.graph.label for each in found}
    if len(labels) > 1:
        choices = [f'  graph="{label}"' for label in list(labels.values())[:_MOST_LISTED]]
        heading = f"{name} has {len(labels):,} graphs from files called {text}. Choose one of:"
        raise InputError("\n".join([heading, *choices]))
    return found


def _has_graph_called(setting: Setting, text: str) -> bool:
    graph = setting.params.graph
    return isinstance(graph, Graph) and graph.is_called(text)


def _wanted_ids(where: Mapping[str, object]) -> set[str] | None:
    """`setting` is an id or a `Setting`, or a list of them of which any will do."""
    if "setting" not in where:
        return None
    given = where["setting"]
    several = given if isinstance(given, list | tuple | set) else [given]
    return {each.id if isinstance(each, Setting) else str(each) for each in several}


def _wanted_values(settings: Sequence[Setting], where: Mapping[str, object]) -> dict[str, Value]:
    """The user's values, checked and written as they are in a setting's columns."""
    wanted: dict[str, Value] = {}
    traits = {name for each in settings for name in (*each.params.traits, *each.hidden)}
    for key, value in where.items():
        if key == "seed":
            wanted[key] = whole_number(key, value, 0, MAX_SEED)
        elif key == "graph" and key not in traits:
            wanted[key] = _wanted_graph(settings, value)
        elif key in DECLARED and key not in traits:
            wanted |= _wanted_parameter(key, value)
        elif key != "setting":
            _check_constant_trait(key, settings)
            refuse_quoted_number(key, value)
            wanted[key] = real_number(key, value)
    return wanted


def _wanted_graph(settings: Sequence[Setting], given: object) -> Value:
    if isinstance(given, str):
        if is_label(given) or any(_has_graph_called(each, given) for each in settings):
            return given
        # A slip in a file's name is better answered by the list of settings than by the forms.
        if "." in given and any(isinstance(each.params.graph, Graph) for each in settings):
            return given
    return _wanted_parameter("graph", given)["graph"]


def _wanted_parameter(key: str, given: object) -> dict[str, Value]:
    if isinstance(given, str) and is_name_of_copy(text := " ".join(given.lower().split())):
        return {key: text}
    value = normalise(key, given)
    if key in NUMBERS and isinstance(value, str):
        raise InputError(f"{key} must be a number to choose by, not {given!r:.80}")
    constants = {k: x for k, x in value.items() if isinstance(x, float)} if key == "traits" else {}
    return {**constants, key: cell(key, value)}


def _check_constant_trait(key: str, settings: Sequence[Setting]) -> None:
    known = ["setting", *all_fields(settings)]
    if key not in known and any(key in setting.params.traits for setting in settings):
        raise InputError(f"{key} evolves, so a setting has no one value of it to choose by")
    check_key(key, known)


def _is_within_rounding(setting: Setting, wanted: Mapping[str, Value]) -> bool:
    values = setting.to_dict()
    return all(within_rounding(values.get(key), value) for key, value in wanted.items())


def _choose_one(
    problem: str, where: Mapping[str, object], among: Sequence[Setting], listed: Sequence[Setting]
) -> InputError:
    wanted = _wanted_values(among, where)
    named = {*varying_fields(listed), *wanted}
    fields = [name for name in all_fields(listed) if name in named]
    lines = [f"  {describe(each, fields)}  (setting={each.id})" for each in listed[:_MOST_LISTED]]
    if more := len(listed[_MOST_LISTED:]):
        lines.append(f"  and {more:,} more")
    if ids := _wanted_ids(where):
        wanted["setting"] = ",".join(sorted(ids)[:_MOST_LISTED])
    heading = f"{problem}{f' with {assignments(wanted)}' if wanted else ''}. Choose one of:"
    return InputError("\n".join([heading, *lines]))
