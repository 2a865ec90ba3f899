"""Cuts what one directory lacks into tasks, and takes back what they leave or fail at.

The order makes an unfinished experiment a fair sample. The setting that is least advanced goes
next. Within it, runs advance side by side in cohorts, the least advanced first: otherwise the runs
that are quick to compute, which are the cooperative ones, would be alone in the late generations.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from crsim.model.graph import nodes_of_players
from crsim.model.setting import Setting
from crsim.runner.plan import Plan, guessed_seconds
from crsim.runner.task import Answer, Fault, Part
from crsim.store.datafile import read_populations
from crsim.store.spans import Piece, Span, share_of, tally
from crsim.store.writer import Failure

ATTEMPTS = 4
# After this many runs of a setting have failed for good with no success between, the setting's
# other runs are left for the next resume.
FAILURES_IN_A_ROW = 20

_TASK_PARTS = 500

_COHORT_RUNS = 100
# A setting takes at least this many turns, unless a turn would then be shorter than this.
_TURNS, _TURN_SECONDS = 8, 0.05
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass
class _Backlog:
    """What one setting has left."""

    setting: Setting
    rank: tuple[float, int]  # among settings that are equally advanced
    generations: int  # that are wanted in all
    guess: float  # seconds for a generation
    earlier_gaps: list[Span]  # damage can leave a run several gaps, and it is done with its last
    # A heap. A part that continues stored runs waits with the piece that has their populations.
    parts: list[tuple[tuple[int, ...], Part, Piece | None]] = field(default_factory=list)
    queued: int = 0  # generations in `parts`
    is_listed: bool = False  # for a turn
    done: int = 0  # generations, which took `seconds`
    seconds: float = 0.0
    failed_in_a_row: int = 0


class Schedule:
    """It is true while it has work to hand out. Work is counted in seconds, as first guessed."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.failures: list[Failure] = []
        self.runs_left, self.generations_left = plan.runs_left, plan.generations_left
        self._work_queued = self.work_done = self.seconds_done = 0.0
        self._backlogs: dict[str, _Backlog] = {}
        self._turns: list[tuple[float, tuple[float, int], _Backlog]] = []  # a heap
        self._serials = itertools.count()
        self._read = lru_cache(maxsize=64)(read_populations)
        wanted = {each.setting.id: each.generations for each in plan.progress}
        for place, (setting, gaps) in enumerate(plan.missing):
            guess = guessed_seconds(setting, gaps) / tally(gaps)[1]
            # Small settings go in blocks of about a second, which are spread over the whole sweep.
            rank = int(self._work_queued) * _GOLDEN_RATIO % 1, place
            pairs = itertools.pairwise(gap.span for gap in gaps)
            earlier = [one for one, other in pairs if one.runs == other.runs]
            backlog = _Backlog(setting, rank, wanted[setting.id], guess, earlier)
            self._backlogs[setting.id] = backlog
            for gap in gaps:
                self._queue(Part(gap.span), gap.source)
            self._list(backlog)
        self.work = self._work_queued

    def __bool__(self) -> bool:
        return bool(self._turns)

    def settings_of(self, parts: Sequence[Part]) -> dict[str, Setting]:
        """The settings of `parts`, by id."""
        return {part.span.setting: self._backlogs[part.span.setting].setting for part in parts}

    def next_setting(self) -> Setting:
        """The setting that `take` will begin with."""
        return self._turns[0][-1].setting

    def guesses(self) -> list[float]:
        """The seconds for a generation of each setting, as first guessed."""
        return [backlog.guess for backlog in self._backlogs.values()]

    def seconds_queued(self) -> float:
        """How long one core would take for what has not been handed out."""
        return self._work_queued * self._correction()

    def take(self, seconds: float, rows: int) -> list[Part]:
        """About this many seconds of work, with at most these rows. A failed part goes alone."""
        parts: list[Part] = []
        while self._turns and seconds > 0 and rows > 0 and len(parts) < _TASK_PARTS:
            backlog = self._turns[0][-1]
            _, part, source = backlog.parts[0]
            span, pace = part.span, self._pace(backlog)
            length, most = span.stop - span.start, min(seconds / pace, rows * span.every)
            if parts and (part.failures or not round(most / length)):
                break
            heapq.heappop(self._turns)
            heapq.heappop(backlog.parts)
            backlog.is_listed = False
            self._count(backlog, -span.generations)
            is_given_up = backlog.failed_in_a_row >= FAILURES_IN_A_ROW
            if not is_given_up:
                turn = max(backlog.generations / _TURNS, _TURN_SECONDS / pace)
                part, *others = part.split(max(1, round(min(most, turn) / length)))
                for other in others:
                    self._queue(other, source)
                if source:
                    held = share_of(self._read(source), source.span.runs, part.span.runs)
                    part = part._replace(populations=held)
                parts.append(part)
                seconds -= part.span.generations * pace
                rows -= part.span.rows
            self._list(backlog)
            if part.failures:
                break
        return parts

    def settle(self, answer: Answer) -> None:
        """Note what a task has done, and queue what it has not."""
        for setting, (generations, seconds) in answer.work.items():
            backlog = self._backlogs[setting]
            backlog.done += generations
            backlog.seconds += seconds
            self.generations_left -= generations
            self.work_done += generations * backlog.guess
            self.seconds_done += seconds
            if backlog.failed_in_a_row < FAILURES_IN_A_ROW:
                backlog.failed_in_a_row = 0
        for span in answer.finished:
            earlier = self._backlogs[span.setting].earlier_gaps
            if not any(span.stop == gap.stop and span.runs.start in gap.runs for gap in earlier):
                self.runs_left -= len(span.runs)
        self._put_back(answer.rest)
        for fault in answer.faults:
            self.fail(fault, alone=True, is_certain=not fault.traceback)

    def fail(self, fault: Fault, *, alone: bool, is_certain: bool = False) -> None:
        """Halve a part until the run at fault is alone, then give that run its attempts."""
        part, span = fault.part, fault.part.span
        if len(span.runs) > 1 or not alone:
            self._put_back(part._replace(failures=1).split(max(1, len(span.runs) // 2)))
        elif part.failures + 1 < ATTEMPTS and not is_certain:
            self._put_back([part._replace(failures=part.failures + 1)])
        else:
            backlog = self._backlogs[span.setting]
            backlog.failed_in_a_row += 1
            error = fault.error + nodes_of_players(backlog.setting.params, fault.unnamed_players)
            failure = Failure(span.setting, span.runs[0], span.start, error, fault.traceback)
            self.failures.append(failure)

    def _put_back(self, parts: list[Part]) -> None:
        for part in parts:
            self._queue(part, None)
            self._list(self._backlogs[part.span.setting])

    def _queue(self, part: Part, source: Piece | None) -> None:
        span, first = part.span, part.span.runs.start
        order = not part.failures, first // _COHORT_RUNS, span.start, first, next(self._serials)
        heapq.heappush(self._backlogs[span.setting].parts, (order, part, source))
        self._count(self._backlogs[span.setting], span.generations)

    def _count(self, backlog: _Backlog, generations: int) -> None:
        backlog.queued += generations
        self._work_queued += generations * backlog.guess

    def _list(self, backlog: _Backlog) -> None:
        """Give a setting a turn, the sooner the less of it is done or out."""
        if backlog.parts and not backlog.is_listed:
            backlog.is_listed = True
            share = 1 - backlog.queued / backlog.generations
            heapq.heappush(self._turns, (share, backlog.rank, backlog))

    def _pace(self, backlog: _Backlog) -> float:
        """Seconds for a generation."""
        if backlog.done:
            return max(backlog.seconds / backlog.done, 1e-10)
        return backlog.guess * self._correction()

    def _correction(self) -> float:
        """How many times longer the work has taken than was guessed."""
        return self.seconds_done / self.work_done if self.seconds_done else 1.0


def core_seconds_left(schedules: Sequence[Schedule]) -> float:
    """What remains, at the pace measured so far. It is 0 until something has been measured."""
    done = sum(schedule.work_done for schedule in schedules)
    left = sum(schedule.work for schedule in schedules) - done
    return left * sum(schedule.seconds_done for schedule in schedules) / done if done else 0.0
