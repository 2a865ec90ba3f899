"""Section 2: generations of tournaments and genetic steps."""

from crsim.engine.census import take_census
from crsim.engine.compiler.jit import entry, signed
from crsim.engine.genomes import load_population
from crsim.engine.records import OUTCOMES, Array, Ecology
from crsim.engine.reproduce import reproduce
from crsim.engine.tournament import play_tournament


@entry
def evolve(
    ecology: Ecology,
    run_keys: Array,
    are_new: bool,
    start: int,
    stop: int,
    genomes: Array,
    table: Array,
    scores: Array,
) -> None:
    """Take each run's `genomes` from `start` generations to `stop`, and fill `table`.

    `are_new` genomes are drawn first. Unless `scores` is empty, it gets each player's counts of
    the outcomes, and then its fitness, in each run's last generation. A formula that fails ends
    the call.
    """
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    row = 0
    for run in range(len(run_keys)):
        rules.run_key = run_keys[run]
        load_population(rules, pool, genomes, run, are_new)
        for generation in range(start + 1, stop + 1):
            rules.generation = generation
            play_tournament(ecology)
            if players.failed_iteration:
                return
            take_census(rules, pool, players, table, row)
            reproduce(rules, pool, players)
            row += 1
        for n in range(signed(rules.players)):
            for word in range(rules.genome_words):
                genomes[run, n, word] = pool.genome[pool.slot[n], word]
            if len(scores):
                for outcome in range(OUTCOMES):
                    scores[run, n, outcome] = players.outcomes[n, outcome]
                scores[run, n, OUTCOMES] = players.fitness[n]
