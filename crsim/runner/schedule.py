"""Splits what one directory lacks into tasks, and takes back what they leave undone or fail at.

Users look at unfinished experiments, so the order of the work must keep them a fair sample. There
are two levels of priority queue:

    the settings      take turns, and the one with the smallest share done or handed out is next
      their parts     go by cohorts of 100 runs, and within a cohort the least advanced is next

Without the second rule, the runs that are quick to compute, which are the cooperative ones, would
be alone in the late generations.

To fill a task with about a second of work, the schedule needs each setting's pace. It starts from
the model's guess, and goes by the measured pace once a task of that setting has come back. Progress
is counted as "work", in seconds as first guessed, so that its total never changes.

When a part fails, it is halved until the run at fault is alone. That run gets a few attempts, and
is then recorded as failed while the others go on.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from crsim.runner.plan import Plan, guessed_seconds
from crsim.runner.protocol import Part
from crsim.runner.task import Answer, Fault
from crsim.sizes import AnySetting
from crsim.store.datafile import read_populations
from crsim.store.spans import Gap, Piece, Span, generations_in, populations_of
from crsim.store.writer import Failure

ATTEMPTS = 4
# After this many runs of a setting have failed for good with no success between, the setting's
# other runs are left for the next resume.
FAILURES_IN_A_ROW = 20

_MOST_PARTS = 500  # in one task
_COHORT_RUNS = 100
# A setting takes at least this many turns, unless a turn would then be too short.
_FEWEST_TURNS = 8
_SHORTEST_TURN_SECONDS = 0.05
_FASTEST_PACE = 1e-10  # seconds for a generation, in case a coarse clock has not moved
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class _QueuedPart(NamedTuple):
    """A part in a setting's heap. The fields before `part` are its priority: lower goes first."""

    has_never_failed: bool  # so retries go first
    cohort: int
    start: int
    first_run: int
    serial: int  # settles any tie
    part: Part
    source: Piece | None  # has its populations, which are read only when it is handed out


@dataclass
class _Backlog:
    """What one setting has left to hand out, and how it has fared so far."""

    setting: AnySetting
    rank: tuple[float, int]  # among settings that are equally advanced
    generations_wanted: int  # with those that were stored before
    guessed_pace: float  # seconds for a generation
    inner_gaps: list[Span]  # after which a run has another gap, as damage can leave it
    parts: list[_QueuedPart] = field(default_factory=list)  # a heap
    generations_queued: int = 0  # in `parts`
    has_turn: bool = False
    generations_done: int = 0
    seconds_done: float = 0.0
    failed_in_a_row: int = 0

    @property
    def is_given_up(self) -> bool:
        return self.failed_in_a_row >= FAILURES_IN_A_ROW


class _Turn(NamedTuple):
    """A setting in the schedule's heap. The first two fields are its priority."""

    share_handed_out: float
    rank: tuple[float, int]
    backlog: _Backlog


