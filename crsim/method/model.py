"""What is said about the model of one setting, topic by topic.

A rule's own sentence comes from its declaration. This module adds what surrounds the rules. Nothing
is said of a parameter that has no effect, and one that has an effect but no sentence is still given
by `_other_parameters`. So a new rule or parameter appears in the text without a change here.
"""

import re
from collections.abc import Hashable

from crsim.method.statements import Case, Statement, Topic
from crsim.method.wording import as_code, listed, value_text
from crsim.model.declarations import (
    DECLARED,
    PARAMETERS,
    matching_of,
    reproduction_of,
    shifts_weights,
    updates_of,
)
from crsim.model.formulas.names import (
    ALL_FORMULAS,
    MEANINGS,
    PARTNER,
    SELECTION_FORMULAS,
)
from crsim.model.formulas.syntax import names_of
from crsim.model.founders import Population, read_strategy
from crsim.model.games import SENTENCES, game_name
from crsim.model.graph import Graph, edge_count
from crsim.model.labels import SYMBOLS, has_random_partners, machines_make_no_move
from crsim.model.machine import machine_label
from crsim.model.named_graphs import named_graph
from crsim.model.params import built_in_names, gene_ranges, payoffs
from crsim.model.traits import constant_traits

Statements = list[Statement]

# The parameters that the topics put into words, and never give as a value.
_TOLD_IN_WORDS = frozenset(
    """
    machine evolve sort matching reproduction founders graph score updates strategies traits
    accept appeal learn cooperate weight
    """.split()  # noqa: SIM905
)

# The parameters that decide which rules of judgement have an effect.
_OF_JUDGEMENT = "matching omega accept evolve strategies"


def _say(text: str, **values: Hashable) -> Statements:
    return [Statement(text, values)]


def _declared(name: str, case: Case) -> Statements:
    """The sentence that a parameter declares for its value, or for a formula of the user's own."""
    sentences = DECLARED[name].sentences
    value = getattr(case.params, name)
    if name in ALL_FORMULAS:
        value = "own" if _is_own(name, case) else "default"
    return _say(sentences[value]) if value in sentences else []


def _is_own(formula: str, case: Case) -> bool:
    return bool(getattr(case.params, formula) != ALL_FORMULAS[formula])


def _is_told_as_zero(name: str, case: Case) -> bool:
    """A probability of 0 gets a simpler sentence, unless it is only one of a sweep's values."""
    case.stated.add(name)
    return getattr(case.params, name) == 0 and name not in case.varying


def _symbol(name: str) -> str:
    return SYMBOLS[name] if name in ("tau", "omega") else as_code(name)


# The game


def _payoffs(case: Case) -> Statements:
    return _say(
        "In a game, each of two players cooperates or defects. Two cooperators both receive the "
        "reward, which is {reward}, and two defectors the punishment, which is {punishment}. If "
        "only one defects, it receives the temptation, which is {temptation}, and the cooperator "
        "receives the sucker's payoff, which is {sucker}."
    )


def _name_of_the_game(case: Case) -> Statements:
    return _say(SENTENCES[game_name(case.params)])


def _noise(case: Case) -> Statements:
    if _is_told_as_zero("noise", case):
        return _say("Moves are made without error.")
    return _say(
        "Each move turns into its opposite with the probability {noise}. The partner sees the move "
        "as it was played, but a strategy's machine does not notice its own error."
    )


# The strategies


def _strategies(case: Case) -> Statements:
    params = case.params
    if params.strategies:
        entries = [f"{label} = {strategy}" for label, strategy in params.strategies.items()]
        in_brackets = f"({'; '.join(entries)})"
        return _say("Each player has a strategy from the fixed list {list}.", list=in_brackets)
    if machines_make_no_move(params):
        case.stated.add("states")
        return _say("A player's genome is a string of bits. Its machine never decides a move.")
    return _declared("machine", case)


