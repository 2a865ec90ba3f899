"""What is written is read back as it was, and a stored number is never worked out again.

thirds/ was written by release c58586a, which could not open it. Never make it anew.
"""

import json
import pickle
import shutil
from pathlib import Path

import networkx
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import assert_true_rows, compute

import crsim
from crsim.experiment.definition import stored_experiment
from crsim.store.manifest import Manifest, read_manifest, write_manifest

THIRDS = Path(__file__).with_name("thirds")
ID_IN_THIRDS = "s526ded541d9c45f"


@pytest.fixture
def thirds(tmp_path):
    return shutil.copytree(THIRDS, tmp_path / "thirds")


def test_a_directory_whose_constant_formula_was_stored_as_a_float_opens():
    [setting] = crsim.load(THIRDS).settings
    assert (setting.id, setting.params.reward) == (ID_IN_THIRDS, 3)
    assert setting.params.replace(omega=0.5).reward == 3
    assert crsim.Params.from_dict(json.loads(json.dumps(setting.params.changes()))).reward == 3


def test_it_resumes_and_its_reward_moves_only_with_the_punishment(thirds, cli):
    assert cli("resume", thirds, "--generations", 6, "--in-process").code == 0
    assert cli("resume", thirds, "--set", "omega=0.5", "--in-process").code == 0
    assert [setting.params.reward for setting in crsim.load(thirds).settings] == [3, 3]
    assert cli("resume", thirds, "--set", "punishment=0.5", "--in-process").code == 0
    assert [setting.params.reward for setting in crsim.load(thirds).settings] == [3, 3, 4.5, 4.5]
    assert_true_rows(thirds)


def test_its_own_file_still_describes_it(thirds):
    results = crsim.run(THIRDS.with_suffix(".toml"), out=thirds, runs=3, in_process=True)
    assert [setting.id for setting in results.settings] == [ID_IN_THIRDS]
    assert_true_rows(thirds)


def test_a_change_gives_what_typing_the_new_value_gives(tmp_path, cli):
    model = {
        "players": 4,
        "traits": {"b": 0},
        "punishment": "1 / 3",
        "reward": "9 * punishment + b",
    }
    typed = crsim.Params.from_dict(model | {"b": 0.1})
    assert typed.reward == 3.1
    assert crsim.Params(**model).replace(b=0.1) == typed
    compute(tmp_path, {"runs": 1, "generations": 1, "model": model})
    assert cli("resume", tmp_path, "--set", "b=0.1", "--in-process").code == 0
    assert crsim.load(tmp_path).settings[-1].params == typed


# A formula names only numbers that come before it in this list, so that there is no circle.
NUMBERS = ["b", "k", "tau", "wallflower", "punishment", "reward", "temptation", "pi0", "refusal"]
CONSTANT_FORMULAS = ["1 / 3", "2 / 7", "sqrt(2)", "exp(-1)", "0.1 + 0.2", "10 / 3 - 3"]
FORMS = [
    "9 * {}",
    "{} / 3",
    "{} * 49 / 7 - 1",
    "{0} * {0}",
    "{} + 1 / 3",
    "1 if 3 * {} == 1 else 2",
]
OTHER_VALUES = {
    "players": [4, 9, "27 / 3"],
    "elite": [2, 3, "6 / 2"],
    "matching": ["round-robin", "pairs"],
    "reproduction": ["generational", "moran", "fermi", "death-birth"],
    "evolve": ["tau", "both"],
    "machine": ["moore"],
    "noise": [0.05, "1 / 30"],
    "omega": [1, "2 / 3"],
    "score": ["total"],
    "graph": ["ring", networkx.path_graph(4), networkx.path_graph("abcd")],
    "founders": [{"grim": 2}, {"tit for tat": 1, "c: c1 d2, d2 d2": 1}],
    "appeal": ["expected + b * luck"],
    "cooperate": ["intends and defections < k"],
}


def numbers_for(name):
    earlier = NUMBERS[: NUMBERS.index(name)]
    derived = [form.format(other) for form in FORMS for other in earlier]
    plain = st.floats(-1e6, 1e6) | st.integers(-9, 9)
    return plain | st.sampled_from(CONSTANT_FORMULAS) | st.sampled_from(derived or [0])


@st.composite
def definitions(draw):
    numbers = {name: numbers_for(name) for name in NUMBERS}
    traits = {name: draw(numbers.pop(name)) for name in ("b", "k")}
    if draw(st.booleans()):
        traits["tag"] = {"low": -0.1, "high": 1 / 3}
    others = {name: st.sampled_from(values) for name, values in OTHER_VALUES.items()}
    model = draw(st.fixed_dictionaries({"traits": st.just(traits)}, optional=numbers | others))
    swept = draw(st.sampled_from(NUMBERS))
    return {
        "description": draw(st.text(max_size=5)),
        "seed": draw(st.integers(0, 2**53)),
        "every": draw(st.integers(1, 3)),
        "model": model,
        "sweep": {swept: draw(st.lists(numbers_for(swept), min_size=1, max_size=3))},
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(definitions())
def test_every_valid_experiment_survives_being_written_and_read(tmp_path_factory, definition):
    try:
        experiment = crsim.Experiment.from_dict(definition)
    except crsim.InputError:
        assume(False)
    root = tmp_path_factory.mktemp("written")
    (root / ".incoming").mkdir()
    written = Manifest(name="n", description=experiment.description, settings=experiment.settings)
    write_manifest(root, written)
    read = read_manifest(root)
    assert read == written
    for settings_again in (read.settings, stored_experiment(read).settings):
        for before, after in zip(experiment.settings, settings_again, strict=True):
            assert (after.id, after.params.follows) == (before.id, before.params.follows)
            assert after.params.replace(iterations=7) == before.params.replace(iterations=7)
            assert after.params.replace(b=0.7) == before.params.replace(b=0.7)
            assert after.params.replace() == before.params
            assert pickle.loads(pickle.dumps(after.params)).changes() == before.params.changes()
