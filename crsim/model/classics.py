"""The strategies that the literature knows by name."""

from crsim.errors import InputError
from crsim.model.values import suggestion

# The first move; then for each state, from 1, the reply and the next state after the partner's c
# and after its d. All eight one-state machines are here.
CLASSICS = {
    "always cooperate": ("c", ["c1 c1"]),
    "always defect": ("d", ["d1 d1"]),
    "tit for tat": ("c", ["c1 d1"]),
    "suspicious tit for tat": ("d", ["c1 d1"]),
    "anti tit for tat": ("c", ["d1 c1"]),
    "bully": ("d", ["d1 c1"]),
    "defect once": ("d", ["c1 c1"]),
    "cooperate once": ("c", ["d1 d1"]),
    "grim": ("c", ["c1 d2", "d2 d2"]),
    "Pavlov": ("c", ["c1 d2", "d2 c1"]),
    "suspicious Pavlov": ("d", ["d1 c2", "c2 d1"]),
    "alternator": ("c", ["d2 d2", "c1 c1"]),
    "suspicious alternator": ("d", ["c2 c2", "d1 d1"]),
    "tit for two tats": ("c", ["c1 c2", "c1 d2"]),
    "two tits for tat": ("c", ["c1 d2", "d1 d2"]),
    "hard tit for tat": ("c", ["c1 d2", "d3 d2", "d1 d2"]),
}

_OTHER_NAMES = {
    "allc": "always cooperate",
    "cooperator": "always cooperate",
    "alld": "always defect",
    "defector": "always defect",
    "tft": "tit for tat",
    "grim trigger": "grim",
    "grudger": "grim",
    "win stay lose shift": "Pavlov",
    "wsls": "Pavlov",
}


def classic_table(name: str) -> tuple[str, list[tuple[int, str, int, str]]]:
    """The first move and the transitions, whatever the letter case and punctuation of `name`."""
    known = {_letters(classic): classic for classic in CLASSICS}
    known |= {_letters(other): classic for other, classic in _OTHER_NAMES.items()}
    if _letters(str(name)) not in known:
        raise InputError(
            f"unknown strategy {name!r}.{suggestion(str(name), CLASSICS)} "
            f"The classics are: {', '.join(CLASSICS)}"
        )
    first_move, states = CLASSICS[known[_letters(name)]]
    return first_move, [
        (state, seen, int(arrow[1:]), arrow[0])
        for state, arrows in enumerate(states, start=1)
        for seen, arrow in zip("cd", arrows.split(), strict=True)
    ]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
