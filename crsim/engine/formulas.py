"""A setting's formulas as a type, so that Numba compiles each kernel that takes one for its text.

The values of parameters and traits are read from memory, so a sweep over them shares one compile.
"""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from crsim.engine.compiler.arithmetic import Emitter, Term, Worst
from crsim.engine.compiler.jit import intrinsic, kernel, signed
from crsim.engine.compiler.lanes import Vector
from crsim.engine.records import CAPACITY, LASTING_PARTS, LINK_ROOM, MOVE, Ecology, gene_names
from crsim.engine.streams import luck_of
from crsim.errors import FormulaError
from crsim.model.draws import Purpose
from crsim.model.formulas.evaluate import judge
from crsim.model.formulas.names import DEFAULT_FORMULAS, OF_THE_MOMENT, OF_THE_PAIR, PARTNER
from crsim.model.formulas.syntax import Operation, Tree, names_in, parse
from crsim.model.graph import nodes_of_players
from crsim.model.params import CONSTANTS, Params, own_formulas

_CHOOSING = ("accept", "appeal")


class Situation(NamedTuple):
    """What player n knows of player m, or of the players from m on if the values are lanes.

    A value that the formulas do not name is never read or computed: the compiler drops it.
    """

    n: int
    m: int
    link: int
    turn: int  # the iteration, from 0
    constants: Any
    genes: Any
    lasting: Any
    # The names of formulas
    expected: Any
    games: Any
    defections: Any
    refusals: Any
    since: Any
    intends: Any
    cooperated: Any
    partner_cooperated: Any
    reputation: Any
    iteration: Any


_FIRST_NAME = Situation._fields.index("expected")
_INPUTS = ("luck", "payoff", *Situation._fields[_FIRST_NAME:])


@kernel
def situation(ecology: Ecology, iteration: int, n: int, m: int, link: int) -> Situation:
    links = ecology.links
    return Situation(
        n,
        m,
        link,
        iteration,
        ecology.rules.constants,
        ecology.players.gene,
        links.lasting,
        links.expected[link],
        float(links.games[link]),
        float(links.defections[link]),
        float(links.refusals[link]),
        float(iteration + 1 - links.last_payoff[link]),
        float(1 - (links.position[link] & MOVE)),
        float(1 - (links.last_game[link] >> 1)),
        float(1 - (links.last_game[link] & MOVE)),
        ecology.players.reputation[m],
        float(iteration + 1),
    )


class Formulas(types.Type):  # type: ignore[misc]
    """For the shortcut that judges in lanes, costly parts of `accept` and `appeal` are stored.

    `luck < 1 / (1 + exp(tau - expected))` must be judged in every iteration, but its right side
    *lasts* from one meeting of the two players to the next.
    """

    def __init__(self, params: Params, *, for_shortcut: bool) -> None:
        self.trees = _DEFAULT_TREES | {
            key: _placed(parse(getattr(params, key)), _places(params))
            for key in own_formulas(params)
        }
        self.names = {key: set(names_in(tree)) for key, tree in self.trees.items()}
        self.lasting: list[Tree] = []
        self.for_shortcut: bool = for_shortcut
        if for_shortcut and params.matching == "choice" and self.uses(OF_THE_MOMENT, _CHOOSING):
            self.trees |= {key: self._take_lasting_parts(self.trees[key]) for key in _CHOOSING}
        digest = hashlib.sha256(repr((self.trees, self.lasting, for_shortcut)).encode()).hexdigest()
        super().__init__(f"Formulas_{digest[:24]}")

    def uses(self, names: tuple[str, ...], keys: Iterable[str]) -> bool:
        return any(name in names for key in keys for name in self.names[key])

    def _take_lasting_parts(self, tree: Tree) -> Tree:
        if not isinstance(tree, Operation):
            return tree
        names = set(names_in(tree))
        lasts = bool(names) and names.isdisjoint(OF_THE_MOMENT)
        if lasts and _is_costly(tree) and len(self.lasting) < LASTING_PARTS:
            self.lasting.append(tree)
            return f"lasting {LINK_ROOM * (len(self.lasting) - 1)} link"
        return tree._replace(operands=tuple(map(self._take_lasting_parts, tree.operands)))


