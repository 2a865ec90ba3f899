"""The data files of claims, and how they are joined to their measurements."""

import pytest

from crsim.paper.claims import cooperation
from crsim.paper.claims.claim import judge
from crsim.paper.claims.data_files import parse_claims, read_claims
from crsim.paper.estimates import exact
from crsim.paper.studies import Studies

ONE_CLAIM = """
topic = "A topic"

[[claim]]
name = "small"
source = "§1"
statement = "It is small."
paper = "small"
measure = "Its size"
target = { kind = "at most", value = 1 }
lenient_target = { kind = "at most", value = 2 }
figure = "figure-1"
"""
SECOND_READING = """
[claim.second_reading]
measure = "Its share"
target = "rare"
"""


def always(value):
    return lambda studies: exact(value)


@pytest.mark.parametrize(
    ("value", "verdict"), [(1, "reproduced"), (1.5, "inconclusive"), (3, "differs")]
)
def test_a_claim_is_judged_by_the_measurement_of_its_name(value, verdict):
    [claim] = parse_claims(ONE_CLAIM, {"small": always(value)})
    assert claim.rule == "Its size is at most 1 (read leniently, at most 2)."
    assert judge(claim, Studies({})).verdict == verdict


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        (ONE_CLAIM, [], "no measurement: .*small"),
        (ONE_CLAIM, ["small", "large"], "no claim: .*large"),
        (ONE_CLAIM + SECOND_READING, ["small"], "no measurement: .*small, second reading"),
        (ONE_CLAIM, ["small", "small, second reading"], "no claim: .*small, second reading"),
    ],
)
def test_claims_and_measurements_must_match_one_to_one(text, names, message):
    with pytest.raises(ValueError, match=message):
        parse_claims(text, dict.fromkeys(names, always(0)))


def test_a_misspelt_key_is_refused():
    with pytest.raises(TypeError, match="revison"):
        parse_claims(ONE_CLAIM + 'revison = "Why."', {"small": always(0)})


def test_two_claims_cannot_share_a_name():
    same_file_twice = ["cooperation.toml", "./cooperation.toml"]
    with pytest.raises(ValueError, match="two claims are named most-cooperate"):
        read_claims(dict.fromkeys(same_file_twice, cooperation.MEASUREMENTS))