def _notation_of_machines(case: Case) -> Statements:
    params = case.params
    if "[" not in f"{params.strategies} {params.founders}":
        return []
    return _say(
        "A machine in square brackets is written as its first move and then its states, each with "
        "the reply and the next state after the partner's c and after the partner's d."
    )


def _move(case: Case) -> Statements:
    return _declared("cooperate", case)


def _genes(case: Case) -> Statements:
    statements = []
    for name, (low, high) in gene_ranges(case.params).items():
        text = f"Each player has its own {_symbol(name)}, a gene of 16 bits in the range {{range}}."
        statements += _say(text, range=f"{value_text(low)} to {value_text(high)}")
        if name not in case.read:
            statements += _say(f"No rule reads the gene {_symbol(name)}, so it only drifts.")
    return statements


def _founders(case: Case) -> Statements:
    params = case.params
    founders = params.founders
    if isinstance(founders, Population):
        if founders.runs is None:
            text = "Every run starts from the same population of an earlier simulation"
        else:
            text = "Each run starts from the population of its own run in an earlier simulation"
        return _say(text + " (checksum {digest}).", digest=founders.short_digest)

    at_random = "a strategy drawn uniformly" if params.strategies else "a random genome"
    if founders is None:
        return _say(f"In the first generation, each player has {at_random}.")

    entries = founders.labels if params.strategies else founders.machines
    counts = [f"{count:,} × {_strategy_name(case, text)}" for text, count in entries]
    text = "The first generation has {counts}"
    text += "." if params.graph == "complete" else ", on random nodes."
    if sum(count for _, count in entries) < params.players:
        text += f" Every other player has {at_random}."
    if not params.strategies:
        text += " Whatever a named strategy leaves open in its genome is random."
    return _say(text, counts=" + ".join(counts))


def _strategy_name(case: Case, text: str) -> str:
    if case.params.strategies:
        return text
    machine, own_values = read_strategy(text)
    genes = [f"{_symbol(name)} = {value_text(value)}" for name, value in own_values.items()]
    if genes:
        return f"{machine_label(machine)} (with {listed(genes)})"
    return machine_label(machine)


# Who meets whom


def _tournament(case: Case) -> Statements:
    return _say(
        "The population has {players:player}. They play a tournament of {iterations:iteration}, "
        "at whose start all are strangers to each other."
    )


def _graph(case: Case) -> Statements:
    graph = case.params.graph
    if isinstance(graph, Graph):
        size = f"{graph.nodes:,} nodes, {edge_count(case.params):,} edges"
        name = f"{graph.file_name}, " if graph.file_name else ""
        return _say(
            "Each player sits on a node of a given undirected graph {graph}, and meets only its "
            "neighbours.",
            graph=f"({name}{size}, checksum {graph.short_digest})",
        )
    named = named_graph(graph)
    if named is None:
        return _say("Anyone may meet anyone.")
    text = f"{named.sentence} A player meets only its neighbours."
    if named.is_random:
        text += " Each run draws its own graph, and keeps it."
    return [Statement(text, vars(named))]


def _meets_at_random(case: Case) -> bool:
    """Whether ω = 1 leaves nothing to say about expectations, tolerance or refusals."""
    return has_random_partners(case.params) and not _is_own("cooperate", case)


def _matching(case: Case) -> Statements:
    if _meets_at_random(case):
        case.stated.add("omega")
        return _say(
            "In each iteration every player makes {offers:offer} of a game. Expectations never "
            "change (ω = 1), so partners are drawn at random and nobody refuses. Two players who "
            "choose each other play once."
        )
    return _say(matching_of(case.params).sentence)


def _judgement(name: str) -> Topic:
    """The topic of a formula by which players judge their partners."""

    def tell(case: Case) -> Statements:
        if name not in case.read or _meets_at_random(case):
            return []
        if name == "accept" and case.params.accept == "1":
            return _say("Every partner is tolerated.")
        return _declared(name, case)

    return Topic(tell, f"{name} {_OF_JUDGEMENT}")


