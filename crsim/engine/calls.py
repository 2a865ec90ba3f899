"""How much work to give one call of the engine.

Compiled code cannot be interrupted, so long work is cut into calls of about a quarter of a second.
What a generation costs depends on the formulas, the machine and the population, and a guess can be
far out. So the first call is small, and each later one is sized by the time that the last one took.
Where the calls are cut never changes a row.
"""

from typing import NamedTuple

from crsim.engine.cost import generation_seconds, setup_seconds
from crsim.model.params import Params

CALL_SECONDS = 0.25
_FIRST_CALL_SECONDS = CALL_SECONDS / 10  # by the guess
_MOST_GROWTH = 8  # from one call to the next, since a few generations are a poor sample
_CLEARLY_MORE = 1.5  # times as many generations
_SHORTEST_SECONDS = 1e-6  # a coarse clock may not have moved at all


class _Call(NamedTuple):
    generations: int
    seconds: float


class CallSize:
    """The size of the next call for one setting, which stores a row `every` so many generations."""

    def __init__(self, params: Params, every: int) -> None:
        self.generations = max(1, int(_FIRST_CALL_SECONDS / generation_seconds(params, every)))
        self._setup_seconds = setup_seconds(params)  # of one run: a guess, until it is measured
        self._overhead_seconds = 0.0
        self._earlier_call: _Call | None = None

    def runs(self) -> int:
        """How many runs one call has the time to set up."""
        return max(1, int(CALL_SECONDS / self._setup_seconds))

    def note_setup(self, seconds: float) -> None:
        """Learn from the set-up of one run, which took `seconds`."""
        self._setup_seconds = max(seconds, _SHORTEST_SECONDS)

    def note_call(self, generations: int, seconds: float) -> None:
        """Learn from a call that played this many `generations`, of all its runs, in `seconds`."""
        self._estimate_overhead(generations, seconds)
        wanted = max(CALL_SECONDS, 2 * self._overhead_seconds)
        if seconds > wanted:
            self.generations = max(1, int(generations * wanted / seconds))
            return
        # A quick call is never a reason to shrink: it may have been the last bit of a run.
        growth = wanted / max(seconds, wanted / _MOST_GROWTH)  # at most _MOST_GROWTH
        self.generations = max(self.generations, int(generations * growth))

    def _estimate_overhead(self, generations: int, seconds: float) -> None:
        """Find what a call costs however small it is, from two calls of clearly different sizes.

        If that alone were too long, calls would shrink to one generation, for no gain.
        """
        call = _Call(generations, seconds)
        if self._earlier_call is None:
            self._earlier_call = call
            return
        small, large = sorted([self._earlier_call, call])
        if large.generations < _CLEARLY_MORE * small.generations:
            return
        # Draw a line through the two calls, and follow it down to no generations.
        extra_seconds = max(0.0, large.seconds - small.seconds)
        seconds_per_generation = extra_seconds / (large.generations - small.generations)
        overhead = small.seconds - small.generations * seconds_per_generation
        self._overhead_seconds = min(overhead, large.seconds)
        self._earlier_call = call