class Schedule:
    """The driver calls `take` to fill a task, and `settle` or `fail` when that has ended."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.failures: list[Failure] = []
        self.runs_left = plan.runs_left
        self.generations_left = plan.generations_left
        self.work_done = 0.0
        self.seconds_done = 0.0  # that `work_done` has really taken
        self._work_queued = 0.0
        self._backlogs: dict[str, _Backlog] = {}  # by setting id
        self._turns: list[_Turn] = []  # a heap
        self._serials = itertools.count()
        self._read_populations = lru_cache(maxsize=64)(read_populations)
        wanted = {each.setting.id: each.generations for each in plan.progress}
        for setting, gaps in plan.missing:
            self._add_setting(setting, gaps, wanted[setting.id])
        self.work = self._work_queued  # all that there is to do

    def _add_setting(self, setting: AnySetting, gaps: list[Gap], generations_wanted: int) -> None:
        # Small settings are ranked in blocks of about a second. Multiples of the golden ratio
        # spread those blocks evenly, so that the first results come from all over the sweep.
        block = int(self._work_queued)
        rank = (block * _GOLDEN_RATIO % 1, len(self._backlogs))
        guessed_pace = guessed_seconds(setting, gaps, self.plan.model) / generations_in(gaps)
        inner_gaps = []
        for gap, next_gap in itertools.pairwise(gaps):
            if gap.span.runs == next_gap.span.runs:
                inner_gaps.append(gap.span)
        backlog = _Backlog(setting, rank, generations_wanted, guessed_pace, inner_gaps)
        self._backlogs[setting.id] = backlog
        for gap in gaps:
            self._queue(Part(gap.span), gap.source)
        self._give_turn(backlog)

    def has_work(self) -> bool:
        """Whether anything is waiting to be handed out. Tasks that are out may bring more back."""
        return bool(self._turns)

    def settings_of(self, parts: Sequence[Part]) -> dict[str, AnySetting]:
        """The settings of `parts`, by id."""
        return {part.span.setting: self._backlogs[part.span.setting].setting for part in parts}

    def next_setting(self) -> AnySetting:
        """The setting that `take` will begin with."""
        return self._turns[0].backlog.setting

    def guessed_paces(self) -> list[float]:
        """The seconds for a generation of each setting, as first guessed."""
        return [backlog.guessed_pace for backlog in self._backlogs.values()]

    def seconds_queued(self) -> float:
        """How long one core would take for what has not been handed out."""
        return self._work_queued * self._slowdown()

    # Handing out

    def take(self, seconds: float, rows: int) -> list[Part]:
        """The parts of one task: about this many seconds of work, and about this many rows at most.

        A part that has failed before goes alone, so that another failure is sure to be its own.
        """
        parts: list[Part] = []
        while self._turns and seconds > 0 and rows > 0 and len(parts) < _MOST_PARTS:
            backlog = self._turns[0].backlog
            upcoming = backlog.parts[0].part
            pace = self._pace(backlog)
            generations_that_fit = min(seconds / pace, rows * upcoming.span.every)
            has_room_for_a_run = round(generations_that_fit / upcoming.span.length) > 0
            if parts and (upcoming.failures or not has_room_for_a_run):
                break
            part = self._take_turn(generations_that_fit, pace)
            if part is not None:
                parts.append(part)
                seconds -= part.span.generations * pace
                rows -= part.span.rows
            if upcoming.failures:
                break
        return parts

    def _take_turn(self, generations_that_fit: float, pace: float) -> Part | None:
        """Take some runs of the next setting's next part. A setting that is given up drops them."""
        backlog = heapq.heappop(self._turns).backlog
        backlog.has_turn = False
        queued = heapq.heappop(backlog.parts)
        self._count_queued(backlog, -queued.part.span.generations)
        part = None
        if not backlog.is_given_up:
            fair_turn = backlog.generations_wanted / _FEWEST_TURNS
            turn = max(fair_turn, _SHORTEST_TURN_SECONDS / pace)
            generations = min(generations_that_fit, turn)
            runs = max(1, round(generations / queued.part.span.length))
            part = self._split_off(queued, runs)
        self._give_turn(backlog)
        return part

    def _split_off(self, queued: _QueuedPart, runs: int) -> Part:
        """The first `runs` runs of a part, with their populations. The others are queued again."""
        source = queued.source
        part, *others = queued.part.split(runs)
        for other in others:
            self._queue(other, source)
        if source is None:
            return part
        stored = self._read_populations(source)
        populations = populations_of(part.span.runs, stored, held=source.span.runs)
        return part._replace(populations=populations)

    # Taking back

    def settle(self, answer: Answer) -> None:
        """Note what a task has done, and queue what it has not."""
        for setting_id, (generations, seconds) in answer.computed.items():
            backlog = self._backlogs[setting_id]
            backlog.generations_done += generations
            backlog.seconds_done += seconds
            if not backlog.is_given_up:
                backlog.failed_in_a_row = 0
            self.generations_left -= generations
            self.work_done += generations * backlog.guessed_pace
            self.seconds_done += seconds
        for span in answer.finished:
            # If a file was lost, a run may lack generations in its middle as well as at its end.
            if not self._ends_an_inner_gap(span):
                self.runs_left -= len(span.runs)
        self._put_back(answer.rest)
        for fault in answer.faults:  # the task caught these itself, so it knows which part failed
            self.fail(fault, is_to_blame=True)

    def _ends_an_inner_gap(self, span: Span) -> bool:
        """A run with several gaps counts as done only with its last."""
        inner_gaps = self._backlogs[span.setting].inner_gaps
        return any(span.stop == gap.stop and span.runs.start in gap.runs for gap in inner_gaps)

    def fail(self, fault: Fault, *, is_to_blame: bool) -> None:
        """Halve a failed part, or try it again, or give it up.

        A part is not known to be to blame if its worker died with other parts in the same task.
        """
        part = fault.part
        runs = len(part.span.runs)
        may_pass = bool(fault.traceback)
        if runs > 1 or not is_to_blame:
            halves = part._replace(failures=1).split(max(1, runs // 2))
            self._put_back(halves)
        elif may_pass and part.failures + 1 < ATTEMPTS:
            self._put_back([part._replace(failures=part.failures + 1)])
        else:
            self._give_up(fault)

    def _give_up(self, fault: Fault) -> None:
        span = fault.part.span
        backlog = self._backlogs[span.setting]
        backlog.failed_in_a_row += 1
        names = self.plan.model.names_of_players(backlog.setting, fault.unnamed_players)
        error = fault.error + names
        self.failures.append(
            Failure(span.setting, span.runs[0], span.start, error, fault.traceback)
        )

    def _put_back(self, parts: list[Part]) -> None:
        for part in parts:
            self._queue(part, source=None)
            self._give_turn(self._backlogs[part.span.setting])

    # The two heaps

    def _queue(self, part: Part, source: Piece | None) -> None:
        span = part.span
        queued = _QueuedPart(
            has_never_failed=part.failures == 0,
            cohort=span.runs.start // _COHORT_RUNS,
            start=span.start,
            first_run=span.runs.start,
            serial=next(self._serials),
            part=part,
            source=source,
        )
        backlog = self._backlogs[span.setting]
        heapq.heappush(backlog.parts, queued)
        self._count_queued(backlog, span.generations)

    def _count_queued(self, backlog: _Backlog, generations: int) -> None:
        backlog.generations_queued += generations
        self._work_queued += generations * backlog.guessed_pace

    def _give_turn(self, backlog: _Backlog) -> None:
        """Put a setting in line, unless it is there already or has nothing to hand out."""
        if backlog.parts and not backlog.has_turn:
            backlog.has_turn = True
            share_handed_out = 1 - backlog.generations_queued / backlog.generations_wanted
            heapq.heappush(self._turns, _Turn(share_handed_out, backlog.rank, backlog))

    # The pace

    def _pace(self, backlog: _Backlog) -> float:
        """Seconds for a generation: as measured, or else the guess, corrected by other settings."""
        if backlog.generations_done:
            return max(backlog.seconds_done / backlog.generations_done, _FASTEST_PACE)
        return backlog.guessed_pace * self._slowdown()

    def _slowdown(self) -> float:
        """How many times longer the work has taken than was guessed."""
        if not self.seconds_done:
            return 1.0
        return self.seconds_done / self.work_done


def core_seconds_left(schedules: Sequence[Schedule]) -> float:
    """What remains, at the pace measured so far. It is 0 until something has been measured."""
    work_done = sum(schedule.work_done for schedule in schedules)
    if not work_done:
        return 0.0
    work_left = sum(schedule.work for schedule in schedules) - work_done
    seconds_done = sum(schedule.seconds_done for schedule in schedules)
    return work_left * seconds_done / work_done
