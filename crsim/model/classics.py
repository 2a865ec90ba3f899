"""Machines as short text, and the strategies that the literature knows by name.

The text "c: c1 d2, d2 d2" is the strategy grim. Before the colon stands its first move. Then comes
each state in turn, counted from 1, with what the machine does after the partner's c and after the
partner's d. So "c1 d2" says: answer c with c and go to state 1, and answer d with d and go to
state 2. A machine starts in state 1.
"""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

from crsim.errors import InputError

# All eight machines of one state are here.
CLASSICS = {
    "always cooperate": "c: c1 c1",
    "always defect": "d: d1 d1",
    "tit for tat": "c: c1 d1",
    "suspicious tit for tat": "d: c1 d1",
    "anti tit for tat": "c: d1 c1",
    "bully": "d: d1 c1",
    "defect once": "d: c1 c1",
    "cooperate once": "c: d1 d1",
    "grim": "c: c1 d2, d2 d2",
    "Pavlov": "c: c1 d2, d2 c1",
    "suspicious Pavlov": "d: d1 c2, c2 d1",
    "alternator": "c: d2 d2, c1 c1",
    "suspicious alternator": "d: c2 c2, d1 d1",
    "tit for two tats": "c: c1 c2, c1 d2",
    "two tits for tat": "c: c1 d2, d1 d2",
    "hard tit for tat": "c: c1 d2, d3 d2, d1 d2",
}

_STATE = re.compile(r"(?P<reply_c>[cd])(?P<next_c>\d{1,4})\s+(?P<reply_d>[cd])(?P<next_d>\d{1,4})")

_OTHER_NAMES = {
    "allc": "always cooperate",
    "cooperator": "always cooperate",
    "alld": "always defect",
    "defector": "always defect",
    "tft": "tit for tat",
    "stft": "suspicious tit for tat",
    "mistrust": "suspicious tit for tat",
    "atft": "anti tit for tat",
    "htft": "hard tit for tat",
    "tit for 2 tats": "tit for two tats",
    "tf2t": "tit for two tats",
    "tftt": "tit for two tats",
    "2 tits for tat": "two tits for tat",
    "2tft": "two tits for tat",
    "ttft": "two tits for tat",
    "grim trigger": "grim",
    "grudger": "grim",
    "win stay lose shift": "Pavlov",
    "wsls": "Pavlov",
}


class _StochasticStrategy(NamedTuple):
    """A well-known strategy that moves by chance, so that no machine can play it."""

    pattern: str  # a regular expression that finds it in a name that a user typed
    recipe: str  # how to get it with a formula


_STOCHASTIC_STRATEGIES = (
    _StochasticStrategy("generous|gtft", '"tit for tat" with cooperate = "intends or luck < 0.3"'),
    _StochasticStrategy("random", 'cooperate = "luck < 0.5"'),
    _StochasticStrategy("extort|^zd|zerodet|memoryone", "a memory-one formula for cooperate"),
)


def classic_text(name: str) -> str:
    """The machine of a classic, whatever the letter case and punctuation of `name`."""
    classic_of = {_bare_name(classic): classic for classic in CLASSICS}
    classic_of |= {_bare_name(other): classic for other, classic in _OTHER_NAMES.items()}
    typed = _bare_name(str(name))
    if typed in classic_of:
        return CLASSICS[classic_of[typed]]

    for strategy in _STOCHASTIC_STRATEGIES:
        if re.search(strategy.pattern, typed):
            raise InputError(
                f"{name!r:.80} moves by chance, which no machine does. Use {strategy.recipe}."
            )
    similar = {classic for known, classic in classic_of.items() if _is_typo(typed, known)}
    hint = f" Did you mean {similar.pop()}?" if len(similar) == 1 else ""
    raise InputError(
        f"unknown strategy {name!r:.80}.{hint} The classics are: {', '.join(CLASSICS)}"
    )


def read_table(text: str) -> tuple[str, list[tuple[int, str, int, str]]]:
    """The first move and the transitions of a machine that is written as in `CLASSICS`."""
    before_colon, _, after_colon = text.lower().partition(":")
    first_move = before_colon.strip()
    if first_move not in ("c", "d"):
        raise _not_a_machine(text)
    transitions = []
    for state, state_text in enumerate(after_colon.split(","), start=1):
        found = _STATE.fullmatch(state_text.strip())
        if not found:
            raise _not_a_machine(text)
        transitions.append((state, "c", int(found["next_c"]), found["reply_c"]))
        transitions.append((state, "d", int(found["next_d"]), found["reply_d"]))
    return first_move, transitions


def _not_a_machine(text: str) -> InputError:
    return InputError(
        f'{text!r:.80} is not a machine. Write one as in "c: c1 d2, d2 d2": the first move, '
        "then for each state the reply and the next state after the partner's c and after its d"
    )


def _is_typo(typed: str, known: str) -> bool:
    """Whether `typed` is the name `known` with one letter wrong, missing or added.

    The test is strict, because a wrong suggestion would lead the user to another strategy. For the
    same reason it never holds for a name with a number, or for an abbreviation such as "tft".
    """
    is_abbreviation = not re.search("[eiouy]", known)  # "allc" and "atft" have an a
    has_number = not (typed + known).isalpha()
    if is_abbreviation or has_number or abs(len(typed) - len(known)) > 1:
        return False
    matches = SequenceMatcher(None, typed, known).get_matching_blocks()
    shared_letters = sum(match.size for match in matches)
    return shared_letters >= max(len(typed), len(known)) - 1


def _bare_name(name: str) -> str:
    """Only the letters and digits, in lower case: "Tit-for-Tat" becomes "titfortat"."""
    return "".join(filter(str.isalnum, name.lower()))
