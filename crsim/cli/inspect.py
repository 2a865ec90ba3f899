"""`crsim inspect`."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import options
from crsim.cli.tables import new_table, print_line, print_table
from crsim.errors import InputError
from crsim.model.graph import Graph, node_names
from crsim.model.labels import game_note
from crsim.model.params import Params, evolved_genes, own_formulas
from crsim.model.setting import Setting, describe, shared_changes, stored_count
from crsim.model.values import one_of
from crsim.terminal import counted, number, printable, say, shortened, stderr

if TYPE_CHECKING:
    import networkx as nx

    from crsim.analysis.tournaments.replay import Replay

commands = typer.Typer()

_network = partial(typer.Option, rich_help_panel="The network")
_figure = partial(typer.Option, rich_help_panel="The drawing")
_file = partial(options.path_option, metavar="FILE", rich_help_panel="Files to write")
_SUFFIXES = {
    "--html": (".html", ".htm"),
    "--graphml": (".graphml", ".xml"),
    "--figure": (".png", ".svg", ".pdf"),
}
_MOST_BEHAVIOURS, _MOST_PLAYERS = 12, 60
_MOST_LETTERS = 40  # of a node's name; --json has all of it
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_UNGROUPED = ("player", "run", "start", "peak", "end")  # typed into commands, so without commas
_HEADINGS = {"self_play": "self-play", "tau": "τ", "omega": "ω", "bob_play": "Bobs play"}
_HEADINGS |= {"raquels": "Raquels", "bobs": "Bobs", "fitness_mean": "mean fitness"}
_HEADINGS |= {"plays_like": "plays like"}

Row = Mapping[str, Any]


@commands.command()
def inspect(
    directory: options.Directory,
    run: Annotated[int, typer.Option(metavar="K", help="The run, from 0.")],
    generation: Annotated[int, typer.Option(metavar="G", help="The generation, from 1.")],
    where: options.Where = None,
    iterations: Annotated[
        str | None,
        _network(metavar="FIRST-LAST", help="The iterations whose games count. By default, all."),
    ] = None,
    threshold: Annotated[
        int | None,
        _network(metavar="N", help="The fewest games in a tie. By default, more than by chance."),
    ] = None,
    html: Annotated[Path | None, _file(help="An offline page that plays the tournament.")] = None,
    graphml: Annotated[Path | None, _file(help="The network, for Gephi or igraph.")] = None,
    figure: Annotated[Path | None, _file(help="A drawing: .png, .svg or .pdf.")] = None,
    draw: Annotated[
        str | None,
        _figure(
            metavar="WHAT",
            help="network; seats, the default on a graph; or pairs, the default in lasting pairs.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        _figure(metavar="NAME", help="What colours the players: strategy, fitness, a gene, ..."),
    ] = None,
    also: Annotated[
        str | None, _figure(metavar="G,G,...", help="More generations whose seats are drawn.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Replay one generation, and show its players, behaviours and social network."""
    choice = options.parse_where(where)
    span = options.parse_span(iterations, option="--iterations")
    window = {"first": span[0], "last": span[1]} if span else {}
    asked = {"--html": html, "--graphml": graphml, "--figure": figure}
    files = {key: options.checked_file(key, at, _SUFFIXES[key]) for key, at in asked.items() if at}
    if (draw or by or also) and not figure:
        raise InputError("--draw, --by and --also describe a drawing, so give --figure FILE too")
    draw = draw and one_of("--draw", draw, ("network", "seats", "pairs"))
    if also and not (
        re.fullmatch(r"\s*\d{1,13}(\s*,\s*\d{1,13})*\s*", also) and draw in (None, "seats")
    ):
        raise InputError("--also takes generations whose seats are drawn, as in --also 1,10,50")

    from crsim.analysis.tournaments.network import caption, measure_network, network
    from crsim.analysis.tournaments.players import behaviours_of, describe_players
    from crsim.analysis.tournaments.replay import replay, replays
    from crsim.results import load, reader_of

    results = load(directory)
    title, reader = f"{results.name}, run {run}, generation {generation}", reader_of(results)
    # All files are made before any is written, so that a refusal leaves nothing behind.
    made: dict[Path, bytes] = {}
    with stderr.status("Replaying"):
        played = replay(reader, run=run, generation=generation, where=choice)
        graph = network(played, threshold=threshold, **window)
        players = describe_players(played)
        if html:
            from crsim.figures.pages.tournament import tournament_page

            page = tournament_page(played, graph=graph, title=printable(title))
            made[files["--html"]] = page.encode()
        if graphml:
            made[files["--graphml"]] = _graphml(played, graph)
        if figure:
            from crsim.figures.diagrams import network as networks
            from crsim.figures.diagrams import pairs, seats
            from crsim.figures.style import render

            draw = "seats" if also else draw or _usual_drawing(played.params, span or threshold)
            if draw == "seats":
                others = set(map(int, also.split(","))) - {generation} if also else set()
                seats.check_seats([played] * (1 + len(others)))
                every = [played, *replays(reader, played.setting, run, others)]
                drawn = seats.seats_figure(sorted(every, key=lambda each: each.generation), by)
            elif draw == "pairs":
                drawn = pairs.pairs_figure(played, window.get("first", 1), window.get("last"), by)
            else:
                drawn = networks.network_figure(graph, by)
            made[files["--figure"]] = render(drawn, figure.suffix.lower()[1:])
    for path, content in made.items():
        options.write_whole(path, content)
    report = {
        "name": results.name,
        "setting": played.setting.id,
        "run": run,
        "generation": generation,
        "seed": played.setting.seed,
        "parameters": played.params.to_dict(),
        "statistics": played.statistics,
        "behaviours": behaviours_of(players).to_dicts(),
        "players": players.to_dicts(),
        "network": graph.graph | asdict(measure_network(graph)),
    }
    if played.params.matching == "pairs":
        games = played.pairs()["games"]
        report["pairs"] = {"formed": len(games), "longest": games.max(), "games": games.sum()}
    if as_json:
        for row, player in zip(report["players"], played.players, strict=True):
            row["machine"] = asdict(player.machine.minimised())
        options.print_json(report)
    else:
        _print_players(title, report, played.setting)
        if "pairs" in report:
            _print_pairs(**report["pairs"])
        shape = caption(graph.graph, report["network"]["shape"])
        _print_network(shape, report["network"], node_names(played.params))
        if played.params.graph != "complete":
            print_line(
                "Only neighbours can be tied, so the shape is partly the graph's own.", "dim"
            )
    if isinstance(played.params.graph, Graph) and not node_names(played.params):
        say(
            "These results hold no names, so a player's number is only its seat: its node's place "
            "in sorted order, from 0. To add the names, give the same `crsim run` again."
        )
    for path in made:
        say(f"Wrote {path}")


