"""Work that is shared with worker processes."""

import os

import pytest

from crsim.parallel import in_parallel

pytestmark = pytest.mark.slow


def work(job):
    number, main, dies = job
    if dies and os.getpid() != main:
        os._exit(1)
    return number, os.getpid() == main


@pytest.mark.parametrize("dies", [True, False])
def test_answers_come_in_order_even_if_the_workers_die(dies):
    answers = in_parallel(
        work, range(6), cpus=2, doing="", prepare=lambda n: (n, os.getpid(), dies)
    )
    assert answers == [(number, dies) for number in range(6)]


def test_an_error_is_raised_here():
    with pytest.raises(ValueError, match="'x'"):
        in_parallel(int, "123x56", cpus=2, doing="")
