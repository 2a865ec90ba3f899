"""A setting's formulas as a type, so that Numba compiles the kernels that take one for its text.

The values of parameters and traits are read from memory, so a sweep over them shares one compile.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from crsim.engine.compiler.arithmetic import Emitter, Term, Worst
from crsim.engine.compiler.jit import intrinsic
from crsim.engine.compiler.lanes import Vector
from crsim.engine.formulas.lasting import LASTING_NAMES, take_lasting_parts
from crsim.engine.memory import gene_names
from crsim.engine.records import CAPACITY, PAIR_ROOM
from crsim.model.formulas.names import OF_THE_MOMENT, PARTNER
from crsim.model.formulas.syntax import parse
from crsim.model.formulas.tree import Tree, names_in
from crsim.model.params import CONSTANTS, Params

_CHOOSING = ("accept", "appeal")
FORMULAS = (*_CHOOSING, "learn")


class Formulas(types.Type):  # type: ignore[misc]
    def __init__(self, params: Params) -> None:
        trees = {key: parse(getattr(params, key)) for key in FORMULAS}
        self.names = {key: set(names_in(tree)) for key, tree in trees.items()}
        self.lasting: list[Tree] = []
        if not (self.names["accept"] | self.names["appeal"]).isdisjoint(OF_THE_MOMENT):
            trees |= {key: take_lasting_parts(trees[key], self.lasting) for key in _CHOOSING}
        self.trees = trees
        self.genes = gene_names(params)
        digest = hashlib.sha256(repr((trees, self.lasting, self.genes)).encode()).hexdigest()
        super().__init__(f"Formulas_{digest[:24]}")


register_model(Formulas)(models.OpaqueModel)
unbox(Formulas)(lambda kind, given, context: NativeValue(given))


class Situation(NamedTuple):
    """What player n knows of player m, or of the players from m on if the values are lanes.

    A value that the formulas do not name is never read or computed: the compiler drops it.
    """

    n: int
    m: int
    constants: Any
    genes: Any
    lasting: Any
    pair: int
    expected: Any
    games: Any
    defections: Any
    refusals: Any
    since: Any
    reputation: Any
    iteration: Any


def _asks(names: tuple[str, ...], keys: tuple[str, ...] = FORMULAS) -> Callable[..., bool]:
    """A function of `Formulas` whose answer is known to the compiler: do `keys` use `names`?"""

    @intrinsic
    def uses(_: Any, formulas: Any) -> Any:
        answer = any(name in names for key in keys for name in formulas.names[key])
        return types.boolean(formulas), lambda *_: ir.IntType(1)(answer)

    return uses


uses_games, uses_defections = _asks(("games",)), _asks(("defections",))
uses_since, uses_reputation = _asks(("since",)), _asks(("reputation",))
accept_uses_luck, appeal_uses_luck = _asks(("luck",), ("accept",)), _asks(("luck",), ("appeal",))
changes_between_meetings = _asks(OF_THE_MOMENT, _CHOOSING)


class _Values:
    """The names of a formula, bound to a `Situation` while its code is being emitted."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.formulas = context, builder, signature.args[0]
        self.kinds = dict(zip(Situation._fields, signature.args[1], strict=True))
        self.known = dict(zip(self.kinds, cgutils.unpack_tuple(builder, arguments[1]), strict=True))
        self.known |= dict(zip(("luck", "payoff"), arguments[2:], strict=False))
        self.lanes = getattr(self.kinds["expected"], "count", 0)

    def look_up(self, name: str) -> Term:
        genes = self.formulas.genes
        if name in CONSTANTS:
            return Term(self.read("constants", CONSTANTS.index(name)))
        if name in genes:
            return Term(self.read("genes", CAPACITY * genes.index(name), "n"))
        if name.startswith(PARTNER):
            return Term(self.read("genes", CAPACITY * genes.index(name.removeprefix(PARTNER)), "m"))
        if name in LASTING_NAMES:
            return Term(
                self.read("lasting", PAIR_ROOM * LASTING_NAMES.index(name), "pair"), Worst.NAN
            )
        return Term(self.known[name])

    def read(self, array: str, place: int, index: str = "") -> Any:
        address = self.address(array, place, index)
        if self.lanes and index in ("m", "pair"):  # these differ from partner to partner
            lanes = ir.VectorType(ir.DoubleType(), self.lanes)
            address = self.builder.bitcast(address, lanes.as_pointer())
        value = self.builder.load(address, align=8)
        if array != "lasting":  # so that the compiler may move work on it out of loops
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return value

    def address(self, array: str, place: int, index: str) -> Any:
        view = self.context.make_array(self.kinds[array])(
            self.context, self.builder, self.known[array]
        )
        address = self.builder.gep(view.data, [ir.IntType(64)(place)])
        return self.builder.gep(address, [self.known[index]]) if index else address


def _compiled(key: str) -> Callable[..., Any]:
    """The formula `key` as a function that returns its value, and whether that is not finite."""

    @intrinsic
    def judge(_: Any, formulas: Any, situation: Any, luck: Any, payoff: Any) -> Any:
        kind = situation[Situation._fields.index("expected")]
        lanes = getattr(kind, "count", 0)
        result = types.Tuple([kind, Vector(types.boolean, lanes) if lanes else types.boolean])

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emitter = Emitter(builder, _Values(context, builder, signature, arguments).look_up)
            term = emitter.emit(formulas.trees[key])
            parts = [emitter.spread(part, lanes) for part in (term.value, emitter.fails(term))]
            return context.make_tuple(builder, result, parts)

        return result(formulas, situation, luck, payoff), lower

    return judge


accept, appeal, learn = map(_compiled, FORMULAS)


@intrinsic
def store_lasting_parts(_: Any, formulas: Any, situation: Any) -> Any:
    """Compute the lasting parts of `accept` and `appeal` for one pair, if they have any."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = _Values(context, builder, signature, arguments)
        emitter = Emitter(builder, values.look_up)
        for place, part in enumerate(formulas.lasting):
            address = values.address("lasting", PAIR_ROOM * place, "pair")
            builder.store(emitter.stored(emitter.emit(part)), address)

    return types.void(formulas, situation), lower
