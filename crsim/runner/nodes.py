"""The health of a cluster's nodes: which ones Ray should keep its tasks away from, and why.

A node is trusted until there is evidence against it. There are three kinds:

- It is *silent* if it does not answer a probe. A probe is an empty task that needs no CPU, so a
  node that is merely busy, even with other people's work, answers it.
- It is *set aside* if it cannot load the engine, or keeps failing tasks that others can do.
- It is *leaving* if Ray will start no more tasks there, as after a spot notice.

A probe keeps a node from looking idle to an autoscaler. So a node is probed only while a task is
held up, and only if it has not been heard from anyway.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from crsim.errors import CrsimError
from crsim.runner.messages import ListedNode, Lost, Route
from crsim.runner.progress import Display
from crsim.runner.task import Answer
from crsim.terminal import counted

if TYPE_CHECKING:
    from crsim.runner.ray.connection import Connection

# Without an answer to a probe, a node is soon avoided, which costs little. Only later is it called
# silent. That is also the time between two probes.
_SLOW_SECONDS = 3.0
SILENT_SECONDS = 10.0
_SILENT_SECONDS_IF_NEW = 30.0  # a new node must first fetch crsim and start a worker
_PROBES_KEPT = 12  # a late answer still counts, since a node may be slow to start a worker
_STRIKES = 3  # failures of tasks that other nodes then did
_REST_SECONDS = 20.0  # between the trials of a node that is set aside
# With every node set aside, a job ends after this long.
_PATIENCE_AT_START = 10.0
_PATIENCE_ONCE_BEGUN = 300.0


@dataclass(eq=False)
class Node:
    id: str
    name: str
    cores: int
    last_heard: float = -math.inf
    probes: list[int] = field(default_factory=list)  # the numbers of those that are out
    last_probed: float = -math.inf
    unanswered_since: float = math.inf
    is_silent: bool = False
    is_leaving: bool = False
    failures: int = 0  # since its last success
    strikes: int = 0  # those failures that were shown to be its own fault
    fault: str = ""  # why it is set aside, if it is
    next_trial: float = 0.0

    @property
    def is_healthy(self) -> bool:
        return not (self.is_silent or self.is_leaving or self.fault)


class Nodes:
    """The nodes that Ray lists. The dispatcher keeps `now` up to date."""

    def __init__(self, ray: "Connection", display: Display, numbers: Iterator[int]) -> None:
        self.now = 0.0
        self._ray = ray
        self._display = display
        self._numbers = numbers
        self._by_id: dict[str, Node] = {}
        self._departed: dict[str, Node] = {}  # by id
        self._probed: dict[int, Node] = {}  # by the number of the probe
        self._has_begun = False  # some node has done some work
        self._last_hope = 0.0

    def get(self, node_id: str) -> Node | None:
        return self._by_id.get(node_id)

    def departed(self, node_id: str) -> Node:
        """A node that Ray lists no more. It may even have come and gone between two reports."""
        never_listed = Node(node_id, "a new node", cores=0, is_leaving=True)
        return self._departed.get(node_id, never_listed)

    def healthy(self) -> list[Node]:
        return [node for node in self._by_id.values() if node.is_healthy]

    def to_avoid(self) -> frozenset[str]:
        """The ids of the nodes to keep tasks from. Ray itself avoids those that are leaving."""
        avoid = set()
        for node in self._by_id.values():
            is_slow_to_answer = self.now - node.unanswered_since >= _SLOW_SECONDS
            if node.fault or is_slow_to_answer:
                avoid.add(node.id)
        return frozenset(avoid)

    def update(self, listed: list[ListedNode]) -> None:
        """Take in Ray's list of the living nodes."""
        for each in listed:
            if each.id not in self._by_id:
                self._by_id[each.id] = Node(each.id, each.name, each.cores)
                self._display.log(f"{each.name} has joined, with {counted(each.cores, 'CPU')}")
        listed_ids = {each.id for each in listed}
        gone = [node for node in self._by_id.values() if node.id not in listed_ids]
        for node in gone:
            self._display.log(f"{node.name} has left")
            node.is_leaving = True
            self._cancel_probes(node, keep=0)
            self._departed[node.id] = self._by_id.pop(node.id)

    # Silence

    def hear_from(self, node: Node) -> None:
        if node.is_silent:
            self._display.log(f"{node.name} answers again")
        node.last_heard = self.now
        node.unanswered_since = math.inf
        node.is_silent = False

    def probe_those_unheard_since(self, time: float) -> None:
        for node in self._by_id.values():
            if node.last_heard < time and self.now - node.last_probed >= SILENT_SECONDS:
                self.probe(node)

    def probe(self, node: Node) -> None:
        if node.is_leaving:
            return
        number = next(self._numbers)
        self._probed[number] = node
        node.probes.append(number)
        node.last_probed = self.now
        node.unanswered_since = min(node.unanswered_since, self.now)
        self._ray.probe(number, Route(only=node.id), cpus=0)
        self._cancel_probes(node, keep=_PROBES_KEPT)

    def note_probe_outcome(self, number: int, outcome: Answer | Lost) -> None:
        """Update a node's health from the outcome of its probe. Ordinary tasks are ignored."""
        node = self._probed.pop(number, None)
        if node is None:
            return
        node.probes.remove(number)
        if isinstance(outcome, Answer):
            self.hear_from(node)
        elif outcome.node_is_leaving:
            self.mark_leaving(node)
        elif outcome.node_is_unfit:  # it did answer, but it cannot run the engine
            self.hear_from(node)
            self.set_aside(node, outcome.error)

    def check_for_silence(self) -> None:
        """Find the nodes that have fallen silent, and ask those that were silent again."""
        for node in self._by_id.values():
            is_new = node.last_heard == -math.inf
            allowed = _SILENT_SECONDS_IF_NEW if is_new else SILENT_SECONDS
            if node.is_leaving or self.now - node.unanswered_since < allowed:
                continue
            if not node.is_silent:
                self._display.log(f"{node.name} does not answer, and gets no work until it does")
                node.is_silent = True
            if self.now - node.last_probed >= SILENT_SECONDS:
                self.probe(node)

    def mark_leaving(self, node: Node) -> None:
        if not node.is_leaving:
            self._display.log(f"{node.name} is leaving")
        node.is_leaving = True

    def _cancel_probes(self, node: Node, *, keep: int) -> None:
        while len(node.probes) > keep:
            oldest = node.probes.pop(0)
            del self._probed[oldest]
            self._ray.cancel(oldest)

    # Sickness

    def note_success(self, node: Node) -> None:
        if node.fault:
            self._display.log(f"{node.name} works again")
        node.failures = 0
        node.strikes = 0
        node.fault = ""
        self._has_begun = True

    def strike(self, node: Node, error: str) -> None:
        """Another node has done a task that `node` failed with this `error`."""
        if not node.failures:  # it has done a task since
            return
        node.strikes += 1
        if node.strikes >= _STRIKES:
            self.set_aside(node, error)

    def set_aside(self, node: Node, error: str) -> None:
        if not (node.fault or node.is_leaving):
            self._display.warn(f"{node.name} is set aside, since it fails: {error}")
            node.next_trial = self.now + _REST_SECONDS
        node.fault = error

    def next_for_trial(self) -> Node | None:
        """A node that is set aside and has rested. It is taken back if it then does a task."""
        for node in self._by_id.values():
            can_be_reached = not (node.is_silent or node.is_leaving)
            if node.fault and can_be_reached and self.now >= node.next_trial:
                node.next_trial = self.now + _REST_SECONDS
                return node
        return None

    def fail_if_all_are_set_aside(self) -> None:
        nodes = list(self._by_id.values())
        if not nodes or not all(node.fault for node in nodes):
            self._last_hope = self.now
            return
        patience = _PATIENCE_ONCE_BEGUN if self._has_begun else _PATIENCE_AT_START
        if self.now - self._last_hope > patience:
            raise CrsimError(f"no node can compute. On {nodes[0].name}: {nodes[0].fault}")
