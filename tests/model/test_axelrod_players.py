"""Machines to and from the Axelrod library, held to it move for move."""

import subprocess
import sys
from functools import cache
from inspect import getsource
from itertools import combinations
from unittest import mock

import pytest

import crsim
from crsim import InputError, Machine

pytestmark = pytest.mark.slow  # importing Axelrod takes seconds

NO_REFUSAL = crsim.Params(tau=-1, omega=1, iterations=400)


@pytest.fixture(scope="module")
def axelrod():
    # Importing it reads the same classes' sources thousands of times, for many seconds.
    with mock.patch("inspect.getsource", cache(getsource)):
        return pytest.importorskip("axelrod")


def pairs_as_played(played):
    """For each pair, lower player first, the moves of both in every game."""
    found = {}
    games = played.events().filter(event="game").select("player", "partner", "move", "partner_move")
    for one, other, move, reply in games.iter_rows():
        pair, moves = ((one, other), move + reply) if one < other else ((other, one), reply + move)
        found.setdefault(pair, []).append(moves)
    return found


def assert_plays_as(axelrod, machines, players, params):
    played = crsim.tournament(machines, params, seed=4)
    found = pairs_as_played(played)
    assert played.refusals.sum() == 0
    assert sorted(found) == list(combinations(range(len(machines)), 2))
    for (one, other), moves in found.items():
        match = axelrod.Match((players[one].clone(), players[other].clone()), turns=len(moves))
        assert len(moves) >= 20
        assert [f"{a}{b}".lower() for a, b in match.play()] == moves, (one, other)


@pytest.mark.parametrize(
    "params", [NO_REFUSAL, crsim.Params(matching="round-robin", iterations=40)]
)
def test_every_machine_that_axelrod_ships_plays_move_for_move(axelrod, params):
    shipped = [kind for kind in axelrod.all_strategies if issubclass(kind, axelrod.FSMPlayer)]
    players = [kind() for kind in shipped if kind is not axelrod.SecondByMikkelson]
    assert len(players) == 19
    assert_plays_as(axelrod, map_machines(players), players, params)


def map_machines(players):
    return [Machine.from_axelrod(player) for player in players]


@pytest.mark.parametrize("machine", ["mealy", "moore"])
def test_evolved_machines_play_move_for_move(axelrod, stored, machine):
    results = stored(runs=12, generations=11, model={"machine": machine})
    machines = [results.replay(run=run, generation=11).players[0].machine for run in range(12)]
    players = [one.to_axelrod() for one in machines]
    assert map_machines(players) == machines
    assert len({one.self_play for one in machines}) > 3
    assert_plays_as(axelrod, machines, players, NO_REFUSAL)


def test_the_classics_are_axelrods(axelrod):
    kinds = {
        "always cooperate": axelrod.Cooperator,
        "always defect": axelrod.Defector,
        "tit for tat": axelrod.TitForTat,
        "suspicious tit for tat": axelrod.SuspiciousTitForTat,
        "anti tit for tat": axelrod.AntiTitForTat,
        "bully": axelrod.Bully,
        "grim": axelrod.Grudger,
        "Pavlov": axelrod.WinStayLoseShift,
        "alternator": axelrod.Alternator,
        "suspicious alternator": axelrod.CyclerDC,
        "tit for two tats": axelrod.TitFor2Tats,
        "two tits for tat": axelrod.TwoTitsForTat,
        "hard tit for tat": axelrod.HardTitForTat,
    }
    sparring = [axelrod.EvolvedFSM16(), axelrod.Predator(), axelrod.TF1(), axelrod.Fortress4()]
    machines = [Machine.classic(name) for name in kinds] + map_machines(sparring)
    assert_plays_as(axelrod, machines, [kind() for kind in kinds.values()] + sparring, NO_REFUSAL)


def test_a_player_that_has_played_converts_as_it_began(axelrod):
    player = axelrod.Fortress4()
    axelrod.Match((player, axelrod.Defector()), turns=3).play()
    assert player.fsm.state != player.initial_state
    assert Machine.from_axelrod(player) == Machine.from_axelrod(axelrod.Fortress4())


def test_half_a_state_that_nothing_leads_to_is_dropped(axelrod):
    c, d = axelrod.Action.C, axelrod.Action.D
    player = axelrod.FSMPlayer(((4, c, 4, c), (4, d, 4, d), (9, c, 4, d)), initial_state=4)
    assert Machine.from_axelrod(player).name == "tit for tat"


def test_what_is_not_a_plain_machine_is_refused(axelrod):
    from axelrod.strategy_transformers import FlipTransformer

    flipped = FlipTransformer()(axelrod.Fortress3)()
    for player in (axelrod.Random(), axelrod.GoByMajority(), axelrod.SecondByMikkelson(), flipped):
        with pytest.raises(InputError, match="is not a plain machine"):
            Machine.from_axelrod(player)
    with pytest.raises(InputError, match=r"write Fortress3\(\)"):
        Machine.from_axelrod(axelrod.Fortress3)
    with pytest.raises(InputError, match="expected an Axelrod player, not str"):
        Machine.from_axelrod("Fortress3")


def test_without_axelrod_machines_work_and_conversion_says_what_to_install():
    code = (
        "import sys; sys.modules['axelrod'] = None; import crsim\n"
        "grim = crsim.Machine.classic('grim'); print(grim.self_play); grim.to_axelrod()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "c:c\n"
    assert 'CrsimError: this needs the Axelrod library: pip install "axelrod' in done.stderr
