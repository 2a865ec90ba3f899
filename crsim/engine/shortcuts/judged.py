"""One offer each among everyone, with formulas: judged and chosen in lanes, played as in general.

If `accept` and `appeal` name nothing that changes between meetings, a link is judged again only
when its players have met. Otherwise all are judged in every iteration, several at a time.
"""

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    STEP,
    convert,
    first_member,
    load_step,
    members,
    select,
    store,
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
from crsim.engine.general import meet, play, receive, update_reputations
from crsim.engine.records import CAPACITY, MOVE, REFUSAL, WALLFLOWER, Ecology, Players, Rules
from crsim.engine.shortcuts.choose import (
    choose_partners,
    equal_to,
    find_favourites,
    revise_favourites,
    without_favourites,
)
from crsim.engine.streams import ACCEPT, APPEAL, half_words, luck_index

_accept, _appeal = unchecked("accept"), unchecked("appeal")


@entry
def play_judged(ecology: Ecology, formulas: Formulas) -> None:
    rules, players = ecology.rules, ecology.players
    players.must_judge, room = True, signed(rules.words) * LANES
    for octet in range(4 * rules.words):
        for first in range(0, room, LANES):
            store(players.inert, octet * CAPACITY + first, 0)  # every game counts
    for n in range(signed(rules.players)):
        for m in range(room):
            meet(ecology, formulas, n, n * room + m)
            store_lasting_parts(formulas, situation(ecology, signed(0), n, m, n * room + m))
    for iteration in range(signed(rules.iterations)):
        if rules.words == 1:
            play_iteration(ecology, formulas, iteration, signed(1))
        else:
            play_iteration(ecology, formulas, iteration, signed(rules.words))
        players.guest_entries = 0  # guests count their own games here
        if players.failed_iteration:
            break


@kernel
def play_iteration(ecology: Ecology, formulas: Formulas, iteration: int, words: int) -> None:
    rules, players = ecology.rules, ecology.players
    if uses_reputation(formulas):
        update_reputations(rules, players)
    judge_partners(ecology, formulas, iteration, words)
    if players.failed_iteration:
        return
    find_seekers(rules, players, words)
    choose_partners(rules, players, iteration, words)
    for chunk in range(words):
        offers = signed(players.eventful[chunk])
        while offers:
            n = chunk * LANES + first_member(offers)
            m = signed(players.partner[n])
            link, back = n * words * LANES + m, m * words * LANES + n
            if ecology.links.appeal[back] == -np.inf:
                receive(ecology, formulas, iteration, n, m, link, signed(REFUSAL))
            else:
                play(ecology, formulas, iteration, n, m, link, back)
                judge_again(ecology, formulas, situation(ecology, iteration, m, n, back), words)
            judge_again(ecology, formulas, situation(ecology, iteration, n, m, link), words)
            offers &= offers - 1


@kernel
def judge_partners(ecology: Ecology, formulas: Formulas, iteration: int, words: int) -> None:
    """Bring everyone's favourites up to date."""
    players = ecology.players
    if changes_between_meetings(formulas) or players.must_judge:
        players.must_judge = False
        for n in range(signed(ecology.rules.players)):
            for word in range(words):
                if not judge_word(ecology, formulas, iteration, n, word, words):
                    find_failure(ecology, formulas, iteration, n)
                    return
        # In a loop of their own, the scans of several players overlap in the CPU.
        for n in range(signed(ecology.rules.players)):
            for word in range(words):
                find_favourites(players, ecology.links.appeal, n, word, words)
        return
    for chunk in range(words):
        for word in range(words):
            stale = without_favourites(players, chunk, word)
            while stale:
                n = chunk * LANES + first_member(stale)
                find_favourites(players, ecology.links.appeal, n, word, words)
                stale &= stale - 1


@kernel
def judge_word(
    ecology: Ecology, formulas: Formulas, iteration: int, n: int, word: int, words: int
) -> bool:
    """Set the appeal of one word of player n's partners. Returns whether all results are finite."""
    rules, players, links = ecology.rules, ecology.players, ecology.links
    index = luck_index(rules, iteration, n, word * LANES)
    if accept_uses_luck(formulas):
        store(players.luck, 0, half_words(rules.keys[ACCEPT], index))
    if appeal_uses_luck(formulas):
        store(players.luck, LANES, half_words(rules.keys[APPEAL], index))
    failed = load_step(rules.seats, 0) < 0
    for lane in range(0, LANES, STEP):
        m = word * LANES + lane
        link = n * words * LANES + m
        last_game = convert(load_step(links.last_game, link), np.int32)
        known = Situation(
            n,
            m,
            link,
            iteration,
            rules.constants,
            players.gene,
            links.lasting,
            load_step(links.expected, link),
            convert(load_step(links.games, link), np.float64),
            convert(load_step(links.defections, link), np.float64),
            convert(load_step(links.refusals, link), np.float64),
            convert(iteration + 1 - load_step(links.last_payoff, link), np.float64),
            None,  # only `cooperate` may name `intends`
            convert(1 - (last_game >> 1), np.float64),
            convert(1 - (last_game & MOVE), np.float64),
            load_step(players.reputation, m),
            float(iteration + 1),
        )
        accept_luck = convert(load_step(players.luck, lane), np.float64) * 2.0**-32
        appeal_luck = convert(load_step(players.luck, LANES + lane), np.float64) * 2.0**-32
        verdict, accept_failed = _accept(formulas, known, accept_luck, 0.0)
        score, appeal_failed = _appeal(formulas, known, appeal_luck, 0.0)
        is_partner = load_step(rules.seats, m) != n  # false for the NaN of an empty seat too
        failed = failed | is_partner & (accept_failed | appeal_failed)
        store(links.appeal, link, select(is_partner & (verdict != 0), score, -np.inf))
    return not members(failed)


@kernel
def find_failure(ecology: Ecology, formulas: Formulas, iteration: int, n: int) -> None:
    """Judge player n's partners one by one, which notes the first result that is not finite."""
    for m in range(signed(ecology.rules.players)):
        if m != n:
            known = situation(ecology, iteration, n, m, n * ecology.rules.words * LANES + m)
            accept(ecology, formulas, known, 0.0)
            appeal(ecology, formulas, known, 0.0)


@kernel
def judge_again(ecology: Ecology, formulas: Formulas, known: Situation, words: int) -> None:
    """After a meeting, work out what will stay the same until the next."""
    if changes_between_meetings(formulas):
        store_lasting_parts(formulas, known)
        return
    verdict, accept_failed = _accept(formulas, known, 0.0, 0.0)
    score, appeal_failed = _appeal(formulas, known, 0.0, 0.0)
    if accept_failed | appeal_failed:
        ecology.players.must_judge = True  # it is a failure only if another iteration follows
    score = ecology.links.appeal[known.link] = score if verdict else -np.inf
    revise_favourites(ecology.players, known.n, known.m, score, words)


@kernel
def find_seekers(rules: Rules, players: Players, words: int) -> None:
    """A player who tolerates nobody receives W for this iteration."""
    for chunk in range(words):
        everyone, seeking = (1 << min(rules.players - chunk * LANES, LANES)) - 1, 0
        for word in range(words):
            seeking |= ~equal_to(players.best, word * CAPACITY + chunk * LANES, -np.inf)
        players.seeking[chunk], alone = everyone & seeking, everyone & ~seeking
        while alone:
            players.outcomes[chunk * LANES + first_member(alone), WALLFLOWER] += 1
            alone &= alone - 1
