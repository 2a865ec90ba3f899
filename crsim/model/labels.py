"""Words for parameters and their values: the paper's symbols, and short forms of long formulas."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise, takewhile

from crsim.model.declarations import DECLARED, NUMBERS
from crsim.model.formulas.names import PAPERS_FORMULAS
from crsim.model.games import (
    DILEMMA,
    HARMONY,
    SNOWDRIFT,
    STAG_HUNT,
    UNNAMED,
    WEAK_DILEMMA,
    game_name,
)
from crsim.model.params import SLACK, Params, built_in_names, evolved_genes, own_formulas
from crsim.model.setting import Setting, shared_changes, varying_fields
from crsim.model.values import Value, number_text

# The payoffs go by words, since the paper's R for a refusal is the field's R for the reward.
_PAYOFFS = ("refusal", "wallflower", "sucker", "punishment", "reward", "temptation")
SYMBOLS = {name: declared.symbol for name, declared in DECLARED.items() if declared.symbol}
SYMBOLS |= {name: DECLARED[name].label.lower() for name in _PAYOFFS}

RANDOM_PARTNERS = "random partners"
UNCONSULTED = "The formula `cooperate` never consults the machines, so they only drift."

# The parameters whose value is a text of any length.
_TEXTS = tuple(name for name in DECLARED if name not in NUMBERS and not DECLARED[name].words)
_LONGEST = 32

_GAME_IN_A_SENTENCE = {
    DILEMMA: f"a {DILEMMA}",
    WEAK_DILEMMA: f"a {WEAK_DILEMMA}",
    SNOWDRIFT: SNOWDRIFT,
    STAG_HUNT: f"a {STAG_HUNT}",
    HARMONY: HARMONY,
    UNNAMED: "none of the named games",
}


class Labels:
    """Short names for the values that some settings have, each different from all the others."""

    def __init__(self, settings: Sequence[Setting]) -> None:
        rows = [setting.to_dict() for setting in settings]
        self._settings = settings
        self._short = {
            name: _short_forms(text for row in rows if isinstance(text := row.get(name), str))
            for name in _TEXTS
        }
        at_one = [each.params for each in settings if each.params.omega == 1]
        # Whether ω = 1 means that partners are random in these settings.
        self.has_random_partners = bool(at_one) and all(map(has_random_partners, at_one))
        self._short["learn"][PAPERS_FORMULAS["learn"]] = "the paper's"

    def value(self, name: str, value: Value | None, *, exact: bool = False) -> str:
        """For a cell or a tick. With `exact`, a number has all its digits, as --where needs."""
        if value is None:
            return "-"
        if isinstance(value, str):
            return self._short.get(name, {}).get(value, value)
        return str(value) if exact else number_text(value)

    def describe(self, values: Mapping[str, Value | None]) -> str:
        """For a legend, such as "τ = 2.2, appeal: … min(games, 10)"."""
        short = {name: self.value(name, x) for name, x in values.items() if isinstance(x, str)}
        return describe({**values, **short}, random=self.has_random_partners)

    def axis(self, name: str) -> str:
        """`axis_label`, for a name that may be a trait's."""
        return axis_label(name, self._settings)

    def footnotes(
        self, settings: Sequence[Setting] = (), fields: Collection[str] | None = None
    ) -> list[str]:
        """The full text of each short form, or of those that these `settings` and `fields` have."""
        rows = [setting.to_dict() for setting in settings or self._settings]
        if fields is None:
            fields = [*varying_fields(self._settings), *shared_changes(self._settings)]
        return [
            f'{name} "{short[text]}" is {text}'
            for name, short in self._short.items()
            if name in fields
            for text in dict.fromkeys(str(row.get(name)) for row in rows)
            if text in short
        ]


def axis_label(name: str, settings: Sequence[Setting] = ()) -> str:
    """As in "Memory weight ω". A trait of `settings` keeps the spelling that it has in formulas."""
    if name not in DECLARED or any(name in each.params.traits for each in settings):
        return "Seed" if name == "seed" else name
    return f"{DECLARED[name].label} {DECLARED[name].symbol}".strip()


def describe(values: Mapping[str, Value | None], *, random: bool = False) -> str:
    """Parameter values in a few words, such as "τ = 2.2, Moore". None is a trait not declared.

    With `random`, ω = 1 is called random partners.
    """
    words = {name: _describe(name, value) for name, value in values.items() if value is not None}
    if random and values.get("omega") == 1:
        words["omega"] = f"{RANDOM_PARTNERS} (ω = 1)"
    return ", ".join(words.values())


