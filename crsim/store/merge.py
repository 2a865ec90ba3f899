"""Several results directories as one: shards, overlapping copies or different experiments.

Equal settings have equal ids wherever they were computed, and equal rows. So joining directories is
just making one catalog of all their files, in which a row that is stored twice counts once. `join`
does that in memory, for reading, and `merge` also copies the result into a directory of its own.
"""

import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.sizes import AnySetting, planned_runs, widened
from crsim.store.bucket.fetch import fetch_all, fetch_to_extend
from crsim.store.bucket.writing import writing
from crsim.store.catalog import (
    FOREIGN,
    HOW_TO_JOIN,
    Catalog,
    catalog_of,
    catalog_to_extend,
    pieces_by_file,
    read_catalog,
    require_agreement,
    require_sound,
    strays,
)
from crsim.store.datafile import DataFile, excerpt
from crsim.store.disk import STATS
from crsim.store.manifest import DEFAULT_MODEL, Manifest, history_entry
from crsim.store.protocol import StoredModel
from crsim.store.repair import is_tidy, tidy
from crsim.store.shards import partition
from crsim.store.spans import common, gaps
from crsim.store.writer import Writer

_MOST_NAMES = 3  # of experiments, in the name of their union


def merge(
    sources: Sequence[Path],
    out: Path,
    *,
    track: Callable[[list[DataFile]], Iterable[DataFile]] = iter,
    model: StoredModel[Any] = DEFAULT_MODEL,
) -> Catalog:
    """Add to `out` whatever it lacks of `sources`, a file at a time, and say what it then holds.

    `track` is given the files to copy and yields them again, so that it can show the progress.
    """
    sources = fetch_all(sources)
    if any(source.resolve() == out.resolve() for source in sources):
        raise InputError(
            f"{out} is both a source and --out. Leave it out of the sources: what it holds is kept."
        )
    catalogs = [read_catalog(source, verify=True, model=model) for source in sources]
    offered = join(catalogs)
    # `out` is checked twice: now, so that a refusal leaves no trace, and again under the lock.
    fetch_to_extend(out, sources)
    _require_part_of(offered, catalog_to_extend(out, model, verify=False, sources=sources))
    with writing([out]) as [folder], closing(Writer(folder, model)) as writer:
        held = catalog_to_extend(folder, model, verify=True, sources=sources)
        joined = offered
        if held.manifest.settings:
            _require_part_of(offered, held)
            # Damage is no reason to refuse, since the sources can supply what such a file held.
            joined = join([replace(held, damage={}), *catalogs])
        warn_of_omissions(catalogs, joined)

        settings = joined.manifest.settings
        entry = history_entry("crsim merge DIR... --out DIR", sources=len(sources))
        history = (*joined.manifest.history, entry)
        manifest = replace(offered.manifest, settings=settings, shard=None, history=history)
        writer.prepare(manifest, held)

        supplied = pieces_by_file(joined, settings)
        columns = joined.columns(settings, adding_rows=False)
        already_here = {file.path for file in held.files}
        useful = [file for file in joined.files if supplied[file.path]]
        for file in track([file for file in useful if file.path not in already_here]):
            writer.add_file(excerpt(file, supplied[file.path], columns, model))
        writer.flush()

        merged = read_catalog(folder, verify=False, model=model)
        if not is_tidy(merged, manifest, columns):
            tidy(merged, manifest, columns)
            merged = read_catalog(folder, verify=False, model=model)
    return merged


def _require_part_of(offered: Catalog, held: Catalog) -> None:
    """A slip in --out must not pour one experiment into another."""
    offered_ids = {setting.id for setting in offered.manifest.settings}
    if any(setting.id not in offered_ids for setting in held.manifest.settings):
        raise InputError(
            f"{held.root} holds settings that none of the sources has. "
            "To join them all, make it a source and choose another --out."
        )


def join(catalogs: Sequence[Catalog]) -> Catalog:
    """Like `overlay`, but refuses damaged files, and rows stored twice with different values."""
    for catalog in catalogs:
        require_sound(catalog)
    joined = overlay(catalogs)
    require_agreement(joined)
    return joined


def overlay(catalogs: Sequence[Catalog]) -> Catalog:
    """One catalog of all that `catalogs` hold, without a look at the rows."""
    if len(catalogs) == 1:
        return catalogs[0]
    files = {}  # by path, since a directory may have been given twice
    for catalog in catalogs:
        for file in catalog.files:
            files[file.path] = file
    manifest = _joint_manifest([catalog.manifest for catalog in catalogs])
    return catalog_of(catalogs[0].root, manifest, list(files.values()))


