"""What a job says: a live bar in a terminal or notebook, a line now and then elsewhere, a log."""

import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain, repeat
from textwrap import shorten
from typing import TYPE_CHECKING, NamedTuple

from crsim.model.graph import graph_lines
from crsim.model.params import Params, own_formulas
from crsim.terminal import LiveBar, counted, duration, printable, say, shell_word

if TYPE_CHECKING:  # `crsim status` uses this module, and must not wait for NumPy
    from crsim.runner.plan import Plan
    from crsim.runner.schedule import Schedule

_RATE_SECONDS = 20
_QUIET_SECONDS = 10.0  # or twice the last task's time
_LINE_SECONDS = (5, 5, 10, 10, 30)  # between the first lines; then one comes each minute
_LOG_SECONDS = 600
_NODES_NAMED = 12


class _Sample(NamedTuple):
    """How much was done at some time."""

    time: float
    generations: float
    work: float
    busy_seconds: float
    core_seconds: float  # that were on offer


class Display:
    """With `shown` false, only trouble is printed. The `logs` get their lines in either case."""

    def __init__(
        self, plans: Sequence["Plan"], schedules: Sequence["Schedule"], *, shown: bool
    ) -> None:
        self.logs: list[Callable[[str], None]] = []
        self.generations: Counter[str] = Counter()  # by the node that computed them
        self.ray_tasks, self.busy_seconds = 0, 0.0
        self._plans, self._schedules, self._shown = plans, schedules, shown
        self._runs = sum(plan.runs for plan in plans)
        generations = max(1, sum(plan.generations for plan in plans))
        self._share_missing = sum(plan.generations_left for plan in plans) / generations
        costs = [guess for schedule in schedules for guess in schedule.guesses()]
        # Among settings of unlike cost, today's generations a second say nothing of the time left.
        self._shows_rate = max(costs, default=0) <= 1.05 * min(costs, default=0)
        self._bar, self._stage = LiveBar(), ""
        self._samples: deque[_Sample] = deque()
        self._intervals = chain(_LINE_SECONDS, repeat(60))
        self._began = self._updated = self._answered = time.monotonic()
        self._first_task = self._core_seconds = self._patience = 0.0
        self._next_line = self._began + next(self._intervals)
        self._next_log = self._began + _LOG_SECONDS
        self._said: set[str] = set()
        self._repeated_tasks = 0
        self._repeated_seconds = 0.0

    @property
    def how_to_continue(self) -> str:
        # `resume` would also finish whatever more an earlier command asked for.
        if len(self._plans) > 1 or self._plans[0].asks_for_less:
            return "To continue, run the same command again."
        return f"To continue:\n  crsim resume {shell_word(self._plans[0].root)}"

    @property
    def last_words(self) -> str:
        """What another process should say if this one is killed."""
        words = f"crsim was killed. What was committed is kept. {self.how_to_continue}"
        return printable(words) if self._shown else ""

    def log(self, message: str) -> None:
        for log in self.logs:
            log(message)

    def note(self, message: str, *, style: str = "", key: str = "") -> None:
        """Print a message, unless one with the same `key` has been printed."""
        if self._shown and key not in self._said:
            say(message, style=style)
        self._said.update([key] if key else [])

    def warn(self, message: str, *, key: str = "") -> None:
        """Report trouble that the job gets over, even if no progress is shown."""
        if key not in self._said:
            say(message, style="yellow")
            self.log(message)
        self._said.update([key] if key else [])

    def compiling(self, params: Params) -> None:
        formulas = "; ".join(f"{key} = {getattr(params, key)}" for key in own_formulas(params))
        what = shorten(formulas, 120, placeholder=" ...") or "the engine"
        self.note(f"Compiling {what}, once for each machine", key=what)
        self._stage, self._answered = "Compiling", time.monotonic()

    def introduce(self) -> None:
        for plan in self._plans:
            self.note(plan_line(plan), style="bold")
            for line in graph_lines(each.params for each in plan.experiment.settings):
                self.note(line)
            for name, why in plan.catalog.damage.items():
                self.note(f"{name} {why}, so its rows count as not done.", style="yellow")
            if plan.asks_for_less:
                self.note("More was asked of this directory before. All that it holds is kept.")

    def stage(self, doing: str) -> None:
        """Say what is being done or waited for. A live bar shows it until the first rows come."""
        self._stage = doing
        self.log(doing)
        if not self._bar.is_live:
            self.note(doing)

    def live(self) -> AbstractContextManager[None]:
        return self._bar.live(self._shown)

    def count(self, node: str, generations: int, seconds: float, *, is_ray: bool) -> None:
        """Note a task that has brought work."""
        self.ray_tasks += is_ray
        self._answered = time.monotonic()
        self._first_task = self._first_task or self._answered - seconds
        self.generations[node] += generations
        self.busy_seconds += seconds
        self._patience = max(_QUIET_SECONDS, 2 * seconds)

    def count_repeated(self, seconds: float) -> None:
        """Note a task that was begun in vain, and had been computed for about this long."""
        self._repeated_tasks += 1
        self._repeated_seconds += seconds

    def update(self, cores: int) -> None:
        """Call this often."""
        now, schedules = time.monotonic(), self._schedules
        if now - self._updated < 0.05:
            return
        self._core_seconds += cores * (now - max(self._updated, self._first_task))
        self._updated = now
        if self.generations:
            # What was stored before counts by its generations, and the rest by its cost.
            done = sum(each.work_done for each in schedules) / sum(each.work for each in schedules)
            share = min(1.0, round(1 - (1 - done) * self._share_missing, 9))
            state = self._state(cores, now)
            self._bar.show(state, share)
            line = f"{int(100 * share)}%: {state}"
        else:
            self._bar.show(self._stage)
            line = f"{self._stage} ..."
        if now >= self._next_line and not self._bar.is_live:
            self.note(line)
            self._next_line = now + next(self._intervals)
        if now >= self._next_log:
            self.log(f"{line}. {self._repeated_work()}" if self._repeated_tasks else line)
            self._next_log = now + _LOG_SECONDS

    def conclude(self) -> None:
        """Say how much was computed, and where."""
        if made := self.generations.total():
            how = f"as {counted(self.ray_tasks, 'Ray task')}" if self.ray_tasks else "without Ray"
            rate = _rate(made / (self._answered - self._first_task))
            took = f"in {duration(time.monotonic() - self._began)} ({rate} a second once started)"
            closing = f"Computed {counted(made, 'generation')} {took}, {how}."
            if self.ray_tasks or self._repeated_tasks:
                closing += f" {self._repeated_work()}\n{shares(self.generations)}"
            self.note(closing)
            self.log(closing)

    def _repeated_work(self) -> str:
        if not self._repeated_tasks:
            return "No work was repeated."
        share = self._repeated_seconds / (self._repeated_seconds + self.busy_seconds)
        return (
            f"Repeated work: {counted(self._repeated_tasks, 'task')}, "
            f"about {duration(self._repeated_seconds)} of CPU time ({share:.1%})."
        )

    def _state(self, cores: int, now: float) -> str:
        """The pace is that of the last seconds, since a cluster can change."""
        made, samples, schedules = self.generations.total(), self._samples, self._schedules
        work_done = sum(each.work_done for each in schedules)
        if not samples:
            samples.append(_Sample(self._first_task, 0, 0.0, 0.0, 0.0))
            self._core_seconds = cores * (now - self._first_task)
        latest = _Sample(now, made, work_done, self.busy_seconds, self._core_seconds)
        if now - samples[-1].time > 0.5 and made > samples[-1].generations:
            samples.append(latest)
        while len(samples) > 2 and now - samples[1].time > _RATE_SECONDS:
            samples.popleft()
        since = _Sample(*(new - old for new, old in zip(latest, samples[0], strict=True)))
        parts = [f"{self._runs - sum(each.runs_left for each in schedules):,}/{self._runs:,} runs"]
        is_quiet = now - self._answered > self._patience
        if is_quiet:
            parts.append(f"nothing has come back for {duration(now - self._answered)}")
        else:
            if self._shows_rate:
                parts.append(f"{_rate(since.generations / since.time)} generations/s")
            work_left = max(0.0, sum(each.work for each in schedules) - work_done)
            parts.append(f"{duration(since.time * work_left / since.work)} left")
        if failed := sum(len(schedule.failures) for schedule in schedules):
            parts.append(f"{failed:,} failed")
        busy = min(1, since.busy_seconds / max(since.core_seconds, 1e-9))
        how_busy = f" {busy:.0%} busy" if cores and not is_quiet else ""
        return ", ".join([*parts, counted(cores, "worker") + how_busy])


def _rate(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


def plan_line(plan: "Plan") -> str:
    """An experiment's size, its directory, and how much of it is left."""
    name, shard, left = plan.experiment.name, plan.manifest.shard, plan.generations_left
    sizes = (len(plan.experiment.settings), plan.runs, plan.generations)
    size = ", ".join(map(counted, sizes, ("setting", "run", "generation")))
    line = f"{name}{f', shard {shard}' if shard else ''}: {size} in {plan.root}"
    if not left:
        return f"{line} (all done already)"
    return f"{line} ({left:,} to go)" if left < plan.generations else line


def shares(generations: Mapping[str, int]) -> str:
    """A sentence with each node's share of the generations, the largest first."""
    ranked, total = Counter(generations).most_common(), sum(generations.values())
    if len(others := ranked[_NODES_NAMED:]) > 1:
        ranked[_NODES_NAMED:] = [(f"{len(others):,} other nodes", sum(n for _, n in others))]
    each = (f"{name} {n / total:.{int(100 * n < total)}%}" for name, n in ranked)
    return f"Shares of the work: {', '.join(each)}."
