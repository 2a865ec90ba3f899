"""The matchings (section 2.3): the rules for who plays whom in an iteration of a tournament.

Each is declared once, here, with what holds for it. The rest of crsim asks the declaration, and
never compares a matching's name.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Matching:
    """A rule for who plays whom."""

    name: str  # the value of the parameter `matching`
    label: str  # for a legend
    sentence: str  # says what the rule does, for an account of the method
    uses: tuple[str, ...]  # the parameters that have an effect, of those that any matching lists
    plain_iteration: str  # the method of `plain.play.Tournament` that plays one iteration
    is_in_the_paper: bool
    has_offers: bool = False  # players make offers, which can be refused
    has_lasting_pairs: bool = False  # a player has one partner at a time, and forgets all others
    everyone_plays_everyone: bool = False  # all neighbours, in every iteration, with no judgement


CHOICE = Matching(
    name="choice",
    label="choice matching",
    sentence="Players offer a game to their most appealing partners, who may refuse it.",
    uses=("accept", "appeal", "learn", "refusal", "wallflower", "offers"),
    plain_iteration="choose_and_refuse",
    is_in_the_paper=True,
    has_offers=True,
)
ROUND_ROBIN = Matching(
    name="round-robin",
    label="round-robin matching",
    sentence="Every player meets each of its neighbours in every iteration.",
    uses=(),
    plain_iteration="play_round_robin",
    is_in_the_paper=True,
    everyone_plays_everyone=True,
)
PAIRS = Matching(
    name="pairs",
    label="lasting pairs",
    sentence="Players stay in pairs until one leaves or chance parts them, then pair at random.",
    uses=("accept", "learn", "wallflower", "breakup"),
    plain_iteration="play_in_pairs",
    is_in_the_paper=False,
    has_lasting_pairs=True,
)

MATCHINGS = {matching.name: matching for matching in (CHOICE, ROUND_ROBIN, PAIRS)}