def has_random_partners(params: Params) -> bool:
    """Whether nobody learns, so that every offer goes to a random partner, who accepts it."""
    is_papers = params.matching == "choice" and not set(own_formulas(params)) - {"cooperate"}
    is_fixed = not {"tau", "omega"}.intersection(evolved_genes(params))
    return params.omega == 1 and is_papers and is_fixed and params.pi0 >= params.tau - SLACK


def game_note(settings: Sequence[Setting]) -> str | None:
    """A sentence that names the games, unless every setting plays a strict prisoner's dilemma."""
    games = Counter(game_name(setting.params) for setting in settings)
    if games.keys() <= {DILEMMA}:
        return None
    if games.keys() == {UNNAMED}:
        return f"The game is none of these: {DILEMMA}, snowdrift, stag hunt or harmony."
    if len(games) == 1:
        (game,) = games
        return f"The game is {_GAME_IN_A_SENTENCE[game]}."
    counts = [
        f"{words} in {games[game]:,}" for game, words in _GAME_IN_A_SENTENCE.items() if games[game]
    ]
    return f"The game is {', '.join(counts[:-1])} and {counts[-1]} of the settings."


def machines_make_no_move(params: Params) -> bool:
    """Whether the formula `cooperate` decides every move without asking the player's machine."""
    return "intends" not in built_in_names(params, "cooperate")


def no_play_note(settings: int) -> str | None:
    """A sentence that says in how many settings nobody plays, or None if there are none."""
    where = "one setting" if settings == 1 else f"{settings:,} settings"
    return f"Nobody plays in {where}, where fitness is the wallflower payoff." if settings else None


def _describe(name: str, value: Value) -> str:
    if name == "offers" and isinstance(value, int):  # a trait of that name is a float
        return f"{value} offer{'s' * (value > 1)}"
    if not isinstance(value, str):
        return f"{SYMBOLS.get(name, name)} = {number_text(value)}"
    if name == "reproduction" and value in ("moran", "fermi"):
        return f"{value.title()} reproduction"
    if name == "machine":
        return value.title()
    if name == "evolve":
        words = {"none": "no gene", "both": "floating τ and ω"}
        return words.get(value) or f"floating {SYMBOLS[value]}"
    if name == "traits":
        return "no evolving trait" if value == "none" else f"evolving {value}"
    if name == "graph":
        return "no graph" if value == "complete" else value
    if value == "pairs":
        return "lasting pairs"
    return f"{name}: {value}" if name in _TEXTS else f"{value} {name}"


def _short_forms(texts: Iterable[str]) -> dict[str, str]:
    """For each long text, a short form that shows where it differs from the most similar text."""
    words = {text: _words(text) for text in dict.fromkeys(texts)}
    # In alphabetical order, the text that begins most like another is its neighbour.
    shared = dict.fromkeys(words, 0)
    for pair in pairwise(sorted(words, key=words.__getitem__)):
        length = sum(takewhile(bool, map(str.__eq__, words[pair[0]], words[pair[1]])))
        shared |= {text: max(shared[text], length) for text in pair}
    short = {text: _excerpt(words[text], shared[text]) for text in words if len(text) > _LONGEST}
    uses = Counter(short.values())
    return {
        text: form if uses[form] == 1 else f"{form} [{number}]"
        for number, (text, form) in enumerate(short.items(), 1)
    }


def _words(text: str) -> list[str]:
    """The pieces that a short form keeps whole: a formula's words, or the entries of founders."""
    return re.findall(r"[^;]+;?\s*" if ";" in text else r"\S+\s*", text)


def _excerpt(words: Sequence[str], telling: int) -> str:
    """Shorten the text, keeping `words[telling]`: the first word that sets it apart."""

    def fits(first: int, stop: int) -> bool:
        return len("".join(words[first:stop]).strip("; ")) <= _LONGEST - 2

    first = min(telling, len(words) - 1)
    stop = first + 1
    if fits(0, stop + 1):
        first = 0
    while stop < len(words) and fits(first, stop + 1):
        stop += 1
    while first and fits(first - 1, stop):
        first -= 1
    text = "".join(words[first:stop]).strip("; ")
    is_cut = stop < len(words) or len(text) > _LONGEST
    return f"{'…' if first else ''}{text[:_LONGEST]}{'…' if is_cut else ''}"
