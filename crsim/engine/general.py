"""The general tournament: `crsim.model.plain.play`, compiled once for each set of formulas.

It serves every setting, and can log what happens. A *link* is the place in `ecology.links` of what
one player holds about one partner, and `back` is the link of that partner about the player.
"""

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed, unsigned
from crsim.engine.formulas import (
    Formulas,
    accept,
    appeal,
    changes_between_meetings,
    cooperate,
    counts_matter_to_choice,
    is_shortcut,
    learn,
    situation,
    uses_defections,
    uses_games,
    uses_last_game,
    uses_refusals,
    uses_reputation,
    uses_since,
)
from crsim.engine.genomes import next_position, outcome_of
from crsim.engine.records import (
    CHOICE,
    MOVE,
    PAIRS,
    PUNISHMENT,
    REFUSAL,
    REWARD,
    ROUND_ROBIN,
    SUCKER,
    TEMPTATION,
    WALLFLOWER,
    Array,
    Ecology,
    Players,
    Rules,
)
from crsim.engine.streams import PAIRING, below, go_to, slips_of, tie_break, uniform

# A partner who is not tolerable has the appeal minus infinity, which is lower still.
LOWEST_APPEAL = float(np.finfo(np.float64).min)
# In the log, these are added to an outcome.
ALREADY_PLAYED, NEW_PAIR = 8, 16


@entry
def play_general(ecology: Ecology, formulas: Formulas) -> None:
    """Play from `rules.first_iteration` up to `rules.stop_iteration`, or until a formula fails."""
    rules, players = ecology.rules, ecology.players
    if rules.first_iteration == 0:
        for n in range(signed(rules.players)):
            players.partner[n], players.has_news[n] = n, True
            if rules.matching != PAIRS:
                for link in links_of(ecology, n):
                    meet(ecology, formulas, n, link)
    for iteration in range(signed(rules.first_iteration), signed(rules.stop_iteration)):
        if uses_reputation(formulas):
            update_reputations(rules, players)
        if rules.matching == CHOICE:
            choose_and_refuse(ecology, formulas, iteration)
        elif rules.matching == PAIRS:
            play_in_pairs(ecology, formulas, iteration)
        else:
            play_round_robin(ecology, formulas, iteration)
        if players.failed_iteration:
            break


@kernel
def links_of(ecology: Ecology, n: int) -> range:
    return range(signed(ecology.graph.starts[n]), signed(ecology.graph.starts[n + 1]))


@kernel
def update_reputations(rules: Rules, players: Players) -> None:
    for n in range(signed(rules.players)):
        cooperations = players.outcomes[n, REWARD] + players.outcomes[n, SUCKER]
        moves = cooperations + players.outcomes[n, TEMPTATION] + players.outcomes[n, PUNISHMENT]
        players.reputation[n] = cooperations / moves if moves else 1.0


# Who meets whom


@kernel
def choose_and_refuse(ecology: Ecology, formulas: Formulas, iteration: int) -> None:
    rules, players = ecology.rules, ecology.players
    for n in range(signed(rules.players)):
        if changes_between_meetings(formulas) or players.has_news[n]:
            players.has_news[n] = False
            judge_neighbours(ecology, formulas, iteration, n)
        if players.failed_iteration:
            return
    for n in range(signed(rules.players)):
        if not players.listed[n]:
            stay_alone(ecology, iteration, n)
        for offer in range(signed(min(rules.offers, players.listed[n]))):
            make_offer(ecology, formulas, iteration, n, choose(ecology, iteration, n, offer))


@kernel
def make_offer(ecology: Ecology, formulas: Formulas, iteration: int, n: int, link: int) -> None:
    """The offer is refused or played. Whoever has learnt something will judge again."""
    players, links = ecology.players, ecology.links
    m, back = signed(ecology.graph.seats[link]), signed(ecology.graph.back[link])
    mine, yours = links.expected[link], links.expected[back]
    if links.appeal[back] == -np.inf:
        outcome = signed(REFUSAL)
        receive(ecology, formulas, iteration, n, m, link, outcome)
    elif links.last_payoff[link] <= iteration:
        outcome = play(ecology, formulas, iteration, n, m, link, back)
    else:  # two who chose each other play once
        outcome = signed(ALREADY_PLAYED)
    log(ecology, iteration, n, m, outcome)
    players.has_news[n] |= counts_matter_to_choice(formulas) | differ(links.expected[link], mine)
    players.has_news[m] |= counts_matter_to_choice(formulas) | differ(links.expected[back], yours)


@kernel
def differ(a: float, b: float) -> bool:
    """Bit for bit, since a formula can tell 0 from −0 by dividing."""
    return np.float64(a).view(np.int64) != np.float64(b).view(np.int64)


