"""One offer each among everyone, with any formulas.

Partners are chosen in lanes, as `choose.py` explains, and the games are the general tournament's.
What is left is to *judge*: to work out `accept` and `appeal` for a link.

If those two name nothing that changes between meetings, a link is judged again only when its
players have met. Otherwise all links are judged in every iteration, several at a time in lanes.
"""

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    STEP,
    Lanes,
    convert,
    first_member,
    load_step,
    lowest_bits,
    members,
    select,
    store,
    without_first,
)
from crsim.engine.formulas import (
    Formulas,
    Situation,
    accept,
    accept_uses_luck,
    appeal,
    appeal_uses_luck,
    changes_between_meetings,
    situation,
    store_lasting_parts,
    unchecked,
    uses_reputation,
)
from crsim.engine.general import INTOLERABLE, NO_PAYOFF, meet, play, receive, update_reputations
from crsim.engine.records import (
    CAPACITY,
    MOVE,
    REFUSAL,
    WALLFLOWER,
    Array,
    FullWorld,
    Players,
    Rules,
)
from crsim.engine.shortcuts.choose import (
    OCTETS_PER_WORD,
    choose_partners,
    equal_to,
    find_favourites,
    link_between,
    revise_favourites,
    without_favourites,
)
from crsim.engine.streams import ACCEPT, APPEAL, HALF_WORD_TO_UNIFORM, half_words, luck_index

_accept = unchecked("accept")
_appeal = unchecked("appeal")
_NO_LUCK = 0.0

# Where the draws of each formula begin in `players.luck`.
_LUCK_OF_ACCEPT = 0
_LUCK_OF_APPEAL = LANES


@entry
def play_judged(world: FullWorld, formulas: Formulas) -> None:
    rules = world.rules
    introduce(world, formulas)
    for iteration in range(signed(rules.iterations)):
        if rules.words == 1:  # the compiler then makes a version without the loops over words
            play_iteration(world, formulas, iteration, signed(1))
        else:
            play_iteration(world, formulas, iteration, signed(rules.words))
        world.players.hosts_listed = 0  # here a host counts its games as they are played
        if world.players.failed_iteration:
            break


@kernel
def introduce(world: FullWorld, formulas: Formulas) -> None:
    """All are strangers, and no pair is inert, since a formula may care about any game."""
    words = signed(world.rules.words)
    world.players.must_judge = True
    for octet in range(OCTETS_PER_WORD * words):
        for chunk in range(words):
            store(world.players.inert, octet * CAPACITY + chunk * LANES, 0)
    for n in range(signed(world.rules.players)):
        for m in range(words * LANES):
            link = link_between(n, m, words)
            meet(world, formulas, n, link)
            store_lasting_parts(formulas, situation(world, signed(0), n, m, link))


@kernel
def play_iteration(world: FullWorld, formulas: Formulas, iteration: int, words: int) -> None:
    rules = world.rules
    players = world.players
    if uses_reputation(formulas):
        update_reputations(rules, players)
    if changes_between_meetings(formulas) or players.must_judge:
        players.must_judge = False
        judge_everyone(world, formulas, iteration, words)
    else:
        renew_favourites(world, words)
    if players.failed_iteration:
        return

    find_seekers(rules, players, words)
    choose_partners(rules, players, iteration, words)
    for chunk in range(words):
        offers = signed(players.eventful[chunk])
        while offers:
            make_offer(world, formulas, iteration, chunk * LANES + first_member(offers), words)
            offers = without_first(offers)


@kernel
def make_offer(world: FullWorld, formulas: Formulas, iteration: int, n: int, words: int) -> None:
    """Player n's offer is refused or played, and whoever gets a payoff judges the other again."""
    m = signed(world.players.partner[n])
    link = link_between(n, m, words)
    back = link_between(m, n, words)
    if world.links.appeal[back] == INTOLERABLE:
        receive(world, formulas, iteration, n, m, link, signed(REFUSAL))
    else:
        play(world, formulas, iteration, n, m, link, back)
        judge_again(world, formulas, situation(world, iteration, m, n, back), words)
    judge_again(world, formulas, situation(world, iteration, n, m, link), words)


@kernel
def judge_everyone(world: FullWorld, formulas: Formulas, iteration: int, words: int) -> None:
    """Set the appeal of every link, and find everyone's favourites."""
    size = signed(world.rules.players)
    for n in range(size):
        for word in range(words):
            if not judge_word(world, formulas, iteration, n, word, words):
                find_failure(world, formulas, iteration, n)
                return
    # In a loop of their own, the scans of several players overlap in the CPU.
    for n in range(size):
        for word in range(words):
            find_favourites(world.players, world.links.appeal, n, word, words)


