"""How runs are dealt to shards. No run is computed here."""

import hashlib
import json
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import crsim
from crsim.store.ipd import STORED_IPD
from crsim.store.shards import Shard, partition, runs_of

BLOCKS = st.fixed_dictionaries(
    {
        "players": st.sampled_from([4, 30, 200]),
        "runs": st.integers(1, 300),
        "generations": st.integers(1, 500),
        "seed": st.integers(1, 3),
    }
)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(blocks=st.lists(BLOCKS, min_size=1, max_size=6), parts=st.integers(1, 12))
def test_shards_hold_each_run_once_and_differ_by_at_most_the_dearest_run(blocks, parts):
    asked = crsim.Experiment.from_dict({"sweep": blocks}).settings
    cost = {
        (each.id, run): STORED_IPD.shard_cost(each) * size.generations
        for each in asked
        for size in reversed(each.sizes)
        for run in range(size.runs)
    }
    dealt = [
        [(each.id, run) for each, ranges in held for runs in ranges for run in runs]
        for held in (runs_of(Shard(k, parts), asked, STORED_IPD) for k in range(1, parts + 1))
    ]
    assert sorted(run for runs in dealt for run in runs) == sorted(cost)
    loads = [sum(cost[run] for run in runs) for runs in dealt]
    assert max(loads) - min(loads) <= max(cost.values())
    assert list(partition(asked, parts, STORED_IPD)) == list(
        partition(asked[::-1], parts, STORED_IPD)
    )


def test_the_partition_is_the_same_in_every_release():
    """Never make this digest anew: shards of one array may be computed years apart."""
    sweep = [
        {"players": [10, 30, 90], "matching": ["choice", "round-robin"], "runs": 3},
        {"states": [1, 64], "iterations": [20, 999], "runs": 41, "generations": 7},
        {"noise": [0, 0.1], "appeal": ["expected", "games"], "runs": 2},
    ]
    asked = crsim.Experiment.from_dict({"sweep": sweep}).settings
    dealt = [
        (part, key, runs.start, runs.stop) for part, key, runs in partition(asked, 7, STORED_IPD)
    ]
    assert hashlib.sha256(json.dumps(dealt).encode()).hexdigest()[:16] == "26d0bd9b851cdf44"


def test_the_stored_example_of_format_3_is_dealt_as_it_was():
    asked = crsim.Experiment.load(Path(__file__).with_name("format_3.toml")).settings
    parts = [part for part, *_ in partition(asked, 5, STORED_IPD)]
    assert "".join(map(str, parts)) == "12343545451324351245132425"