@kernel
def judge_neighbours(ecology: Ecology, formulas: Formulas, iteration: int, n: int) -> None:
    """Set each neighbour's appeal, and list first those above the cut and then those on it."""
    rules, players, links = ecology.rules, ecology.players, ecology.links
    for link in links_of(ecology, n):
        m = signed(ecology.graph.seats[unsigned(link)])
        known = situation(ecology, iteration, n, m, signed(unsigned(link)))
        is_tolerated = accept(ecology, formulas, known, 0.0) != 0
        value = appeal(ecology, formulas, known, 0.0)
        links.appeal[known.link] = value if is_tolerated else -np.inf
    if players.failed_iteration:
        return
    cut = lowest_chosen_appeal(ecology, n)
    first = end = shortlist_of(ecology, n)
    if rules.offers > 1:
        for link in links_of(ecology, n):
            links.shortlist[unsigned(end)] = link
            end += links.appeal[unsigned(link)] > cut
    players.certain[n] = end - first
    for link in links_of(ecology, n):
        links.shortlist[unsigned(end)] = link
        end += links.appeal[unsigned(link)] == cut
    players.listed[n] = end - first


@kernel
def shortlist_of(ecology: Ecology, n: int) -> int:
    """Where player n's shortlist starts. It has a spare place, to be filled without a branch."""
    return ecology.graph.starts[n] + n


@kernel
def lowest_chosen_appeal(ecology: Ecology, n: int) -> float:
    """The cut: the lowest appeal that gets an offer. For several offers, quickselect finds it."""
    values, rank, count = ecology.players.appeals, signed(ecology.rules.offers), 0
    if rank == 1:
        best = LOWEST_APPEAL
        for link in links_of(ecology, n):
            best = max(best, ecology.links.appeal[unsigned(link)])
        return best
    for link in links_of(ecology, n):
        value = values[unsigned(count)] = ecology.links.appeal[unsigned(link)]
        count += value >= LOWEST_APPEAL
    while count >= rank:
        pivot, above, level, kept = values[count >> 1], 0, 0, 0
        for k in range(count):
            above, level = above + (values[k] > pivot), level + (values[k] == pivot)
        if above < rank <= above + level:
            return pivot
        for k in range(count):
            value = values[unsigned(kept)] = values[k]
            kept += value > pivot if rank <= above else value < pivot
        count, rank = kept, rank if rank <= above else rank - above - level
    return LOWEST_APPEAL


@kernel
def choose(ecology: Ecology, iteration: int, n: int, offer: int) -> int:
    """The link that gets player n's offer number `offer`, from 0."""
    rules, players, shortlist = ecology.rules, ecology.players, ecology.links.shortlist
    first, certain = shortlist_of(ecology, n), signed(players.certain[n])
    if offer < certain:
        return signed(shortlist[first + offer])
    first, ties = first + certain, players.listed[n] - offer
    drawn = tie_break(rules, offer * rules.iterations + iteration, n, ties)
    if offer + 1 == rules.offers:  # the list stays whole, and may serve again
        return signed(shortlist[first + drawn])
    players.has_news[n] = True
    return take(shortlist, first + drawn, first + ties)


@kernel
def play_in_pairs(ecology: Ecology, formulas: Formulas, iteration: int) -> None:
    """A player has one link, which bears its own number. A single is its own partner."""
    rules, players, singles = ecology.rules, ecology.players, 0
    for n in range(signed(rules.players)):
        m = signed(players.partner[n])
        if n < m:
            players.chance[n] *= rules.lasts
            if not stay_together(ecology, formulas, iteration, n, m, players.chance[n]):
                players.partner[n], players.partner[m] = n, m
        players.singles[singles] = n
        singles += players.partner[n] == n
    pair_singles(ecology, formulas, iteration, singles)
    for n in range(signed(rules.players)):
        m = signed(players.partner[n])
        if n == m:
            stay_alone(ecology, iteration, n)
        elif n < m:
            mark = 0 if ecology.links.last_payoff[n] else NEW_PAIR
            log(ecology, iteration, n, m, mark + play(ecology, formulas, iteration, n, m, n, m))


@kernel
def stay_together(
    ecology: Ecology, formulas: Formulas, iteration: int, n: int, m: int, chance: float
) -> bool:
    """A pair breaks up once its `chance` of lasting so long is down to its fate, a uniform draw."""
    mine = accept(ecology, formulas, situation(ecology, iteration, n, m, n), 0.0)
    yours = accept(ecology, formulas, situation(ecology, iteration, m, n, m), 0.0)
    return (mine != 0) & (yours != 0) & (ecology.players.fate[n] < chance)


@kernel
def pair_singles(ecology: Ecology, formulas: Formulas, iteration: int, singles: int) -> int:
    """Returns the number of new pairs, whose lower players it lists in `players.newly_paired`."""
    rules, players, pairs = ecology.rules, ecology.players, 0
    go_to(rules, signed(PAIRING), 2 * rules.players * iteration)
    while singles:
        n, m, singles = draw_couple(ecology, singles)
        if n != m:
            lower = players.newly_paired[pairs] = min(n, m)
            players.partner[n], players.partner[m], pairs = m, n, pairs + 1
            players.fate[lower], players.chance[lower] = uniform(rules), 1.0
            meet(ecology, formulas, n, n)
            meet(ecology, formulas, m, m)
    return pairs