def _joint_manifest(manifests: Sequence[Manifest]) -> Manifest:
    model = manifests[0].model
    settings = _joint_settings(manifests, model)
    # An experiment that has every setting lends its order, whichever directory came first.
    fullest = max(manifests, key=lambda manifest: len(manifest.settings))
    if len(fullest.settings) == len(settings):
        in_order = [settings[setting.id] for setting in fullest.settings]
    else:
        in_order = list(settings.values())
    descriptions = {manifest.description for manifest in manifests}
    history = {}  # by their text, since copies of a directory share their early entries
    for manifest in manifests:
        for entry in manifest.history:
            history[json.dumps(entry)] = entry
    return Manifest(
        name=_joint_name(manifests),
        description=fullest.description if len(descriptions) == 1 else "",
        settings=model.gathered(in_order),
        history=tuple(history.values()),
        model=model,
    )


def _joint_settings(manifests: Sequence[Manifest], model: StoredModel[Any]) -> dict[str, Any]:
    """Each setting once, by id, with all the runs and generations that any manifest asks for."""
    settings: dict[str, Any] = {}
    for manifest in manifests:
        for setting in manifest.settings:
            known = settings.setdefault(setting.id, setting)
            if known.every != setting.every:
                label = model.label(list(settings.values()), setting.id)
                raise InputError(
                    f"setting {label} is stored with every = {known.every:,} in one directory and "
                    f"{setting.every:,} in another. A setting has one `every`, so these cannot be "
                    "joined."
                )
            known = model.combined(known, setting)
            if known.sizes != setting.sizes:
                known = widened(known, setting.sizes)
            settings[setting.id] = known
    return settings


def _joint_name(manifests: Sequence[Manifest]) -> str:
    """As in "a+b", or "a+7-more"."""
    names = list(dict.fromkeys(manifest.name for manifest in manifests))
    if len(names) > _MOST_NAMES:
        return f"{names[0]}+{len(names) - 1}-more"
    return "+".join(names)


def warn_of_omissions(catalogs: Sequence[Catalog], joined: Catalog) -> None:
    """Say what a user who gave `catalogs` would expect to get, and does not."""
    messages = missing_shards(catalogs, joined)
    for catalog in catalogs:
        stray = strays(catalog, joined.manifest.settings)
        foreign = [name for name, why in stray.items() if why == FOREIGN]
        if foreign:
            path = catalog.root / STATS / foreign[0]
            messages.append(f"{path} {FOREIGN}, and they are left out. {HOW_TO_JOIN}")
    for message in messages:
        warnings.warn(message, stacklevel=5)


def missing_shards(catalogs: Sequence[Catalog], joined: Catalog) -> list[str]:
    """Sentences that name the shards whose rows `joined` lacks."""
    # Shards are of one job array if they agree in their name, their number and their settings.
    arrays: dict[tuple[str, int, Hashable], list[Manifest]] = defaultdict(list)
    for catalog in catalogs:
        manifest = catalog.manifest
        if manifest.shard:
            asked = frozenset((setting.id, setting.sizes) for setting in manifest.settings)
            arrays[manifest.name, manifest.shard.parts, asked].append(manifest)
    sentences = []
    for (name, parts, _), manifests in arrays.items():
        incomplete = _shards_with_gaps(manifests[0].settings, parts, joined)
        given = {manifest.shard.part for manifest in manifests if manifest.shard}
        missing = incomplete - given
        if missing:
            sentences.append(f"{name}: {_these_shards_are(missing, parts)} missing")
        unfinished = incomplete & given
        if unfinished:
            sentences.append(f"{name}: {_these_shards_are(unfinished, parts)} unfinished")
    return sentences


def _shards_with_gaps(settings: Sequence[AnySetting], parts: int, joined: Catalog) -> set[int]:
    """The numbers of the shards that have a run which is not complete in `joined`."""
    gaps_by_setting = {}
    for setting in settings:
        all_runs = range(planned_runs(setting))
        gaps_by_setting[setting.id] = gaps(setting, joined.pieces[setting.id], [all_runs])
    if not any(gaps_by_setting.values()):
        return set()
    incomplete = set()
    for share in partition(settings, parts, joined.model):
        if any(common(share.runs, gap.span.runs) for gap in gaps_by_setting[share.setting]):
            incomplete.add(share.part)
    return incomplete


def _these_shards_are(numbers: set[int], parts: int) -> str:
    if len(numbers) == 1:
        return f"shard {_as_slurm_array(numbers)} of {parts} is"
    return f"shards {_as_slurm_array(numbers)} of {parts} are"


def _as_slurm_array(numbers: set[int]) -> str:
    """As in "2,5-7", which is how SLURM's --array takes them."""
    firsts = sorted(number for number in numbers if number - 1 not in numbers)
    lasts = sorted(number for number in numbers if number + 1 not in numbers)
    ranges = []
    for first, last in zip(firsts, lasts, strict=True):
        ranges.append(str(first) if first == last else f"{first}-{last}")
    return ",".join(ranges)
