"""Machines as short text, and the strategies that the literature knows by name."""

import re
from difflib import SequenceMatcher

from crsim.errors import InputError

# The first move; then for each state, from 1, the reply and the next state after the partner's c
# and after its d. All eight one-state machines are here.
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
    **dict.fromkeys(["tit for 2 tats", "tf2t", "tftt"], "tit for two tats"),
    **dict.fromkeys(["2 tits for tat", "2tft", "ttft"], "two tits for tat"),
    "grim trigger": "grim",
    "grudger": "grim",
    "win stay lose shift": "Pavlov",
    "wsls": "Pavlov",
}

# Strategies that no machine can be, with the formula that makes them.
_NO_MACHINES = {
    "generous|gtft": '"tit for tat" with cooperate = "intends or luck < 0.3"',
    "random": 'cooperate = "luck < 0.5"',
    "extort|^zd|zerodet|memoryone": "a memory-one formula for cooperate",
}


def classic_text(name: str) -> str:
    """The machine of a classic, whatever the letter case and punctuation of `name`."""
    known = {_letters(classic): classic for classic in CLASSICS}
    known |= {_letters(other): classic for other, classic in _OTHER_NAMES.items()}
    if (letters := _letters(str(name))) in known:
        return CLASSICS[known[letters]]
    for pattern, recipe in _NO_MACHINES.items():
        if re.search(pattern, letters):
            raise InputError(f"{name!r:.80} moves by chance, which no machine does. Use {recipe}.")
    slips = [classic for other, classic in known.items() if _is_slip(letters, other)]
    hint = f" Did you mean {slips[0]}?" if len(set(slips)) == 1 else ""
    raise InputError(
        f"unknown strategy {name!r:.80}.{hint} The classics are: {', '.join(CLASSICS)}"
    )


def _is_slip(typed: str, known: str) -> bool:
    """Only a slip of one letter counts, since another word or number means another strategy."""
    if (
        abs(len(typed) - len(known)) > 1
        or not re.search("[eiouy]", known)
        or not (typed + known).isalpha()
    ):
        return False
    shared = sum(block.size for block in SequenceMatcher(None, typed, known).get_matching_blocks())
    return shared >= max(len(typed), len(known)) - 1


def read_table(text: str) -> tuple[str, list[tuple[int, str, int, str]]]:
    """The first move and the transitions of a machine that is written as in `CLASSICS`."""
    first_move, _, states = text.lower().partition(":")
    found = [_STATE.fullmatch(state.strip()) for state in states.split(",")]
    if first_move.strip() not in ("c", "d") or None in found:
        raise InputError(
            f'{text!r:.80} is not a machine. Write one as in "c: c1 d2, d2 d2": the first move, '
            "then for each state the reply and the next state after the partner's c and after its d"
        )
    return first_move.strip(), [
        (state, seen, int(arrows[f"next_{seen}"]), arrows[f"reply_{seen}"])
        for state, arrows in enumerate(filter(None, found), start=1)
        for seen in "cd"
    ]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
