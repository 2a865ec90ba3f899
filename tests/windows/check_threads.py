"""Polars for Windows crashes once the thread that imported it has ended. crsim prevents that."""

import pytest
from wine import Windows, crsim_on_windows

# Each call has a thread of its own. After the pause, the next one takes the place of the last.
ON_SHORT_THREADS = """
import sys, threading, time
exec(sys.argv[1])
for _ in range(30):
    thread = threading.Thread(target=exec, args=[sys.argv[2], {}])
    thread.start()
    thread.join()
    time.sleep(0.05)
"""


def on_short_threads(here, *, first, call):
    (here / "script.py").write_text(ON_SHORT_THREADS)
    return Windows("script.py", first, call)


def test_polars_alone_crashes_unless_a_lasting_thread_imports_it(here):
    call = "import polars; print(polars.Series([1, 2, 3]).sum())"
    assert on_short_threads(here, first="import polars", call=call).finish().out == "6\n" * 30
    unguarded = on_short_threads(here, first="pass", call=call)
    if not unguarded.ends_in_a_crash():
        pytest.skip("this Polars does not crash, so crsim/__init__.py may not need its guard")
    assert "read access to 0000000000000018" in unguarded.err


def test_a_script_may_call_crsim_from_threads_that_end(here):
    call = "import crsim; print(crsim.simulate(generations=3).height)"
    assert on_short_threads(here, first="import crsim", call=call).finish().out == "3\n" * 30


def test_jobs_whose_tasks_write_files_do_not_crash():
    """These tasks have so many rows that their own threads are the first to use Polars."""
    arguments = ["standard", "--runs", 200, "--generations", 5000, "--set", "states=2"]
    jobs = [crsim_on_windows("run", *arguments, "--out", number) for number in range(2)]
    for job in jobs:
        assert "Computed 1,000,000 generations" in job.finish().err
