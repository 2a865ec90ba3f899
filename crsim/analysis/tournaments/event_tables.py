"""The engine's log of a tournament as tables: one of events, and one of lasting pairs.

The log is described by `Events`. It numbers iterations from 0, and these tables number them from 1.
"""

from collections.abc import Iterable

import polars as pl

from crsim.engine.recording import Events
from crsim.forks import require_working_polars
from crsim.model.declarations import matching_of
from crsim.model.params import Params, payoffs
from crsim.model.statistics import Outcome

# The player's move and the partner's, for each outcome that is a game.
_MOVES = {
    Outcome.REWARD: ("c", "c"),
    Outcome.SUCKER: ("c", "d"),
    Outcome.TEMPTATION: ("d", "c"),
    Outcome.PUNISHMENT: ("d", "d"),
}
_PARTNERS_OUTCOME = {
    Outcome.REWARD: Outcome.REWARD,
    Outcome.SUCKER: Outcome.TEMPTATION,
    Outcome.TEMPTATION: Outcome.SUCKER,
    Outcome.PUNISHMENT: Outcome.PUNISHMENT,
}
_EVENT_NAMES = {
    **dict.fromkeys(_MOVES, "game"),
    Outcome.REFUSAL: "refusal",
    Outcome.WALLFLOWER: "wallflower",
}
_ORDER_IN_AN_ITERATION = pl.Enum(["offer", "refusal", "game", "wallflower"])


def event_table(log: Iterable[Events], params: Params) -> pl.DataFrame:
    """The table of `Tournament.events`, without the names of nodes."""
    require_working_polars()
    entries = pl.concat([pl.DataFrame(block._asdict()) for block in log])
    is_alone = pl.col("outcome") == Outcome.WALLFLOWER.value
    when_and_who = [
        pl.col("iteration") + 1,
        pl.col("player"),
        pl.when(~is_alone).then(pl.col("partner")),
    ]
    payoff_of = dict(zip(Outcome, payoffs(params), strict=True))
    partners_payoff = {own: payoff_of[other] for own, other in _PARTNERS_OUTCOME.items()}
    table = entries.filter("settles").select(
        *when_and_who,
        event=_by_outcome(_EVENT_NAMES, pl.String),
        **_move_columns(),
        payoff=_by_outcome(payoff_of, pl.Float64),
        partner_payoff=_by_outcome(partners_payoff, pl.Float64),
    )
    if matching_of(params).has_offers:
        offers = entries.filter(~is_alone).select(*when_and_who, event=pl.lit("offer"))
        table = pl.concat([table, offers], how="diagonal")
    in_order = pl.col("event").cast(_ORDER_IN_AN_ITERATION)
    table = table.sort("iteration", in_order, "player", "partner")
    return table.select("iteration", "event", pl.exclude("iteration", "event"))


def pair_table(log: Iterable[Events], iterations: int) -> pl.DataFrame:
    """The table of `Tournament.pairs`, without the names of nodes.

    The log says when a pair forms, but not when it parts. It has parted by the iteration in which
    its `player` is next seen alone, or on either side of a new pair.
    """
    require_working_polars()
    is_alone = pl.col("player") == pl.col("partner")
    blocks = [pl.DataFrame(block._asdict()).filter(pl.col("is_new") | is_alone) for block in log]
    changes = pl.concat(blocks).with_columns(
        first=pl.col("iteration") + 1, gets_a_row=pl.col("is_new")
    )
    # A new pair is logged under one of its players. It also ends the other one's earlier pair.
    new_pairs = changes.filter("is_new")
    of_partners = new_pairs.with_columns(player=pl.col("partner"), gets_a_row=False)
    all_changes = pl.concat([changes, of_partners]).sort("first", "player")

    next_change = pl.col("first").shift(-1).over("player")
    last = (next_change - 1).fill_null(iterations)
    pairs = all_changes.with_columns(last=last).filter("gets_a_row")
    return pairs.select(
        "player",
        "partner",
        "first",
        "last",
        games=pl.col("last") - pl.col("first") + 1,
        **_move_columns(),
        parted=pl.col("last") < iterations,
    )


def _move_columns() -> dict[str, pl.Expr]:
    own = {outcome: move for outcome, (move, _) in _MOVES.items()}
    partners = {outcome: move for outcome, (_, move) in _MOVES.items()}
    return {"move": _by_outcome(own, pl.String), "partner_move": _by_outcome(partners, pl.String)}


def _by_outcome(
    values: dict[Outcome, str] | dict[Outcome, float], dtype: type[pl.DataType]
) -> pl.Expr:
    """A column that looks up each row's outcome in `values`, and is null if it is not there."""
    by_number = {outcome.value: value for outcome, value in values.items()}
    return pl.col("outcome").replace_strict(by_number, default=None, return_dtype=dtype)
