import numpy as np
import pytest

from crsim import InputError, Params


def test_defaults_follow_the_parameters_that_they_depend_on():
    assert (Params().elite, Params().wallflower) == (20, 1.6)
    assert [Params(players=n).elite for n in (2, 4, 60, 100)] == [1, 3, 40, 67]
    assert Params(tau=2.4).wallflower == 2.4


def test_equal_values_are_equal_however_written():
    typed = Params(players=50.0, tau=2, machine=" Moore", matching="Round_Robin", sucker=-0.0)
    exact = Params(players=np.int64(50), tau=2.0, machine="moore", matching="round-robin")
    assert repr(typed) == repr(exact)


def test_changes_leave_out_defaults_that_were_written_out():
    params = Params(players=60, elite=40, tau=2, wallflower=2, omega=0.7)
    assert params.changes() == {"players": 60, "tau": 2.0}
    assert Params(**params.changes()) == params


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"players": 1}, "players must be a whole number from 2 to 2,000, not 1"),
        ({"players": 2.5}, "players must be a whole number"),
        ({"iterations": 10**400}, "iterations must be"),
        ({"elite": 31}, "elite must be a whole number from 1 to 30"),
        ({"omega": 1.01}, "omega must be a number from 0 to 1"),
        ({"omega": True}, "the boolean true"),
        ({"tau": float("nan")}, "tau must be a finite number"),
        ({"pi0": float("inf")}, "pi0 must be a finite number"),
        ({"tau": "1,6"}, "not '1,6'"),
        ({"sort": "quick"}, 'one of "bubble", "heap", "random"'),
        ({"punishment": 3}, "sucker < punishment < reward < temptation"),
        ({"temptation": 6}, r"sucker \+ temptation < 2 × reward"),
        ({"omeag": 1}, "Did you mean omega"),
    ],
)
def test_a_refusal_names_the_key_and_what_is_allowed(values, message):
    with pytest.raises(InputError, match=message):
        Params.from_dict(values)
