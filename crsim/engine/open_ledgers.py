"""Ledgers that stay open from one call of the engine to the next.

To set up a ledger takes a whole tournament, which for a large population costs as much as thousands
of steps. But a ledger depends on nothing except the parameters and the population. So a call for a
single run leaves its ledger here, and a call that starts from that very population takes it over.

A call that finds none discards the oldest. So a process never holds more ledgers than it has had
calls under way at once. Threads share the list without a lock: a ledger belongs to the thread that
succeeds in removing it.
"""

import os
from contextlib import suppress

from crsim.engine.ledger import new_counts
from crsim.engine.memory import new_world
from crsim.engine.records import Array
from crsim.model.params import Params


class OpenLedger:
    """The memory that `take_steps` works in. One thread has it at a time."""

    def __init__(self, params: Params) -> None:
        self.params = params
        self.population = b""  # whose counts it holds
        self.world = new_world(params)
        self.counts = new_counts(params, self.world)
        self.counts.ledger["is_kept"] = True

    def is_at(self, params: Params, population: Array) -> bool:
        """Whether it holds the counts of this `population` under these `params`."""
        return self.population == population.tobytes() and self.params == params


_idle: list[OpenLedger] = []  # the oldest first

if hasattr(os, "register_at_fork"):  # a forked child would share their memory with its parent
    os.register_at_fork(after_in_child=_idle.clear)


def is_open(params: Params, population: Array) -> bool:
    """Whether a ledger has been left at this `population`."""
    return any(ledger.is_at(params, population) for ledger in _idle.copy())


def take_ledger(params: Params, population: Array) -> OpenLedger:
    """The ledger that was left at this `population`, or else a new one."""
    for ledger in _idle.copy():
        if not ledger.is_at(params, population):
            continue
        try:
            _idle.remove(ledger)
        except ValueError:  # another thread has just taken it
            continue
        if ledger.is_at(params, population):  # another may even have used it, and left it again
            return ledger
    with suppress(IndexError):
        _idle.pop(0)
    return OpenLedger(params)


def leave_ledger(ledger: OpenLedger, population: Array) -> None:
    """Keep a `ledger` for the call that goes on from `population`."""
    ledger.population = population.tobytes()
    _idle.append(ledger)
