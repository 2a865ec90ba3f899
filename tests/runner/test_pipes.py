"""The pipes between the driver and its relay, and what is sent through them."""

import os
import pickle
import threading
import time
from queue import SimpleQueue

import networkx as nx
import numpy as np
import pytest

import crsim
from crsim.runner.messages import Route
from crsim.runner.ray.connection import Connection
from crsim.runner.ray.pipes import read_messages, write_messages
from crsim.runner.task import Task


class SlowPipe:
    """Reads in small pieces, so that the writer is always far ahead."""

    def __init__(self, descriptor):
        self.file = open(descriptor, "rb")  # noqa: SIM115
        self.readline = self.file.readline

    def read(self, size):
        pieces = []
        for start in range(0, size, 1 << 16):
            time.sleep(0.001)
            pieces.append(self.file.read(min(1 << 16, size - start)))
        return b"".join(pieces)


@pytest.mark.parametrize("size", [10, 1 << 20, (1 << 20) + 1, 3_000_001])
def test_memory_may_be_used_again_once_its_message_is_written(size):
    sent = np.random.default_rng(1).integers(1, 256, size, dtype=np.uint8)
    memory = sent.copy()
    messages = SimpleQueue()
    for message in ([memory], "the end", None):
        messages.put(message)
    reading, writing = os.pipe()

    def write_and_overwrite():
        write_messages(messages, open(writing, "wb"))  # noqa: SIM115
        memory[:] = 0

    threading.Thread(target=write_and_overwrite).start()
    pipe = SlowPipe(reading)
    with pipe.file:
        [received], last = read_messages(pipe)
    assert np.array_equal(received, sent)
    assert last == "the end"


@pytest.mark.parametrize("size", [5, 9000])
def test_ray_gets_no_names_of_nodes(size):
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(size, 3, seed=1), "secret {}".format)
    [setting] = crsim.Experiment.from_dict({"model": {"graph": graph}}).settings
    sent = []
    connection = object.__new__(Connection)
    connection._keys, connection._send = {}, lambda *message: sent.append(message)
    connection.submit(1, Task([], {setting.id: setting}, 0.0, 1), Route())
    assert [message[0] for message in sent] == ["share"] * (size > 5) + ["submit"]
    assert b"secret" not in pickle.dumps(sent)
