"""`crsim invade`."""

import math
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import options
from crsim.cli.tables import footnote, new_table, print_line, print_table
from crsim.errors import InputError
from crsim.model.declarations import ignored_parameters
from crsim.model.labels import game_note, has_random_partners
from crsim.model.setting import Setting, describe, shared_note, varying_fields
from crsim.terminal import counted, say

if TYPE_CHECKING:
    import polars as pl

commands = typer.Typer()


@commands.command()
def invade(
    strategies: Annotated[
        list[str],
        typer.Argument(
            metavar="STRATEGY...",
            help='Two or more, such as "tit for tat", "c: c1 d2, d2 d2", "grim with tau=2.2" or '
            '"strict=grim with tau=2.2". "grim with tau=[1.6, 2.2]" stands for both.',
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A parameter: a value, or a list for a table each. May be repeated.",
        ),
    ] = None,
    tournaments: Annotated[
        int, typer.Option(metavar="N", help="Tournaments of each mixture of two strategies.")
    ] = 200,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The tournaments' seed.")] = None,
    figure: Annotated[
        Path | None,
        options.path_option(metavar="FILE", help="Also draw the diagram, as .png, .svg or .pdf."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show the chance that one mutant of each strategy takes over a population of each other."""
    from crsim.analysis.invasion import invasion

    figure = figure and options.checked_figure(figure)
    settings = _settings(options.parse_assignments(assignments, option="--set"), seed)
    tables = [
        invasion(
            _with_labels(strategies), setting.params, tournaments=tournaments, seed=setting.seed
        )
        for setting in settings
    ]
    if figure:  # before the table, whose reader may close the pipe
        from crsim.figures.diagrams.invasion import invasion_figure

        has_own_choice = re.search(r"(?i)\b(tau|omega)\s*=", " ".join(strategies))
        at_one = [each.params for each in settings if each.params.omega == 1]
        random = not has_own_choice and all(map(has_random_partners, at_one))
        options.write_figure(figure, invasion_figure(*tables, random=random))
    if as_json:
        options.print_json([row for table in tables for row in table.to_dicts()])
    else:
        _print_invasions(settings, tables, tournaments)
    if figure:
        say(f"Wrote {figure}")


def _with_labels(words: list[str]) -> list[str] | dict[str, str]:
    """The strategies by their labels, if some are written as LABEL=STRATEGY."""
    from crsim.analysis.invasion import label_of, spelt_out

    # An equals sign ends a label if it comes before any "with".
    found = [re.fullmatch(r"(?is)((?:(?!\bwith\b)[^=])+)=(.*)", word) for word in words]
    if not any(found):
        return words
    labelled = []
    for word, match in zip(words, found, strict=True):
        if match and re.match(r"\s*\[?\s*[-.\d]", match[2]):
            raise InputError(f'{word!r:.80}: a value follows "with", as in "grim with tau=2.2"')
        if match:
            labelled.append((match[1].strip(), match[2].strip()))
        else:
            labelled += [(label_of(each), each) for _, each in spelt_out(word)]
    if len(dict(labelled)) < len(labelled):
        raise InputError("two strategies have the same label")
    return dict(labelled)


def _settings(assignments: dict[str, Any], seed: int | None) -> tuple[Setting, ...]:
    from crsim.analysis.invasion import why_no_invasion
    from crsim.experiment.definition import Experiment, overridden

    for key in assignments.keys() & {"runs", "generations"}:
        raise InputError(f"an invasion has no {key}. Its precision is set by --tournaments.")
    moran = Experiment.from_dict({"model": {"reproduction": "moran"}})
    settings = overridden(moran, set=assignments, seed=seed).settings
    for setting in settings:
        if setting.every != 1:
            raise InputError("an invasion stores no generations, so it has no use for every")
        if reason := why_no_invasion(setting.params):
            raise InputError(reason)
        for name, reason in ignored_parameters(setting.params).items():
            warnings.warn(f"{name} has no effect with {reason}", stacklevel=1)
    return settings


def _print_invasions(
    settings: tuple[Setting, ...], tables: list["pl.DataFrame"], tournaments: int
) -> None:
    fields = varying_fields(settings)
    for setting, table in zip(settings, tables, strict=True):
        if fields:
            print_line(describe(setting, fields), "bold")
        _print_pairs(table.to_dicts(), setting.params.players)
        print_line("")
        _print_shares(dict(table.select("resident", "resident_share").rows()))
        print_line("")
    footnote(" ".join(filter(None, [shared_note(settings), game_note(settings)])))
    notes = (
        "Fixation is the chance that one mutant takes over; a neutral mutant's is 1/N. "
        "The share of time holds when mutants are rare, and equally likely to be any of these."
    )
    if not all(table["exact"].all() for table in tables):
        notes += f" The intervals rest on {counted(tournaments, 'tournament')} of each mixture."
    footnote(notes)


def _print_pairs(rows: list[dict[str, Any]], players: int) -> None:
    table = new_table(["resident", "mutant"], ["fixation", "95% interval", "× neutral"])
    for row in rows:
        low, high, log = row["fixation_ci_low"], row["fixation_ci_high"], row["log10_fixation"]
        table.add_row(
            row["resident"],
            row["mutant"],
            "0" if log is None else _from_logarithm(log),
            "exact" if row["exact"] else f"{low:.4g} to {high:.4g}" if high else "-",
            "0" if log is None else _from_logarithm(log + math.log10(players)),
        )
    print_table(table)


def _print_shares(shares: dict[str, float | None]) -> None:
    table = new_table(["resident"], ["share of time"])
    for resident, share in shares.items():
        table.add_row(resident, "depends on the first" if share is None else f"{share:.4g}")
    print_table(table)


def _from_logarithm(log10: float) -> str:
    """Four digits of a chance, even of one too small for a float."""
    if log10 > -300:
        return f"{10**log10:.4g}"
    exponent, fraction = divmod(log10, 1)
    return f"{10**fraction:.4g}e{exponent:.6g}"