register_model(Formulas)(models.OpaqueModel)
unbox(Formulas)(lambda kind, given, context: NativeValue(given))


def _places(params: Params) -> dict[str, str]:
    """Where each parameter and gene is: an array of the `Situation`, an offset, and an index."""
    places = {name: f"constants {place} " for place, name in enumerate(CONSTANTS)}
    for row, name in enumerate(gene_names(params)):  # a trait's name means the trait
        places |= {name: f"genes {row * CAPACITY} n", PARTNER + name: f"genes {row * CAPACITY} m"}
    return places


def _placed(tree: Tree, places: dict[str, str]) -> Tree:
    if isinstance(tree, Operation):
        return tree._replace(operands=tuple(_placed(each, places) for each in tree.operands))
    return places.get(tree, tree) if isinstance(tree, str) else tree


_DEFAULT_TREES = {
    key: _placed(parse(text), _places(Params())) for key, text in DEFAULT_FORMULAS.items()
}


def _is_costly(tree: Tree) -> bool:
    if not isinstance(tree, Operation):
        return False
    return tree.operator in ("/", "sqrt", "exp") or any(map(_is_costly, tree.operands))


def _known(question: Callable[[Formulas], bool]) -> Callable[[Formulas], bool]:
    """`question`, for kernels. The compiler knows the answer, and drops the branch not taken."""

    @intrinsic
    def answer(_: Any, formulas: Any) -> Any:
        return types.boolean(formulas), lambda *_: ir.IntType(1)(question(formulas))

    return answer


def _uses(*names: str, keys: Iterable[str] = DEFAULT_FORMULAS) -> Callable[[Formulas], bool]:
    return _known(lambda formulas: formulas.uses(names, keys))


is_shortcut = _known(lambda formulas: formulas.for_shortcut)
uses_games, uses_defections, uses_refusals = map(_uses, ("games", "defections", "refusals"))
uses_since, uses_reputation = _uses("since"), _uses("reputation")
uses_last_game = _uses("cooperated", "partner_cooperated")
accept_uses_luck, appeal_uses_luck = (_uses("luck", keys=[key]) for key in _CHOOSING)
changes_between_meetings = _uses(*OF_THE_MOMENT, keys=_CHOOSING)
counts_matter_to_choice = _uses(*{*OF_THE_PAIR} - {"expected"}, keys=_CHOOSING)


