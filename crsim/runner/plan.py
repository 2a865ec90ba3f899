"""What a directory lacks of an experiment, and what computing that will take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from crsim.engine.cost import setup_seconds, usual_seconds
from crsim.errors import InputError
from crsim.experiment.definition import Experiment, asks_every
from crsim.model.genome import population_shape
from crsim.model.params import (
    has_papers_tournament,
)
from crsim.model.setting import Setting, describe, nearest_first, varying_fields, widened
from crsim.model.traits import trait_ranges
from crsim.runner.task import step_generations
from crsim.store.catalog import Catalog, catalog_to_extend, has_leftovers
from crsim.store.manifest import Manifest
from crsim.store.shards import Shard, runs_of
from crsim.store.spans import Gap, Names, Progress, gaps, progress_of, tally
from crsim.store.writer import is_tidy

# Measured on compressed rows: of an evolving population, of each evolving trait's two columns, and
# of a population of clones.
_ROW_BYTES, _TRAIT_BYTES, _SETTLED_ROW_BYTES = 52, 13, 2


@dataclass(frozen=True, kw_only=True)
class Plan:
    experiment: Experiment
    catalog: Catalog  # the directory as it is
    manifest: Manifest  # the experiment, with any larger sizes that were asked for before
    wanted: list[tuple[Setting, list[range]]]  # all of the experiment's runs, or a shard's
    missing: list[tuple[Setting, list[Gap]]]  # what the directory lacks of those

    @property
    def root(self) -> Path:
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
        return sum(tally(found)[0] for _, found in self.missing)

    @cached_property
    def generations_left(self) -> int:
        return sum(tally(found)[1] for _, found in self.missing)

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
        changed = self.manifest != self.catalog.manifest
        return bool(self.missing) or changed or has_leftovers(self.catalog) or not self.is_tidy

    def core_seconds(self) -> float:
        return sum(guessed_seconds(setting, found) for setting, found in self.missing)

    def disk_bytes(self, every: int = 0) -> int:
        """A guess at the room that the missing rows need, as planned or with this `every`."""
        return sum(
            _disk_bytes(setting, found, every or setting.every) for setting, found in self.missing
        )


def make_plan(
    experiment: Experiment, root: Path, *, verify: bool, shard: Shard | None = None
) -> Plan:
    """Reads `root` and writes nothing. Refuses a directory that is meant for something else."""
    catalog = catalog_to_extend(root, verify=verify)
    if shard and catalog.manifest.settings and catalog.manifest.shard != shard:
        other = (
            f"shard {catalog.manifest.shard}" if catalog.manifest.shard else "a whole experiment"
        )
        raise InputError(f"{root} holds {other}. Give shard {shard} an --out of its own.")
    stored = {setting.id: setting for setting in catalog.manifest.settings}
    asked = {setting.id for setting in experiment.settings}
    if lacking := [setting for setting in stored.values() if setting.id not in asked]:
        raise InputError(_conflict(root, lacking, experiment.settings))
    settings = tuple(
        replace(each, every=old.every)
        if (old := stored.get(each.id)) and old.every != each.every
        else each
        for each in experiment.settings
    )
    for kept, given in zip(settings, experiment.settings, strict=True):
        if kept is not given and asks_every(experiment):
            raise InputError(
                f"{root} was computed with every = {kept.every:,}, and a stored setting keeps "
                f"its own. Leave out every = {given.every:,}, or give `crsim run` another --out."
            )
    widest = tuple(widened(each, stored.get(each.id, each).sizes) for each in settings)
    manifest = Manifest(
        name=experiment.name,
        description=experiment.description,
        settings=widest,
        shard=shard,
        history=catalog.manifest.history,
    )
    wanted = runs_of(shard, settings)
    missing = [
        (setting, found)
        for setting, runs in wanted
        if (found := gaps(setting, catalog.pieces[setting.id], runs))
    ]
    return Plan(
        experiment=experiment, catalog=catalog, manifest=manifest, wanted=wanted, missing=missing
    )


def guessed_seconds(setting: Setting, missing: Sequence[Gap]) -> float:
    """The time that one core will take. It sizes tasks and estimates, and never touches a row."""
    runs, generations = tally(missing)
    params = setting.params
    return generations * usual_seconds(params, setting.every) + runs * setup_seconds(params)


def _disk_bytes(setting: Setting, missing: Sequence[Gap], every: int) -> int:
    params, (runs, generations) = setting.params, tally(missing)
    rows = sum(gap.span._replace(every=every).rows for gap in missing)
    # Without mutation, one genome takes over within about players² generations.
    settles = not params.mutation and has_papers_tournament(params)
    evolving = min(rows, runs * (1 + params.players**2 // every)) if settles else rows
    row_bytes = _ROW_BYTES + _TRAIT_BYTES * len(trait_ranges(params.traits))
    checkpoints = runs + generations // step_generations(setting)
    populations = checkpoints * math.prod(population_shape(params)) // 2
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
