"""The search for Raquel-and-the-Bobs, held to the paper's description."""

import polars as pl
import pytest

import crsim
from crsim import Machine, Params
from crsim.analysis.tournaments.episodes import cast_of, find_candidates

RAQUEL, BOB, TFT, ALLD = map(Machine.classic, ("allc", "defect once", "tft", "alld"))


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([], []),
        ([0, 0, 1, 2, 4, 0, 0], [(3, 5, 6)]),
        ([1, 4, 2, 5, 1], [(1, 2, 3), (3, 4, 5)]),
        ([0, 1, 4, 3, 4, 3, 2], [(2, 5, 7)]),
        ([0, 1, 1, 0], []),  # she had no children
        ([0, 5, 0], []),  # no rise to be seen
        ([0, 1, 3, 9, 30, 30], []),  # cooperation took over
    ],
)
def test_candidates_rise_and_then_fall_by_half(counts, expected):
    assert list(find_candidates(counts)) == expected


def test_one_raquel_beats_the_bobs_and_six_lose_to_them():
    one, six = (cast_of(crsim.tournament([RAQUEL] * n + [BOB] * (30 - n))) for n in (1, 6))
    assert (one[:3], six[:3]) == ((1, 29, "d:c"), (6, 24, "d:c"))
    assert one.raquel_fitness > one.bob_fitness
    assert six.raquel_fitness < six.bob_fitness
    assert 2.69 < one.fitness_mean < six.fitness_mean


@pytest.mark.parametrize(
    ("machines", "params"),
    [
        ([BOB] * 30, Params()),
        ([TFT] * 3 + [BOB] * 27, Params()),
        ([RAQUEL] * 3 + [ALLD] * 27, Params()),
        ([RAQUEL] * 15 + [BOB] * 15, Params()),
        ([RAQUEL] * 3 + [BOB] * 27, Params(matching="round-robin")),  # nobody can latch on
        ([RAQUEL] * 3 + [BOB] * 27, Params(omega=1)),
        ([RAQUEL] * 3 + [BOB] * 27, Params(tau=2.2)),  # she refuses them
    ],
)
def test_other_ecologies_have_no_cast(machines, params):
    assert cast_of(crsim.tournament(machines, params)) is None


@pytest.fixture(scope="module")
def found(long_standard):
    return long_standard.episodes()


def meetings(played):
    """Each player's games with each partner, with the defections of both."""
    games = played.events().filter(event="game").select("player", "partner", "move", "partner_move")
    mirrored = games.select(
        player="partner", partner="player", move="partner_move", partner_move="move"
    )
    return (
        pl.concat([games, mirrored])
        .group_by("player", "partner")
        .agg(
            games=pl.len(),
            mine=(pl.col("move") == "d").sum(),
            theirs=(pl.col("partner_move") == "d").sum(),
        )
    )


@pytest.mark.slow
def test_the_games_of_evolved_episodes_are_as_the_paper_describes(long_standard, found):
    assert len(found) == 10
    for episode in found.iter_rows(named=True):
        start, peak, end = (
            long_standard.replay(run=episode["run"], generation=episode[when])
            for when in ("start", "peak", "end")
        )
        before, players, after = map(crsim.describe_players, (start, peak, end))
        raquels, bobs = (players.filter(role=role) for role in ("Raquel", "Bob"))
        assert (len(raquels), len(bobs)) == (episode["raquels"], episode["bobs"])
        assert bobs["fitness"].mean() > raquels["fitness"].mean()

        favourites = (
            meetings(peak)
            .filter(pl.col("player").is_in(bobs["player"].to_list()))
            .sort("games", "partner")
            .unique("player", keep="last")
        )
        latched = favourites.filter(
            pl.col("partner").is_in(raquels["player"].to_list()), mine=1, theirs=0
        )
        assert len(latched) > len(bobs) / 2

        first = before.filter(role="Raquel")
        assert 0 < len(first) < len(raquels)
        assert first["fitness"].mean() > before.filter(role="Bob")["fitness"].mean()
        assert len(after.filter(self_play="c:c")) <= len(raquels) / 2
        # The search never looked at the spike, and yet there it is.
        assert episode["fitness_mean"] == pytest.approx(peak.fitness.mean())
        assert peak.fitness.mean() > max(2.9, end.fitness.mean())


def test_a_spike_alone_is_no_episode(long_standard, found):
    trace = long_standard.stats().filter(run=3)["fitness_mean"][45:]
    assert trace.min() < 2.7 < 2.9 < trace.max()
    assert found.filter(run=3).is_empty()


def test_checkpoints_and_later_generations_change_no_episode(
    long_standard, found, tmp_path, eager_checkpoints
):
    def extend(generations):
        how = {"out": tmp_path, "in_process": True, "progress": False}
        return crsim.run("standard", runs=1, generations=generations, **how)

    expected = found.filter(run=0)
    assert extend(44).episodes().is_empty()  # the first episode has not ended
    assert extend(88).episodes().equals(expected.head(1))
    assert extend(100).episodes().equals(expected)


def test_any_experiment_can_be_searched(unfinished, found):
    assert unfinished.episodes().schema == found.schema
    assert unfinished.episodes(players=5).is_empty()
    with pytest.raises(crsim.InputError, match="no setting with players=4"):
        unfinished.episodes(players=4)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"noise": 0.1}, "under noise"),
        pytest.param(
            {"cooperate": "partner_cooperated"}, "`cooperate` overrules", marks=pytest.mark.slow
        ),
        ({"offers": 2}, "several offers"),
        ({"matching": "pairs"}, "in lasting pairs"),
        ({"graph": "ring"}, "on a graph"),
        ({"sucker": 2}, "Prisoner's Dilemma"),
    ],
)
def test_other_models_are_left_out_with_their_own_reason(stored, changes, reason):
    results = stored(runs=1, generations=1, model=changes)
    with pytest.raises(crsim.InputError, match=reason):
        results.episodes()