def _value_of(name: str) -> Topic:
    """The topic of a number that the judgement of partners may read."""

    def tell(case: Case) -> Statements:
        if name not in case.read or name not in case.in_use or _meets_at_random(case):
            return []
        params = case.params
        if name in gene_ranges(params):
            return []
        if params.strategies and name in params.strategies.names_owned_by_all:
            return []
        text = DECLARED[name].sentences["any"]
        if params.strategies and name in params.strategies.own_names:
            text += " A strategy may have its own."
        return _say(text)

    return Topic(tell, f"{name} {_OF_JUDGEMENT}")


# Selection


def _fitness(case: Case) -> Statements:
    return _declared("score", case)


def _weight(case: Case) -> Statements:
    params = case.params
    if _is_own("weight", case):
        return _declared("weight", case) if "weight" in case.in_use else []
    lowest = min(payoffs(params))
    if lowest >= 0 or not shifts_weights(params):
        return []
    if params.score == "total":
        return _say(
            "If the lowest fitness is negative, it is subtracted from every fitness before parents "
            "are drawn."
        )
    return _say(
        "Before parents are drawn, {shift} is added to every fitness, so that none is negative.",
        shift=-lowest,
    )


def _reproduction(case: Case) -> Statements:
    rule = reproduction_of(case.params)
    text = rule.sentence
    if case.params.graph != "complete":
        text = rule.sentence_on_a_graph or text
    return _say(text.replace("{merit}", "weight" if _is_own("weight", case) else "fitness"))


def _ties(case: Case) -> Statements:
    return _declared("sort", case) if "sort" in case.in_use else []


def _schedule(case: Case) -> Statements:
    if reproduction_of(case.params).changes_one_player:
        return _say(updates_of(case.params).sentence)
    return _say("A generation is one tournament followed by this replacement.")


def _crossover(case: Case) -> Statements:
    params = case.params
    if "crossover" not in reproduction_of(params).uses:
        return []
    if params.strategies or _is_told_as_zero("crossover", case):
        return _say("A child copies one parent.")
    text = "A child has two parents, who may be the same player. "
    if params.crossover == 1 and "crossover" not in case.varying:
        return _say(text + "Their genomes are crossed over at one random point.")
    return _say(
        text + "With the probability {crossover}, their genomes are crossed over at one random "
        "point, and otherwise the child copies one of them."
    )


def _mutation(case: Case) -> Statements:
    params = case.params
    is_learning = reproduction_of(params).is_learning
    if _is_told_as_zero("mutation", case):
        return _say("There is no mutation.")
    if params.strategies:
        who = "a learner looks at nobody, and" if is_learning else "a child"
        return _say(
            f"With the probability μ = {{mutation}}, {who} switches to one of the other "
            "strategies, drawn uniformly."
        )
    text = "In a copied genome, " if is_learning else "In a child's genome, "
    if params.machine == "moore":
        return _say(text + "each bit flips with the probability μ = {mutation}.")
    what = "each move and each bit of a gene" if gene_ranges(params) else "each move"
    return _say(
        f"{text}{what} flips with the probability μ = {{mutation}}, and each transition's next "
        "state is drawn anew with the same probability."
    )


# Formulas and the remaining values


def glossary(cases: list[Case]) -> str:
    """What the words mean in the formulas that have been shown for these `cases`, if any."""
    names: set[str] = set()
    formulas: set[str] = set()
    for case in cases:
        for key in case.stated.intersection(ALL_FORMULAS):
            formula = getattr(case.params, key)
            formulas.add(formula)
            names.update(built_in_names(case.params, key))
            if any(name.startswith(PARTNER) for name in names_of(formula).difference(MEANINGS)):
                names.add(PARTNER)
    names.update([name.removeprefix(PARTNER) for name in names if name not in MEANINGS])

    sentences = []
    for name, meaning in MEANINGS.items():
        if name in names:
            sentences.append(f"{as_code(name)} {meaning}.")
    if any(re.search("[<>=]", formula) for formula in formulas):
        sentences.append("A comparison counts as 1 if it is true, and otherwise as 0.")
    return " ".join(sentences)


