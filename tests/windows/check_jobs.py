"""Jobs on Windows: their rows, their interruptions, their lock, and the hand-over to Ray."""

import json
from pathlib import Path

import pytest
from support import FAULTS, assert_true_rows, run_command, stored_rows, wait_for
from wine import Windows, copy_checkout, crsim_on_windows, running, windows_path

import crsim

# So many steps that, with the brake on, the job is far from done when its first rows are stored.
LONG = ["standard", "--runs", 200, "--generations", 5000, "--set", "states=2", "--out", "my job"]
EXPERIMENTS = {
    "tournaments": """
        runs = 4
        generations = 30
        sweep = [{ noise = [0.0, 0.05] }, { machine = "moore", evolve = "both" }]
    """,
    "strategies on a random graph": """
        runs = 6
        generations = 60
        [sweep]
        reproduction = ["fermi", "death-birth"]
        graph = ["scale-free 4", "small-world 4 0.1"]
        [model]
        strategies = { c = "always cooperate", d = "always defect", tft = "tit for tat" }
        players = 50
        matching = "round-robin"
        iterations = 5
        updates = "sweep"
    """,
    "a formula": """
        runs = 4
        generations = 20
        model = { noise = 0.05, appeal = "expected + exp(-games / 7) + sqrt(1 + games) / 9" }
    """,
}


def with_faults(**faults):
    """The environment that switches on runner/faults/sitecustomize.py."""
    switches = {f"FAULT_{name.upper()}": str(value) for name, value in faults.items()}
    return {"PYTHONPATH": windows_path(FAULTS), **switches}


@pytest.fixture
def brake(here):
    """An environment in which each step takes a second, until the file `brake` is deleted."""
    (here / "brake").touch()
    return with_faults(brake=windows_path(here / "brake"))


def assert_same_as_on_linux(cli, folder, *arguments):
    """Run the same command on Linux, and compare the rows. Returns what Linux printed."""
    on_linux = cli("run", *arguments, "--in-process", "--out", "linux")
    assert on_linux.code == 0, on_linux.err
    rows = crsim.load(folder).scan().collect()
    assert rows.height > 0
    assert rows.equals(crsim.load("linux").scan().collect())
    return on_linux.out


def last_history(folder):
    return json.loads(Path(folder, "experiment.json").read_bytes())["history"][-1]


def state_of(folder):
    return json.loads(crsim_on_windows("status", folder, "--json").finish().out)["state"]


def test_the_readmes_first_command(checks_folder, cli, monkeypatch):
    """There is no network here, so the new environment borrows the libraries of its Python."""
    clone = checks_folder / "my clone"  # Ray cannot start a Python whose path has a Greek letter
    copy_checkout(clone)
    monkeypatch.chdir(clone)
    Windows("-m", "venv", "--system-site-packages", ".venv").finish()
    offline = ["--no-index", "--no-build-isolation"]
    Windows("install", *offline, "-e", ".", program=r".venv\Scripts\pip.exe").finish()
    command = ["run", "floating", "--address", "local"]
    job = Windows(*command, program=r".venv\Scripts\crsim.exe").finish()
    assert last_history("results/floating")["ray"] == "private", job.err
    assert job.out == assert_same_as_on_linux(cli, "results/floating", "floating")
    wait_for(lambda: not running("raylet") and not running("gcs_server"), seconds=30)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_rows_and_exports_are_those_of_linux(here, cli, name):
    (here / "study.toml").write_text(EXPERIMENTS[name])
    job = crsim_on_windows("run", "study.toml", "--out", "windows").finish()
    assert job.out == assert_same_as_on_linux(cli, "windows", "study.toml")
    crsim_on_windows("export", "windows", "windows.csv").finish()
    assert cli("export", "linux", "linux.csv").code == 0
    assert (here / "windows.csv").read_bytes() == (here / "linux.csv").read_bytes()


def test_precision_stops_at_the_same_runs_as_on_linux(cli):
    arguments = ["standard", "--generations", 20, "--set", "refusal=[1, 2.7]"]
    arguments += ["--precision", 0.04, "--statistic", "share_cooperation"]
    job = crsim_on_windows("run", *arguments, "--out", "windows").finish()
    assert job.out == assert_same_as_on_linux(cli, "windows", *arguments)
    assert max(setting.runs for setting in crsim.load("windows").settings) > 40


def test_the_lock_keeps_a_second_job_out_and_shows_the_first(here, brake):
    # So many steps that the job outlasts the other commands.
    arguments = ["standard", "--runs", 200, "--set", "states=2", "--out", "job", "--in-process"]
    with crsim_on_windows("run", *arguments, "--generations", 5000, env=brake) as job:
        wait_for(lambda: stored_rows("job"))
        assert "already running" in crsim_on_windows("resume", "job").finish(2).err
        assert state_of("job") == "running"
        with crsim_on_windows("status", "job", "--watch") as watcher:
            wait_for(lambda: "%" in watcher.out)
            assert watcher.poll() is None
            (here / "brake").unlink()
            job.finish()
            watcher.finish()
    assert state_of("job") == "complete"


def test_a_watched_pattern_finds_the_shards_that_come_later():
    def compute_shard(number):
        arguments = ["standard", "--runs", 4, "--generations", 5, "--shard", f"{number}/2"]
        assert run_command("run", *arguments, "--out", f"shard-{number}", "--in-process") == 0

    compute_shard(1)
    with crsim_on_windows("status", "shard-*", "--watch") as watcher:
        wait_for(lambda: watcher.out or watcher.poll() is not None)
        compute_shard(2)
        assert "shard-2" in watcher.finish().out
    assert "shard-2" in crsim_on_windows("status", "shard-*").finish().out


def test_a_killed_job_takes_ray_with_it_and_is_resumed(brake):
    with crsim_on_windows("run", *LONG, "--address", "local", env=brake) as job:
        wait_for(lambda: stored_rows("my job") and running("raylet"), seconds=300)
        job.kill()
        wait_for(lambda: not running("ray"), seconds=60)
    assert 'crsim resume "my job"' in job.err
    assert state_of("my job") == "unfinished"
    kept = stored_rows("my job")
    resumed = crsim_on_windows("resume", "my job").finish()
    assert f"Computed {1_000_000 - kept:,} generations" in resumed.err
    assert_true_rows("my job")


def test_ctrl_c_stops_a_job_which_is_then_resumed(brake):
    with crsim_on_windows("run", *LONG, "--in-process", env=brake) as job:
        wait_for(lambda: stored_rows("my job"))
        job.ctrl_c()
        job.finish(130)
    assert job.err.endswith('kept. To continue:\n  crsim resume "my job"\n')
    assert 0 < stored_rows("my job") < 1_000_000
    crsim_on_windows("resume", "my job").finish()
    assert_true_rows("my job")


def test_threads_hand_a_long_job_over_to_ray(here, brake):
    arguments = ["standard", "--runs", 40, "--generations", 20_000, "--set", "states=2"]
    with crsim_on_windows("run", *arguments, "--out", "job", env=brake) as job:
        wait_for(lambda: stored_rows("job"))
        wait_for(lambda: job.poll() or last_history("job")["ray"] == "private", seconds=300)
        (here / "brake").unlink()
        job.finish()
    assert len(last_history("job")["nodes"]) == 2  # the threads, and Ray
    assert_true_rows("job")
    wait_for(lambda: not running("ray"), seconds=60)
