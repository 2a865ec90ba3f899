"""The paper's symbols and words for the parameters, for figures and reports."""

from collections.abc import Mapping

from crsim.model.params import Value

SYMBOLS = {
    "players": "N",
    "iterations": "I",
    "elite": "X",
    "mutation": "μ",
    "pi0": "π₀",
    "tau": "τ",
    "omega": "ω",
    "refusal": "R",
    "wallflower": "W",
    "sucker": "L",
    "punishment": "D",
    "reward": "C",
    "temptation": "H",
}

_NAMES = {
    "mutation": "Mutation probability",
    "pi0": "Initial expected payoff",
    "tau": "Minimum tolerance level",
    "omega": "Memory weight",
    "refusal": "Refusal payoff",
    "wallflower": "Wallflower payoff",
    "sucker": "Sucker's payoff",
    "evolve": "Evolved genes",
}


def axis_label(name: str) -> str:
    return f"{_NAMES.get(name, name.title())} {SYMBOLS.get(name, '')}".strip()


def describe(values: Mapping[str, Value]) -> str:
    """Parameter values in a few words, such as "τ = 2.2, Moore"."""
    return ", ".join(_describe(name, value) for name, value in values.items())


def _describe(name: str, value: Value) -> str:
    if name == "machine":
        return str(value).title()
    if name == "evolve":
        words = {"none": "no gene", "both": "floating τ and ω"}
        return words.get(str(value)) or f"floating {SYMBOLS[str(value)]}"
    if isinstance(value, str):
        return f"{value} {name}"
    return f"{SYMBOLS.get(name, name)} = {value if isinstance(value, int) else f'{value:.10g}'}"
