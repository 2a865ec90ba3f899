"""Stopping a piece of work just before it renames or deletes a file."""

import itertools
from contextlib import suppress

import pytest

from crsim.store import disk


def is_cut_off(work, step):
    """Interrupt `work` at this step, counting from 0. False if it has fewer steps."""
    steps = itertools.count()

    def mortal(function):
        def call(*args):
            if next(steps) >= step:
                raise KeyboardInterrupt
            function(*args)

        return call

    # A command catches the interruption itself, and a function lets it through.
    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        for name in ("rename", "remove"):
            patch.setattr(disk, name, mortal(getattr(disk, name)))
        work()
    steps_begun = next(steps)
    return steps_begun > step
