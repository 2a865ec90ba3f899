"""What the driver tells Ray, and what it hears back.

Ray says nothing about a task until it has ended. So crsim's tasks speak for themselves: each sends
a heartbeat as it starts, one every few seconds while it works, and one as it finishes. The driver
gets these once a second, in a `Report`.
"""

from typing import NamedTuple

from crsim.runner.task import Answer


class Route(NamedTuple):
    """Where Ray may run a task. Tasks of one route share a queue, and leave it in order."""

    queue: int = 0  # a new number gives a fresh queue, in place of one that may be jammed
    avoid: frozenset[str] = frozenset()  # the ids of nodes that must not get the task
    only: str = ""  # the id of the one node that may


class ListedNode(NamedTuple):
    """A node that has CPUs, and that Ray believes to be alive."""

    id: str
    name: str
    cores: int


class Heartbeat(NamedTuple):
    number: int  # which the driver gave to this attempt at a task
    node_id: str
    has_finished: bool = False  # the answer is on its way


class Report(NamedTuple):
    nodes: list[ListedNode]
    heartbeats: list[Heartbeat]


class Lost(NamedTuple):
    """Why a task has no answer."""

    error: str
    traceback: str = ""
    node_is_unfit: bool = False  # it cannot run the engine at all
    node_is_leaving: bool = False  # it has died, or is being drained


class Ended(NamedTuple):
    """The end of an attempt at a task, or of a probe."""

    number: int
    node_id: str  # empty unless the node itself answered
    outcome: Answer | Lost


class Failed(NamedTuple):
    """All of Ray is gone, or could not be reached."""

    reason: str


Reply = Report | Ended | Failed