def _usual_drawing(params: Params, chose_network: object) -> str:
    if params.matching == "pairs":
        return "pairs"
    return "network" if params.graph == "complete" or chose_network else "seats"


def _graphml(played: "Replay", graph: "nx.Graph") -> bytes:
    import networkx as nx

    file, labelled = io.BytesIO(), graph.copy()
    labelled.graph.update(setting=played.setting.id, run=played.run, generation=played.generation)
    for player, name in enumerate(node_names(played.params)):
        text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], name)
        for key in ("node", "label"):  # Gephi and Cytoscape show the label
            if key not in played.params.traits:
                labelled.nodes[player][key] = text
    nx.write_graphml(labelled, file, named_key_ids=True)
    return file.getvalue()


def _print_players(title: str, report: Row, setting: Setting) -> None:
    from crsim.analysis.tournaments.players import MACHINES_ALONE

    genes = list(evolved_genes(setting.params))
    changes = describe(setting, [name for name in shared_changes([setting]) if name != "seed"])
    print_line(title, "bold")
    print_line(f"Setting {setting.id}: {changes or 'standard parameters'}, seed {setting.seed}")
    is_stored = stored_count(report["generation"] - 1, report["generation"], setting.every)
    print_line(_describe_statistics(report["statistics"], bool(is_stored)))
    notes = [game_note([setting]), "cooperate" in own_formulas(setting.params) and MACHINES_ALONE]
    print_line("".join(f"{note}\n" for note in notes if note))

    words = ["behaviour", "self_play", "role", "plays_like"]
    numbers = ["players", "strategies", *genes, "fitness"]
    print_rows(report["behaviours"], words, numbers, _MOST_BEHAVIOURS)
    print_line("")
    fittest = sorted(report["players"], key=lambda row: -row["fitness"])
    counts = [key for key in ("refused", "wallflower") if any(row[key] for row in fittest)]
    numbers = ["states", *genes, "fitness", "games", *counts]
    who = ["player", "node"] if isinstance(fittest[0].get("node"), str) else ["player"]
    print_rows(fittest, [*who, "behaviour", "self_play", "name"], numbers, _MOST_PLAYERS)
    print_line("")


