"""Internal limits, made so low that a small test reaches them."""

import pytest


@pytest.fixture
def events_in_small_blocks(monkeypatch):
    """The engine hands over the events of a tournament thirty at a time."""
    monkeypatch.setattr("crsim.engine.recording._EVENTS_AT_A_TIME", 30)


@pytest.fixture
def eager_checkpoints(monkeypatch):
    """A replay reads a stored population even if that saves only a few generations."""
    monkeypatch.setattr("crsim.analysis.tournaments.replay._WORTH_A_CHECKPOINT", 1)
