"""Values that an experiment takes from elsewhere, as `{ from = ... }` points to them.

Only what was found goes on, so no path reaches an id or a stored file.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.model.founders import EXAMPLE, Population
from crsim.model.genome import population_shape
from crsim.model.graph import Graph
from crsim.model.params import genome_layout
from crsim.model.setting import planned_generations
from crsim.model.values import check_key, lower_keys, whole_number, within
from crsim.model.where import select_settings
from crsim.store.bucket.fetch import fetch
from crsim.store.disk import user_path
from crsim.store.location import LocalCopy, results_path
from crsim.store.manifest import read_manifest

MAX_COPIED_BYTES = 50_000_000


def resolved(key: str, given: object, folder: Path | None = None) -> object:
    """The founders or the graph that `given` points to. Any other value is left alone.

    A relative path is tried from `folder`, which holds the experiment file, and then from the
    working directory.
    """
    is_pointer = isinstance(given, Mapping) and any(str(part).lower() == "from" for part in given)
    if not (is_pointer and key in ("founders", "graph") and isinstance(given, Mapping)):
        return given
    with within(key):
        return (_founders if key == "founders" else _graph)(lower_keys(given), folder)


def _founders(table: Mapping[str, Any], folder: Path | None) -> Population:
    for key in table:
        check_key(key, ("from", "run", "generation", "where"))
    if "generation" not in table:
        raise InputError(f"generation is missing. Write, for example, {EXAMPLE}")
    where, root = _where(table), _locate(table["from"], folder, "results directory")

    from crsim.analysis.tournaments.replay import population, reach
    from crsim.store.reader import open_reader

    reader = open_reader(root)
    if "run" in table:
        return population(reader, run=table["run"], generation=table["generation"], where=where)
    setting = reader.setting(where)
    generation = whole_number("generation", table["generation"], 1, setting.generations)
    runs = [run for run in range(setting.runs) if planned_generations(setting, run) >= generation]
    done = reader.generations_done(setting)
    if lacking := [run for run in runs if done[run] < generation]:
        raise InputError(
            f"{len(lacking):,} of the {len(runs):,} runs in {root} have not reached generation "
            f"{generation:,}, such as run {lacking[0]}. Finish it first, or name one `run`."
        )
    if len(runs) * math.prod(population_shape(setting.params)) > MAX_COPIED_BYTES:
        raise InputError(
            f"the populations of all runs exceed the limit of {MAX_COPIED_BYTES:,} bytes"
        )
    packed = reach(reader, setting, runs, generation).populations.tobytes()
    return Population.of(genome_layout(setting.params), packed, len(runs))


def _graph(table: Mapping[str, Any], folder: Path | None) -> object:
    """A file of edges is left for `Params` to read. A results directory gives its graph."""
    path = _locate(table["from"], folder, "file of edges")
    for key in table:
        check_key(key, ("from", "where") if path.is_dir() else ("from", "columns", "header"))
    if not path.is_dir():
        return {**table, "from": path}
    settings = select_settings(f"{path}", read_manifest(path).settings, _where(table))
    graphs = {
        each.params.graph: each.id for each in settings if isinstance(each.params.graph, Graph)
    }
    if len(graphs) != 1:
        choice = (
            f'. Choose one, as with where = {{ setting = "{min(graphs.values())}" }}'
            if graphs
            else ""
        )
        raise InputError(f"{path} holds {len(graphs):,} graphs of edges{choice}")
    return next(iter(graphs))


def _where(table: Mapping[str, Any]) -> dict[str, Any]:
    with within("where"):
        return lower_keys(table.get("where", {}))


def _locate(name: object, folder: Path | None, kind: str) -> Path:
    path = results_path(name, "`from`")
    if isinstance(path, LocalCopy):
        return fetch(path)
    places = [user_path(folder / path, "`from`"), path] if folder else [path]
    for place in places:
        if place.exists():
            return place
    tried = " or ".join(dict.fromkeys(str(place.absolute()) for place in places))
    raise InputError(f"there is no {kind} at {tried}")
