"""`crsim episodes`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from crsim.cli import options
from crsim.cli.output import footnote, print_json, print_line
from crsim.cli.row_tables import Row, print_rows
from crsim.cli.settings_tables import short_values
from crsim.model.labels import Labels
from crsim.model.params import off_default
from crsim.model.setting import Setting, assignments, shared_changes, varying_fields
from crsim.terminal import counted, shell_word

if TYPE_CHECKING:
    from crsim.store.reader import Reader

commands = typer.Typer()

_MOST_EPISODES = 30
_MOST_FIELDS_IN_A_NAME = 2


@commands.command()
def episodes(
    directory: options.Directory, where: options.Where = None, as_json: options.Json = False
) -> None:
    """List the episodes of Raquel-and-the-Bobs, each confirmed by replay."""
    from crsim.analysis.tournaments.episodes import find_episodes, why_no_episodes
    from crsim.store.reader import open_reader

    reader = open_reader(directory)
    settings = reader.select(options.parse_where(where))

    found = find_episodes(reader, settings).to_dicts()

    if as_json:
        print_json(found)
    else:
        searched = [setting for setting in settings if not why_no_episodes(setting)]
        _print_episodes(reader, searched, found)


def _print_episodes(reader: "Reader", searched: Sequence[Setting], found: Sequence[Row]) -> None:
    """Print a table of totals for each setting, and then the episodes themselves."""
    has_several_settings = len(searched) > 1
    # A single setting is named by what tells it from the rest of the directory.
    fields = varying_fields(searched if has_several_settings else reader.settings)
    labels = Labels(reader.settings)
    names = {setting.id: _name_of(setting, fields, labels) for setting in searched}

    print_line(f"{reader.name}: {counted(len(found), 'episode')} of Raquel-and-the-Bobs", "bold")
    totals = [_totals(reader, setting, names[setting.id], found) for setting in searched]
    counts = ["runs", "generations searched", "episodes", "runs with one"]
    print_rows(totals, ["setting"], counts, most_rows=len(totals))
    for line in labels.footnotes(searched, fields):
        footnote(line)
    if not found:
        return

    print_line()
    rows = [{**episode, "setting": names[episode["setting"]]} for episode in found]
    words = ["setting"] if has_several_settings else []
    numbers = ["run", "start", "peak", "end", "raquels", "bobs", "bob_play", "fitness_mean"]
    print_rows(rows, words, numbers, _MOST_EPISODES)

    example = found[0]
    command = f"crsim inspect {shell_word(reader.path)}"
    command += f" --run {example['run']} --generation {example['peak']}"
    if fields:
        command += f" --where setting={example['setting']}"
    print_line("Raquels, Bobs and fitness are those of the peak. To look inside:", "dim")
    print_line(f"  {command}")


def _totals(reader: "Reader", setting: Setting, name: str, found: Sequence[Row]) -> Row:
    """How much of one setting was searched, and how many episodes that gave."""
    run_lengths = [length for length in reader.generations_done(setting).tolist() if length > 0]
    run_of_episode = [episode["run"] for episode in found if episode["setting"] == setting.id]
    return {
        "setting": name,
        "runs": len(run_lengths),
        "generations searched": sum(run_lengths),
        "episodes": len(run_of_episode),
        "runs with one": len(set(run_of_episode)),
    }


def _name_of(setting: Setting, fields: list[str], labels: Labels) -> str:
    """Name a setting by its values of the fields. Of many, those at their default are left out."""
    if len(fields) > _MOST_FIELDS_IN_A_NAME:
        changed = shared_changes([setting])
        fields = [name for name in fields if name in changed]
    if fields:
        return assignments(short_values(setting, fields, labels))
    if off_default(setting.params):
        return "defaults"  # of those that vary; it changes others, as all the settings do
    return "standard"
