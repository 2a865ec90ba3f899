"""What a directory lacks of an experiment, and what computing that will take."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from crsim.engine.cost import setup_seconds, usual_seconds
from crsim.errors import InputError
from crsim.experiment.definition import Experiment, asks_every
from crsim.model.genome import population_shape
from crsim.model.graph import naming_of
from crsim.model.params import formulas_of, has_papers_tournament
from crsim.model.setting import (
    Setting,
    describe,
    nearest_first,
    varying_fields,
    widened,
    with_names_from,
)
from crsim.model.traits import trait_ranges
from crsim.runner.task import POPULATION_BYTES_A_ROW, step_generations
from crsim.store.catalog import Catalog, catalog_to_extend, has_leftovers
from crsim.store.location import as_given
from crsim.store.manifest import Manifest
from crsim.store.shards import Shard, runs_of
from crsim.store.spans import Gap, Names, Progress, gaps, progress_of, tally
from crsim.store.writer import is_tidy

# Measured on compressed rows: of an evolving population, of each evolving trait's two columns, and
# of a population of clones.
_ROW_BYTES, _TRAIT_BYTES, _SETTLED_ROW_BYTES = 52, 13, 2


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    catalog: Catalog  # the directory as it is
    manifest: Manifest  # the experiment, with any larger sizes that were asked for before
    wanted: list[tuple[Setting, list[range]]]  # all of the experiment's runs, or a shard's
    missing: list[tuple[Setting, list[Gap]]]  # what the directory lacks of those

    @property
    def root(self) -> Path | str:
        """The directory as a user names it, which may be a URL."""
        return as_given(self.catalog.root)

    @property
    def folder(self) -> Path:
        """Where its files are on this machine."""
        return self.catalog.root

    @cached_property
    def progress(self) -> list[Progress]:
        return [progress_of(each, self.catalog.pieces[each.id], runs) for each, runs in self.wanted]

    @cached_property
    def runs(self) -> int:
        return sum(each.runs for each in self.progress)

    @cached_property
    def generations(self) -> int:
        return sum(each.generations for each in self.progress)

    @cached_property
    def rows(self) -> int:
        return sum(each.rows for each in self.progress)

    @cached_property
    def runs_left(self) -> int:
        return sum(each.runs - each.runs_done for each in self.progress)

    @cached_property
    def generations_left(self) -> int:
        return self.generations - sum(each.generations_done for each in self.progress)

    @property
    def asks_for_less(self) -> bool:
        pairs = zip(self.manifest.settings, self.experiment.settings, strict=True)
        return any(widest.sizes != asked.sizes for widest, asked in pairs)

    @cached_property
    def columns(self) -> Names:
        return self.catalog.columns(self.manifest.settings, adding_rows=bool(self.missing))

    @property
    def is_tidy(self) -> bool:
        return is_tidy(self.catalog, self.manifest, self.columns)

    @property
    def needs_writing(self) -> bool:
        new, old = self.manifest, self.catalog.manifest
        # Settings with the same numbers are equal, whichever formulas gave those.
        pairs = zip(new.settings, old.settings, strict=True)
        changed = new != old or any(
            formulas_of(a.params) != formulas_of(b.params) for a, b in pairs
        )
        changed = changed or self._renames_nodes
        return bool(self.missing) or changed or has_leftovers(self.catalog) or not self.is_tidy

    @property
    def _renames_nodes(self) -> bool:
        """Whether a graph gets new names. Those alone are not forced on a read-only directory."""
        stored = {each.id: naming_of(each.params) for each in self.catalog.manifest.settings}
        is_new = any(
            naming_of(each.params) != stored.get(each.id) for each in self.manifest.settings
        )
        return is_new and os.access(self.folder, os.W_OK)

    @cached_property
    def disk_bytes(self) -> int:
        """A guess at the room that the missing rows need."""
        return sum(guessed_bytes(*each) for each in self.missing)


def make_plan(
    experiment: Experiment, root: Path, *, verify: bool, shard: Shard | None = None
) -> Plan:
    """Reads `root` and writes nothing. Refuses a directory that is meant for something else."""
    catalog = catalog_to_extend(root, verify=verify)
    old = catalog.manifest
    if shard and old.settings and old.shard != shard:
        other = f"shard {old.shard}" if old.shard else "a whole experiment"
        raise InputError(f"{root} holds {other}. Give shard {shard} an --out of its own.")
    places = {setting.id: place for place, setting in enumerate(experiment.settings)}
    if lacking := [setting for setting in old.settings if setting.id not in places]:
        raise InputError(_conflict(root, lacking, experiment.settings))
    asked, widest = list(experiment.settings), list(experiment.settings)
    for stored in old.settings:
        place = places[stored.id]
        asked[place] = with_names_from(asked[place], stored)
        if (every := asked[place].every) != stored.every:
            if asks_every(experiment):
                raise InputError(
                    f"{root} was computed with every = {stored.every:,}, and a setting keeps "
                    f"its own. Leave out every = {every:,}, or give `crsim run` another --out."
                )
            asked[place] = replace(asked[place], every=stored.every)
        widest[place] = widened(asked[place], stored.sizes)
    manifest = replace(old, name=experiment.name, description=experiment.description)
    wanted = runs_of(shard, asked)
    lacks = [(each, gaps(each, catalog.pieces[each.id], runs)) for each, runs in wanted]
    manifest = replace(manifest, settings=tuple(widest), shard=shard)
    return Plan(experiment, catalog, manifest, wanted, [each for each in lacks if each[1]])


def guessed_seconds(setting: Setting, missing: Sequence[Gap]) -> float:
    """The time that one core will take. It sizes tasks and estimates, and never touches a row."""
    runs, generations = tally(missing)
    params = setting.params
    return generations * usual_seconds(params, setting.every) + runs * setup_seconds(params)


def guessed_bytes(setting: Setting, missing: Sequence[Gap]) -> int:
    """The room that the rows and the checkpoints will take."""
    params, every, (runs, generations) = setting.params, setting.every, tally(missing)
    rows = sum(gap.span._replace(every=every).rows for gap in missing)
    # Without mutation, one genome takes over within about players² generations.
    settles = not params.mutation and has_papers_tournament(params)
    evolving = min(rows, runs * (1 + params.players**2 // every)) if settles else rows
    row_bytes = _ROW_BYTES + _TRAIT_BYTES * len(trait_ranges(params.traits))
    # A task keeps a checkpoint for each step, or only its last if they would outweigh the rows.
    size, steps = math.prod(population_shape(params)), generations // step_generations(setting)
    fewest = int(guessed_seconds(setting, missing)) + rows * POPULATION_BYTES_A_ROW // size
    populations = (runs + min(steps, fewest)) * size // 2
    return evolving * row_bytes + (rows - evolving) * _SETTLED_ROW_BYTES + populations


def _conflict(root: Path, lacking: Sequence[Setting], asked: Sequence[Setting]) -> str:
    stored = lacking[0]
    nearest = nearest_first(asked, stored.to_dict())[0]
    fields = varying_fields([stored, nearest])
    others = f" ({len(lacking):,} stored settings are left out in all)" if lacking[1:] else ""
    return (
        f"{root} holds a setting with {describe(stored, fields)} that this experiment lacks: "
        f"its nearest has {describe(nearest, fields)}{others}. "
        "Keep the stored values in the sweep, or give `crsim run` another --out."
    )