def _describe_statistics(statistics: Row, is_stored: bool) -> str:
    check = "The replay equals the stored row" if is_stored else "This generation has no stored row"
    kinds = ("cooperation", "defection", "exploitation", "refusal", "wallflower")
    shares = {kind: statistics[f"share_{kind}"] for kind in kinds}
    return (
        "Fitness {fitness_mean:.3f}, from {fitness_min:.3f} to {fitness_max:.3f}. ".format_map(
            statistics
        )
        + f"{check}.\nPayoffs: "
        + ", ".join(f"{share:.1%} {kind}" for kind, share in shares.items() if share)
    )


def _print_pairs(formed: int, longest: int, games: int) -> None:
    print_line(f"{counted(formed, 'pair')} formed", "bold")
    print_line(f"They played {games / formed:.1f} games on average, and {longest:,} at most.\n")


def _print_network(caption: str, network: Row, names: Sequence[str]) -> None:
    print_line(caption, "bold")
    if not network["ties"]:
        if network["games"]:
            print_line("No pair played that often. A lower --threshold shows weaker ties.")
        return
    parts = [f"{counted(network['ties'], 'tie')} in {counted(network['groups'], 'group')}"]
    if network["groups"] > 1:
        parts.append(f"the largest has {network['largest_group']:,} players")
    if network["isolated"]:
        parts.append(f"{counted(network['isolated'], 'player')} without a tie")
    if network["hubs"]:
        hubs = [str(hub) for hub in network["hubs"]]
        if names:
            hubs = [f"node {shortened(names[hub], _MOST_LETTERS)}" for hub in network["hubs"]]
        parts.append("at the centre: " + ", ".join(hubs))
    print_line("; ".join(parts))
    if network["shape"] == "diffuse":
        print_line(
            "These ties hold less than half of the games. A lower --threshold shows weaker ones."
        )


def print_rows(rows: Sequence[Row], words: list[str], numbers: list[str], most: int) -> None:
    """A column of words that is empty in every row shown is left out."""
    words = [key for key in words if any(row[key] is not None for row in rows[:most])]
    table = new_table(*([_HEADINGS.get(key, key) for key in keys] for keys in (words, numbers)))
    for row in rows[:most]:
        table.add_row(*(_cell(key, row[key]) for key in words + numbers))
    print_table(table)
    if rows[most:]:
        print_line(f"and {len(rows) - most:,} more; --json has them all", "dim")


def _cell(key: str, value: Any) -> str:
    from crsim.analysis.tournaments.players import short_play

    if isinstance(value, float):
        return number(value)
    if key == "node":
        return shortened(value, _MOST_LETTERS)
    if key == "self_play":
        return short_play(value)
    if isinstance(value, int) and key not in _UNGROUPED:
        return f"{value:,}"
    return "" if value is None else str(value)
