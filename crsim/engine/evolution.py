"""Section 2: generations, each a whole tournament and a step of reproduction."""

from crsim.engine.census import next_stored, take_census
from crsim.engine.compiler.jit import entry, signed
from crsim.engine.genomes import load_population, save_population
from crsim.engine.records import OUTCOMES, Array, Ecology
from crsim.engine.reproduce import reproduce, reproduce_on_graph
from crsim.engine.tournament import play_tournament


@entry
def evolve(
    ecology: Ecology,
    run_keys: Array,
    are_new: bool,
    start: int,
    stop: int,
    every: int,
    genomes: Array,
    table: Array,
    scores: Array,
    on_graph: bool | None,
) -> None:
    """Take each run's `genomes` from `start` generations to `stop`, and fill `table`.

    `are_new` genomes are drawn first. Unless `scores` is empty, it gets each player's counts of
    the outcomes, and then its fitness, in each run's last generation. A formula that fails ends
    the call. `on_graph` is None without a graph, so that Numba leaves that code out.
    """
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    row = signed(0)
    for run in range(len(run_keys)):
        rules.run_key, due = run_keys[run], next_stored(start, every)
        load_population(rules, pool, genomes, run, are_new)
        for generation in range(start + 1, stop + 1):
            rules.generation = generation
            play_tournament(ecology)
            if players.failed_iteration:
                return
            if generation == due:
                take_census(rules, pool, players, table, row)
                row, due = row + 1, next_stored(generation, every)
            if on_graph is None:
                reproduce(rules, pool, players)
            else:
                reproduce_on_graph(ecology)
        save_population(rules, pool, genomes, run)
        for n in range(signed(rules.players) if len(scores) else 0):
            for outcome in range(OUTCOMES):
                scores[run, n, outcome] = players.outcomes[n, outcome]
            scores[run, n, OUTCOMES] = players.fitness[n]