@kernel
def draw_couple(ecology: Ecology, singles: int) -> tuple[int, int, int]:
    """The next of the listed singles, whom it takes (or itself), and how many are left."""
    rules, players, free = ecology.rules, ecology.players, 0
    n = take(players.singles, below(rules, singles), singles)
    singles -= 1
    if singles and not rules.has_graph:
        return n, take(players.singles, below(rules, singles), singles), singles - 1
    if rules.has_graph and players.partner[n] == n:
        for link in links_of(ecology, n):
            m = players.free[free] = ecology.graph.seats[link]
            free += players.partner[m] == m
    return n, signed(players.free[below(rules, free)]) if free else n, singles


@kernel
def take(values: Array, place: int, end: int) -> int:
    """Remove one of the values before `end`. The last fills its place."""
    taken, values[place] = signed(values[place]), values[end - 1]
    return taken


@kernel
def play_round_robin(ecology: Ecology, formulas: Formulas, iteration: int) -> None:
    for n in range(signed(ecology.rules.players)):
        for link in links_of(ecology, n):
            m, back = signed(ecology.graph.seats[link]), signed(ecology.graph.back[link])
            if n < m:
                log(ecology, iteration, n, m, play(ecology, formulas, iteration, n, m, link, back))


# What two players do


@kernel
def meet(ecology: Ecology, formulas: Formulas, n: int, link: int) -> None:
    """The partner at `link` is a stranger to player n."""
    pool, links = ecology.pool, ecology.links
    links.position[link], links.expected[link] = pool.start[pool.slot[n]], ecology.rules.pi0
    links.last_payoff[link] = 0
    if uses_games(formulas):
        links.games[link] = 0
    if uses_defections(formulas):
        links.defections[link] = 0
    if uses_refusals(formulas):
        links.refusals[link] = 0
    if uses_last_game(formulas):
        links.last_game[link] = REWARD


@kernel
def play(
    ecology: Ecology, formulas: Formulas, iteration: int, n: int, m: int, link: int, back: int
) -> int:
    """One game. Returns player n's outcome."""
    pool, links = ecology.pool, ecology.links
    a = decide(ecology, formulas, iteration, n, m, link)
    b = decide(ecology, formulas, iteration, m, n, back)
    if ecology.rules.slips:
        mine, yours = slips_of(ecology.rules, iteration, n, m)
        a, b = a ^ mine, b ^ yours
    links.position[link] = next_position(pool, a, b)
    links.position[back] = next_position(pool, b, a)
    receive(ecology, formulas, iteration, n, m, link, outcome_of(a, b))
    receive(ecology, formulas, iteration, m, n, back, outcome_of(b, a))
    return outcome_of(a, b)


@kernel
def decide(ecology: Ecology, formulas: Formulas, iteration: int, n: int, m: int, link: int) -> int:
    """The position of player n's machine, with the move that the player decides on."""
    known = situation(ecology, iteration, n, m, link)
    defects = cooperate(ecology, formulas, known, 0.0) == 0
    return signed(ecology.links.position[link]) & ~MOVE | defects


@kernel
def receive(
    ecology: Ecology, formulas: Formulas, iteration: int, n: int, m: int, link: int, outcome: int
) -> None:
    """Player n learns from a payoff of player m's, and counts what the formulas will ask.

    Shortcuts never call this in a round-robin, and need `last_payoff` only for `since`.
    """
    rules, players, links = ecology.rules, ecology.players, ecology.links
    if is_shortcut(formulas) or rules.matching != ROUND_ROBIN:
        known = situation(ecology, iteration, n, m, link)
        links.expected[link] = learn(ecology, formulas, known, rules.payoff[outcome])
    players.outcomes[n, outcome] += 1
    if uses_since(formulas) or not is_shortcut(formulas):
        links.last_payoff[link] = iteration + 1
    if uses_refusals(formulas):
        links.refusals[link] += outcome == REFUSAL
    if outcome != REFUSAL:
        if uses_games(formulas):
            links.games[link] += 1
        if uses_defections(formulas):
            links.defections[link] += outcome & MOVE
        if uses_last_game(formulas):
            links.last_game[link] = outcome


@kernel
def stay_alone(ecology: Ecology, iteration: int, n: int) -> None:
    ecology.players.outcomes[n, WALLFLOWER] += 1
    log(ecology, iteration, n, n, signed(WALLFLOWER))


@kernel
def log(ecology: Ecology, iteration: int, n: int, m: int, outcome: int) -> None:
    if ecology.rules.keeps_log:
        book, at = ecology.log, ecology.log.entries
        book.iteration[at], book.player[at], book.partner[at] = iteration, n, m
        book.outcome[at], book.entries = outcome, at + 1