class _Values:
    """The names of a formula, bound to a `Situation` while its code is being emitted."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds = dict(zip(Situation._fields, signature.args[1], strict=True))
        self.known = dict(zip(self.kinds, cgutils.unpack_tuple(builder, arguments[1]), strict=True))
        self.known |= dict(zip(("luck", "payoff"), arguments[2:], strict=False))
        self.lanes = getattr(self.kinds["expected"], "count", 0)

    def look_up(self, name: str) -> Term:
        if name in self.known:
            return Term(self.known[name])
        array, offset, index = name.split(" ")
        address = self.address(array, int(offset), index)
        if self.lanes and index in ("m", "link"):  # these differ from partner to partner
            lanes = ir.VectorType(ir.DoubleType(), self.lanes)
            address = self.builder.bitcast(address, lanes.as_pointer())
        value = self.builder.load(address, align=8)
        if array == "lasting":
            return Term(value, Worst.NAN)
        # The compiler may then move work on the value out of loops.
        value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return Term(value)

    def address(self, array: str, offset: int, index: str) -> Any:
        view = self.context.make_array(self.kinds[array])(
            self.context, self.builder, self.known[array]
        )
        address = self.builder.gep(view.data, [ir.IntType(64)(offset)])
        return self.builder.gep(address, [self.known[index]]) if index else address


def unchecked(key: str) -> Callable[..., Any]:
    """The formula `key` as a function that returns its value, and whether that is not finite."""

    @intrinsic
    def evaluate(_: Any, formulas: Any, known: Any, luck: Any, payoff: Any) -> Any:
        kind = known[_FIRST_NAME]
        lanes = getattr(kind, "count", 0)
        result = types.Tuple([kind, Vector(types.boolean, lanes) if lanes else types.boolean])

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emitter = Emitter(builder, _Values(context, builder, signature, arguments).look_up)
            term = emitter.emit(formulas.trees[key])
            is_default = formulas.trees[key] == _DEFAULT_TREES[key]  # and so always finite
            fails = ir.IntType(1)(0) if is_default else emitter.fails(term)
            parts = [emitter.spread(part, lanes) for part in (term.value, fails)]
            return context.make_tuple(builder, result, parts)

        return result(formulas, known, luck, payoff), lower

    return evaluate


def _checked(key: str) -> Callable[..., float]:
    """The formula `key` as a kernel, which draws its luck and notes a failure."""
    evaluate, purpose = unchecked(key), int(Purpose[key.upper()])

    @intrinsic
    def inputs(_: Any, formulas: Any, known: Any, luck: Any, payoff: Any) -> Any:
        """Only those that the formula names, so that the others need not be worked out."""
        result = types.UniTuple(types.float64, len(_INPUTS))

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values, zero = _Values(context, builder, signature, arguments).known, ir.DoubleType()(0)
            named = [values[name] if name in formulas.names[key] else zero for name in _INPUTS]
            return context.make_tuple(builder, result, named)

        return result(formulas, known, luck, payoff), lower

    @kernel
    def formula(ecology: Ecology, formulas: Formulas, known: Situation, payoff: float) -> float:
        luck = luck_of(ecology.rules, ecology.rules.keys[purpose], known.turn, known.n, known.m)
        value, has_failed = evaluate(formulas, known, luck, payoff)
        if has_failed:
            culprit = signed(purpose), known.n, known.m
            note_failure(ecology, known.turn, culprit, inputs(formulas, known, luck, payoff))
        return value

    return formula


accept, appeal, learn, cooperate = map(_checked, DEFAULT_FORMULAS)


@intrinsic
def store_lasting_parts(_: Any, formulas: Any, known: Any) -> Any:
    """Compute the lasting parts of `accept` and `appeal` for one link, if they have any."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = _Values(context, builder, signature, arguments)
        emitter = Emitter(builder, values.look_up)
        for place, part in enumerate(formulas.lasting):
            address = values.address("lasting", LINK_ROOM * place, "link")
            builder.store(emitter.stored(emitter.emit(part)), address)

    return types.void(formulas, known), lower


@kernel
def note_failure(ecology: Ecology, iteration: int, culprit: Any, inputs: Any) -> None:
    """Keep the first formula whose result is not finite, its two players and its inputs."""
    players = ecology.players
    if not players.failed_iteration:
        players.failed_iteration = iteration + 1
        players.culprit[0], players.culprit[1], players.culprit[2] = culprit
        for place in range(len(inputs)):
            players.failed_inputs[place] = inputs[place]


def raise_failure(ecology: Ecology, params: Params) -> None:
    """Judge that formula again in plain Python, whose message names its inputs."""
    players = ecology["players"]
    purpose, n, m = players["culprit"].tolist()
    key = Purpose(purpose).name.lower()
    place = (
        f"generation {ecology['rules']['generation']}, iteration {players['failed_iteration']}, "
        f"player {n} about player {m}"
    )
    values = dict(zip(_INPUTS, players["failed_inputs"].tolist(), strict=False))
    values |= {name: float(getattr(params, name)) for name in CONSTANTS}
    for name, genes in zip(gene_names(params), players["gene"], strict=False):
        values |= {name: float(genes[n]), PARTNER + name: float(genes[m])}
    try:
        judge(key, getattr(params, key), values)
    except FormulaError as error:
        nodes = nodes_of_players(params, (n, m))
        failure = FormulaError(f"{error} ({place}){nodes}")
        failure._unnamed_players = () if nodes else (n, m)
        raise failure from None
    raise AssertionError("the engine refused a result that the plain model accepts")
