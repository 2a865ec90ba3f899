"""Minimising machines, and the classics."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crsim import InputError, Machine

quick = settings(derandomize=True, database=None, deadline=None, max_examples=60)
moves = st.sampled_from("cd")


@st.composite
def machines(draw, most_states=5):
    states = draw(st.lists(st.integers(-9, 99), min_size=1, max_size=most_states, unique=True))
    state = st.sampled_from(states)
    rows = [(one, seen, draw(state), draw(moves)) for one in states for seen in "cd"]
    return Machine(first_move=draw(moves), initial_state=draw(state), transitions=rows)


def replies(machine, partner_moves):
    state, played = machine.initial_state, machine.first_move
    for seen in partner_moves:
        state, move = machine.step(state, seen)
        played += move
    return played


def all_replies(machine, length):
    return tuple(replies(machine, history) for history in product("cd", repeat=length))


@quick
@given(machines())
def test_minimising_keeps_every_reply(machine):
    # Machines of m and n states that differ do so within m + n - 1 moves.
    assert all_replies(machine.minimised(), 9) == all_replies(machine, 9)
    assert machine.minimised().minimised() == machine.minimised()


@quick
@given(machines())
def test_no_two_states_of_a_minimised_machine_are_alike(machine):
    small = machine.minimised()
    started = [
        Machine(first_move="c", initial_state=state, transitions=small.transitions)
        for state in small.states
    ]
    assert len({all_replies(one, 5) for one in started}) == len(small.states)
    assert small.states == tuple(range(1, len(small.states) + 1))


def test_two_state_machines_have_equal_minimised_forms_exactly_when_they_play_alike():
    forms = {}
    for first, *arrows in product("cd", *[list(product((0, 1), "cd"))] * 4):
        rows = [(n // 2, "cd"[n % 2], *arrow) for n, arrow in enumerate(arrows)]
        machine = Machine(first_move=first, initial_state=0, transitions=rows)
        forms.setdefault(all_replies(machine, 3), set()).add(machine.minimised())
    assert all(len(found) == 1 for found in forms.values())
    assert len(set.union(*forms.values())) == len(forms)


@quick
@given(machines(), machines())
def test_moves_against_spells_the_endless_game(one, other):
    mine, theirs = one.first_move, other.first_move
    for _ in range(40):
        mine, theirs = replies(one, theirs), replies(other, mine)
    start, loop = one.moves_against(other).split(":")
    assert (start + loop * 41).startswith(mine)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("always cooperate", "ccccccccc"),
        ("always defect", "ddddddddd"),
        ("tit for tat", "ccdcddccc"),
        ("suspicious tit for tat", "dcdcddccc"),
        ("grim", "ccddddddd"),
        ("Pavlov", "ccddcdddd"),
        ("suspicious Pavlov", "ddccdcccc"),
        ("tit for two tats", "cccccdccc"),
        ("two tits for tat", "ccdddddcc"),
        ("defect once", "dcccccccc"),
        ("cooperate once", "cdddddddd"),
        ("suspicious alternator", "dcdcdcdcd"),
    ],
)
def test_classics_move_by_move(name, expected):
    assert replies(Machine.classic(name), "cdcddccc") == expected


def test_each_classic_is_known_by_its_own_name():
    with pytest.raises(InputError) as refusal:
        Machine.classic("unheard of")
    classics = str(refusal.value).split("The classics are: ")[1].split(", ")
    assert len(classics) >= 16
    assert [Machine.classic(name).name for name in classics] == classics
    assert Machine.classic("Win-Stay, Lose-Shift").name == "Pavlov"
    assert Machine.classic("TitForTat").name == "tit for tat"


def test_a_classic_is_recognised_under_spare_and_unreachable_states():
    rows = [(7, "c", 3, "c"), (7, "d", 3, "d"), (3, "c", 7, "c"), (3, "d", 3, "d")]
    unreachable = [(5, "c", 5, "d"), (5, "d", 7, "d")]
    assert Machine(first_move="c", initial_state=7, transitions=rows + unreachable).name == (
        "tit for tat"
    )
    assert Machine(first_move="c", initial_state=5, transitions=rows + unreachable).name is None


def test_an_unknown_classic_lists_the_known():
    with pytest.raises(InputError, match=r"Did you mean grim\?.*always cooperate"):
        Machine.classic("grimm")


LOOP = [(1, "c", 1, "c"), (1, "d", 1, "d")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_move": "x"}, "first_move"),
        ({"initial_state": 0}, 'state 0 has no transition on "c"'),
        ({"transitions": LOOP[:1]}, 'state 1 has no transition on "d"'),
        ({"transitions": [*LOOP, (1, "c", 1, "d")]}, 'state 1 has two transitions on "c"'),
        ({"transitions": [LOOP[0], (1, "d", 2, "d")]}, "state 2 has no transition"),
        ({"transitions": [(1, "c", "c")]}, "a transition is"),
        ({"transitions": None}, "a list of rows"),
    ],
)
def test_a_faulty_table_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Machine(**{"first_move": "c", "initial_state": 1, "transitions": LOOP} | change)


def test_order_letter_case_and_repeats_of_rows_do_not_matter():
    typed = Machine(first_move="C", initial_state=1, transitions=[[1, "D", 1, "D"], *LOOP])
    assert typed == Machine.classic("tit for tat")