@kernel
def renew_favourites(world: FullWorld, words: int) -> None:
    """Scan a word of a player's appeals again, if none of its favourites there is left."""
    for chunk in range(words):
        for word in range(words):
            stale = without_favourites(world.players, chunk, word)
            while stale:
                n = chunk * LANES + first_member(stale)
                find_favourites(world.players, world.links.appeal, n, word, words)
                stale = without_first(stale)


@kernel
def judge_word(
    world: FullWorld, formulas: Formulas, iteration: int, n: int, word: int, words: int
) -> bool:
    """Set the appeal of one word of player n's partners. Returns whether all results are finite."""
    rules = world.rules
    luck = world.players.luck
    index = luck_index(rules, iteration, n, word * LANES)
    if accept_uses_luck(formulas):
        store(luck, _LUCK_OF_ACCEPT, half_words(rules.keys[ACCEPT], index))
    if appeal_uses_luck(formulas):
        store(luck, _LUCK_OF_APPEAL, half_words(rules.keys[APPEAL], index))

    has_failed = load_step(rules.seats, 0) < 0  # false in every lane
    for lane in range(0, LANES, STEP):
        m = word * LANES + lane
        known = situations(world, iteration, n, m, link_between(n, m, words))
        accept_luck = load_as_floats(luck, _LUCK_OF_ACCEPT + lane) * HALF_WORD_TO_UNIFORM
        appeal_luck = load_as_floats(luck, _LUCK_OF_APPEAL + lane) * HALF_WORD_TO_UNIFORM
        verdict, accept_failed = _accept(formulas, known, accept_luck, NO_PAYOFF)
        value, appeal_failed = _appeal(formulas, known, appeal_luck, NO_PAYOFF)
        is_partner = load_step(rules.seats, m) != n  # false for the NaN of an empty seat too
        has_failed = has_failed | (is_partner & (accept_failed | appeal_failed))
        is_tolerated = is_partner & (verdict != 0)
        store(world.links.appeal, known.link, select(is_tolerated, value, INTOLERABLE))
    return members(has_failed) == 0


@kernel
def situations(world: FullWorld, iteration: int, n: int, m: int, link: int) -> Situation:
    """`formulas.situation` in lanes, for the partners from m on."""
    links = world.links
    last_game = convert(load_step(links.last_game, link), np.int32)
    return Situation(
        n=n,
        m=m,
        link=link,
        turn=iteration,
        constants=world.rules.constants,
        genes=world.players.gene,
        lasting=links.lasting,
        expected=load_step(links.expected, link),
        games=load_as_floats(links.games, link),
        defections=load_as_floats(links.defections, link),
        refusals=load_as_floats(links.refusals, link),
        since=convert(iteration + 1 - load_step(links.last_payoff, link), np.float64),
        intends=None,  # only `cooperate` may name it
        cooperated=convert(1 - (last_game >> 1), np.float64),
        partner_cooperated=convert(1 - (last_game & MOVE), np.float64),
        reputation=load_step(world.players.reputation, m),
        iteration=float(iteration + 1),
    )


@kernel
def load_as_floats(whole_numbers: Array, first: int) -> Lanes:
    return convert(load_step(whole_numbers, first), np.float64)


@kernel
def find_failure(world: FullWorld, formulas: Formulas, iteration: int, n: int) -> None:
    """Judge player n's partners one by one, which notes the first result that is not finite."""
    for m in range(signed(world.rules.players)):
        if m != n:
            link = link_between(n, m, signed(world.rules.words))
            known = situation(world, iteration, n, m, link)
            accept(world, formulas, known, NO_PAYOFF)
            appeal(world, formulas, known, NO_PAYOFF)


@kernel
def judge_again(world: FullWorld, formulas: Formulas, known: Situation, words: int) -> None:
    """After a meeting, work out what will stay the same until the next one."""
    if changes_between_meetings(formulas):
        store_lasting_parts(formulas, known)
        return
    verdict, accept_failed = _accept(formulas, known, _NO_LUCK, NO_PAYOFF)
    value, appeal_failed = _appeal(formulas, known, _NO_LUCK, NO_PAYOFF)
    if accept_failed or appeal_failed:
        world.players.must_judge = True  # it is a failure only if another iteration follows
    new_appeal = value if verdict else INTOLERABLE
    world.links.appeal[known.link] = new_appeal
    revise_favourites(world.players, known.n, known.m, new_appeal, words)


@kernel
def find_seekers(rules: Rules, players: Players, words: int) -> None:
    """Note who tolerates somebody. Each of the others is a wallflower for this iteration."""
    for chunk in range(words):
        first = chunk * LANES
        seekers = 0
        for word in range(words):
            seekers |= ~equal_to(players.best, word * CAPACITY + first, INTOLERABLE)
        present = lowest_bits(rules.players - first)
        players.seeking[chunk] = present & seekers
        wallflowers = present & ~seekers
        while wallflowers:
            players.outcomes[first + first_member(wallflowers), WALLFLOWER] += 1
            wallflowers = without_first(wallflowers)
