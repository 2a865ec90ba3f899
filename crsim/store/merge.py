"""Several results directories as one: shards, overlapping copies or different experiments."""

import json
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from crsim.errors import InputError
from crsim.model.setting import Setting, label, together, widened, with_names_from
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
from crsim.store.manifest import Manifest, history_entry
from crsim.store.shards import partition
from crsim.store.spans import common, gaps
from crsim.store.writer import Writer, is_tidy, tidy

_MOST_NAMES = 3  # in the name of a union


def merge(
    sources: Sequence[Path],
    out: Path,
    *,
    track: Callable[[list[DataFile]], Iterable[DataFile]] = iter,
) -> Catalog:
    """Add to `out` whatever it lacks of `sources`, a file at a time, and say what it then holds.

    `track` may show progress while the files are gone through.
    """
    sources = fetch_all(sources)
    if any(source.resolve() == out.resolve() for source in sources):
        raise InputError(
            f"{out} is both a source and --out. Leave it out of the sources: what it holds is kept."
        )
    catalogs = [read_catalog(source, verify=True) for source in sources]
    joined = offered = join(catalogs)
    fetch_to_extend(out, sources)
    _require_part_of(offered, catalog_to_extend(out, verify=False, sources=sources))
    with writing([out]) as [folder], closing(Writer(folder)) as writer:
        held = catalog_to_extend(folder, verify=True, sources=sources)
        if held.manifest.settings:
            _require_part_of(offered, held)
            # The sources can supply what a damaged file held.
            joined = join([replace(held, damage={}), *catalogs])
        warn_of_omissions(catalogs, joined)
        entry = history_entry("crsim merge DIR... --out DIR", sources=len(sources))
        history = (*joined.manifest.history, entry)
        settings = joined.manifest.settings
        manifest = replace(offered.manifest, settings=settings, shard=None, history=history)
        writer.prepare(manifest, held)
        supplied, own = pieces_by_file(joined, settings), {f.path for f in held.files}
        columns = joined.columns(settings, adding_rows=False)
        for file in track([f for f in joined.files if supplied[f.path] and f.path not in own]):
            writer.add_file(excerpt(file, supplied[file.path], columns))
        writer.flush()
        merged = read_catalog(folder, verify=False)
        if not is_tidy(merged, manifest, columns):
            tidy(merged, manifest, columns)
            merged = read_catalog(folder, verify=False)
    return merged


def join(catalogs: Sequence[Catalog]) -> Catalog:
    """Refuses damaged files, and rows that are stored twice with different values."""
    for catalog in catalogs:
        require_sound(catalog)
    joined = overlay(catalogs)
    require_agreement(joined)
    return joined


def overlay(catalogs: Sequence[Catalog]) -> Catalog:
    """One catalog of all that `catalogs` hold, without a look at the rows."""
    if len(catalogs) == 1:
        return catalogs[0]
    files = {file.path: file for catalog in catalogs for file in catalog.files}
    manifest = _joint_manifest([catalog.manifest for catalog in catalogs])
    return catalog_of(catalogs[0].root, manifest, list(files.values()))


def warn_of_omissions(catalogs: Sequence[Catalog], joined: Catalog) -> None:
    """Say what a user who gave `catalogs` would expect to get, and does not."""
    messages = missing_shards(catalogs, joined)
    for catalog in catalogs:
        found = strays(catalog, joined.manifest.settings)
        if name := next((name for name in found if found[name] == FOREIGN), None):
            path = catalog.root / STATS / name
            messages.append(f"{path} {FOREIGN}, and they are left out. {HOW_TO_JOIN}")
    for message in messages:
        warnings.warn(message, stacklevel=5)


def missing_shards(catalogs: Sequence[Catalog], joined: Catalog) -> list[str]:
    """Sentences that name the shards whose rows `joined` lacks."""
    arrays: dict[tuple[str, int, Hashable], list[Manifest]] = {}
    for manifest in (catalog.manifest for catalog in catalogs):
        if manifest.shard:
            asked = frozenset((setting.id, setting.sizes) for setting in manifest.settings)
            arrays.setdefault((manifest.name, manifest.shard.parts, asked), []).append(manifest)
    sentences = []
    for (name, parts, _), manifests in arrays.items():
        lacking = _shards_with_gaps(manifests[0].settings, parts, joined)
        given = {manifest.shard.part for manifest in manifests if manifest.shard}
        for state, numbers in (("missing", lacking - given), ("unfinished", lacking & given)):
            if numbers:
                noun, verb = ("shards", "are") if len(numbers) > 1 else ("shard", "is")
                sentences.append(f"{name}: {noun} {_as_array(numbers)} of {parts} {verb} {state}")
    return sentences


def _shards_with_gaps(settings: Sequence[Setting], parts: int, joined: Catalog) -> set[int]:
    holes = {s.id: gaps(s, joined.pieces[s.id], [range(s.runs)]) for s in settings}
    if not any(holes.values()):
        return set()
    return {
        part
        for part, setting_id, runs in partition(settings, parts)
        if any(common(runs, gap.span.runs) for gap in holes[setting_id])
    }


def _as_array(numbers: Iterable[int]) -> str:
    """As in "2,5-7", which is how SLURM's --array takes them."""
    spans = []
    for _, stretch in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in stretch)
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(spans)


def _joint_manifest(manifests: Sequence[Manifest]) -> Manifest:
    settings: dict[str, Setting] = {}
    for setting in (setting for manifest in manifests for setting in manifest.settings):
        known = settings.setdefault(setting.id, setting)
        if known.every != setting.every:
            raise InputError(
                f"setting {label([*settings.values()], setting.id)} is stored with every = "
                f"{known.every:,} in one directory and {setting.every:,} in another. A setting "
                "has one `every`, so these cannot be joined."
            )
        known = settings[setting.id] = with_names_from(known, setting)
        if known.sizes != setting.sizes:
            settings[setting.id] = widened(known, setting.sizes)
    # An experiment that has every setting lends its order, whichever directory came first.
    fullest = max(manifests, key=lambda manifest: len(manifest.settings))
    order = [s.id for s in fullest.settings] if len(fullest.settings) == len(settings) else settings
    names = list(dict.fromkeys(manifest.name for manifest in manifests))
    descriptions = {manifest.description for manifest in manifests}
    history = {json.dumps(entry): entry for manifest in manifests for entry in manifest.history}
    return Manifest(
        name="+".join(names) if len(names) <= _MOST_NAMES else f"{names[0]}+{len(names) - 1}-more",
        description=fullest.description if len(descriptions) == 1 else "",
        settings=together(settings[setting_id] for setting_id in order),
        history=tuple(history.values()),
    )


def _require_part_of(offered: Catalog, held: Catalog) -> None:
    """A slip in --out must not pour one experiment into another."""
    wanted = {setting.id for setting in offered.manifest.settings}
    if any(setting.id not in wanted for setting in held.manifest.settings):
        raise InputError(
            f"{held.root} holds settings that none of the sources has. "
            "To join them all, make it a source and choose another --out."
        )
