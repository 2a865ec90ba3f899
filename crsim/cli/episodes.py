"""`crsim episodes`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from crsim.cli import options
from crsim.cli.inspect import Row, print_rows
from crsim.cli.tables import footnote, print_line
from crsim.model.labels import Labels
from crsim.model.params import off_default
from crsim.model.setting import Setting, assignments, shared_changes, varying_fields
from crsim.terminal import counted, shell_word

if TYPE_CHECKING:
    from crsim.results import Results

commands = typer.Typer()

_MOST_EPISODES = 30


@commands.command()
def episodes(
    directory: options.Directory, where: options.Where = None, as_json: options.Json = False
) -> None:
    """List the episodes of Raquel-and-the-Bobs, each confirmed by replay."""
    from crsim.analysis.tournaments.episodes import find_episodes, why_no_episodes
    from crsim.results import load, reader_of

    results = load(directory)
    chosen = reader_of(results).select(options.parse_where(where))
    found = find_episodes(reader_of(results), chosen).to_dicts()
    if as_json:
        options.print_json(found)
    else:
        _print_episodes(results, [each for each in chosen if not why_no_episodes(each)], found)


def _print_episodes(results: "Results", settings: Sequence[Setting], found: Sequence[Row]) -> None:
    fields = varying_fields(settings if settings[1:] else results.settings)
    short = Labels(results.settings)
    labels = {setting.id: _label(setting, fields, short) for setting in settings}
    print_line(f"{results.name}: {counted(len(found), 'episode')} of Raquel-and-the-Bobs", "bold")
    totals = []
    for setting in settings:
        runs = [row["run"] for row in found if row["setting"] == setting.id]
        done = results.generations_done(setting)
        searched = {"runs": len(done), "generations searched": sum(done.values())}
        counts = {"episodes": len(runs), "runs with one": len(set(runs))}
        totals.append({"setting": labels[setting.id], **searched, **counts})
    print_rows(totals, ["setting"], list(totals[0])[1:], len(totals))
    for line in short.footnotes(settings, fields):
        footnote(line)
    if not found:
        return
    print_line("")
    rows = [{**row, "setting": labels[row["setting"]]} for row in found]
    numbers = ["run", "start", "peak", "end", "raquels", "bobs", "bob_play", "fitness_mean"]
    print_rows(rows, ["setting"] if len(settings) > 1 else [], numbers, _MOST_EPISODES)
    first = found[0]
    where = f" --where setting={first['setting']}" if fields else ""
    print_line("Raquels, Bobs and fitness are those of the peak. To look inside:", "dim")
    print_line(
        f"  crsim inspect {shell_word(results.path)} --run {first['run']} "
        f"--generation {first['peak']}{where}"
    )


def _label(setting: Setting, fields: list[str], short: Labels) -> str:
    """Where many parameters vary, those at their default go unsaid."""
    values, chosen = setting.to_dict(), shared_changes([setting])
    if len(fields) > 2:
        fields = [name for name in fields if name in chosen]
    texts = {name: short.value(name, values.get(name), exact=True) for name in fields}
    return assignments(texts) or ("defaults" if off_default(setting.params) else "standard")