def _derived(case: Case) -> Statements:
    params = case.params
    statements = []
    for name, formula in params.follows.items():
        if name in case.in_use_anywhere:
            text = f"The value of {as_code(name)} is derived as {{formula}}."
            statements += _say(text, formula=as_code(formula))

    # A derived default is worth a sentence only where it moves with a sweep.
    by_default = case.setting.follows.keys() - params.follows.keys()
    tau_moves = "tau" in case.varying or "tau" in params.follows
    if "wallflower" in by_default and tau_moves and "wallflower" in case.in_use_anywhere:
        statements += _say("The wallflower payoff equals the parameter `tau`.")
    if "elite" in by_default and "players" in case.varying and "elite" in case.in_use_anywhere:
        statements += _say("The number of survivors is two thirds of the players, rounded.")
    return statements


def _constant_traits(case: Case) -> Statements:
    params = case.params
    statements = []
    for name, value in constant_traits(params.traits).items():
        owned_by_all = params.strategies and name in params.strategies.names_owned_by_all
        if name in case.in_use and not owned_by_all:
            text = f"The constant {as_code(name)} is {{value}}"
            if params.strategies and name in params.strategies.own_names:
                text += ", unless a strategy has its own"
            statements += _say(f"{text}.", value=value)
    return statements


def _other_parameters(case: Case) -> Statements:
    """The parameters that have an effect, and of which nothing has been said so far."""
    params = case.params
    # A payoff that only shifts the weights has been given as that shift, and a τ that only serves
    # as the wallflower payoff as that payoff.
    names = case.read & case.in_use
    if _meets_at_random(case):
        names.difference_update(("pi0", "tau", "refusal", "wallflower"))
    for key in case.stated.intersection(SELECTION_FORMULAS):
        names.update(names_of(getattr(params, key)) & case.in_use)
    names.difference_update(gene_ranges(params))
    for name, formula in params.follows.items():
        if name in case.in_use:
            names.update(names_of(formula))
    names.difference_update(case.stated, _TOLD_IN_WORDS, params.traits)
    if params.strategies:
        names.difference_update(params.strategies.names_owned_by_all)

    statements = []
    for name in PARAMETERS:
        if name in names:
            statements += _say(f"The parameter {as_code(name)} is {{{name}}}.")
    return statements


GAME = [
    Topic(_payoffs),
    Topic(_name_of_the_game, "temptation sucker reward punishment"),
    Topic(_noise),
]
STRATEGIES = [
    Topic(_strategies, "machine strategies cooperate"),
    Topic(_move, "cooperate"),
    Topic(_genes, "evolve traits"),
    Topic(_founders, "founders strategies graph"),
    Topic(_notation_of_machines, "strategies founders"),
]
MEETINGS = [
    Topic(_tournament),
    Topic(_graph, "graph"),
    Topic(_matching, "matching omega"),
    _value_of("pi0"),
    _judgement("learn"),
    _value_of("omega"),
    _judgement("accept"),
    _value_of("tau"),
    _judgement("appeal"),
    _value_of("refusal"),
    _value_of("wallflower"),
]
SELECTION = [
    Topic(_fitness, "score"),
    Topic(_weight, "weight reproduction score sucker punishment refusal wallflower"),
    Topic(_reproduction, "reproduction graph weight"),
    Topic(_ties, "sort reproduction graph"),
    Topic(_schedule, "reproduction updates"),
    Topic(_crossover, "reproduction strategies"),
    Topic(_mutation, "machine reproduction strategies evolve traits"),
]
# These come last, since they give what the others have left out.
FURTHER_VALUES = [Topic(_constant_traits), Topic(_other_parameters), Topic(_derived)]
