"""The loop over generations (section 2): each is a whole tournament and a step of reproduction."""

from crsim.engine.breeder import begin_step_after_tournament, seat_newcomers
from crsim.engine.census import next_stored_generation, take_census
from crsim.engine.compiler.jit import call_at, entry, kernel, signed
from crsim.engine.genomes import load_population, save_population
from crsim.engine.records import OUTCOMES, Array, World
from crsim.engine.tournament import play_tournament


@entry
def evolve(
    world: World,
    run_keys: Array,
    are_new: bool,
    start: int,
    stop: int,
    every: int,
    genomes: Array,
    table: Array,
    scores: Array,
) -> None:
    """Play generations `start` + 1 to `stop` of each run.

    `genomes` holds each run's population, and is updated in place. If they `are_new`, they come as
    zeros and are drawn first. `table` gets a column of statistics for each stored generation, run
    by run. Unless `scores` is empty, it gets the results of each run's last tournament. A formula
    that fails ends the call.
    """
    rules = world.rules
    column = signed(0)
    for run in range(len(run_keys)):
        rules.run_key = run_keys[run]
        load_population(rules, world.pool, genomes, run, are_new)
        next_stored = next_stored_generation(start, every)
        for generation in range(start + 1, stop + 1):
            rules.generation = generation
            play_tournament(world)
            if world.players.failed_iteration:
                return
            if generation == next_stored:
                take_census(rules, world.pool, world.players, table, column)
                column += 1
                next_stored = next_stored_generation(generation, every)
            begin_step_after_tournament(world)
            call_at(rules.reproduce, (world,))
            seat_newcomers(world)
        save_population(rules, world.pool, genomes, run)
        if len(scores):
            save_scores(world, scores, run)


@kernel
def save_scores(world: World, scores: Array, run: int) -> None:
    """Give each player a row with its count of each outcome, and then its fitness."""
    for n in range(signed(world.rules.players)):
        for outcome in range(OUTCOMES):
            scores[run, n, outcome] = world.players.outcomes[n, outcome]
        scores[run, n, OUTCOMES] = world.players.fitness[n]
