"""The paper's checkable claims. Each topic has a data file of claims and a module of measurements.

For example, `cooperation.toml` has this claim:

    [[claim]]
    name = "most-cooperate"
    source = "Abstract"
    statement = "Most ecologies evolve to essentially full cooperation."
    paper = "most"
    measure = "The share of standard runs in D⁰"
    target = "most"
    studies = ["standard"]
    figure = "figure-3"

`MEASUREMENTS["most-cooperate"]` in `cooperation.py` is the function that estimates this share. The
name joins the two, and it is an error if either is missing.

The keys of a claim are the fields of `Claim` and `Reading` in `claim.py`, where each is explained.
A `target` is one of the words in `targets.WORDS`, or a range of a kind in `targets.RANGES`, such as
`{ kind = "at most", value = 0.3 }`. A `lenient_target` may widen such a range. A table
`[claim.second_reading]` gives another measure and target for the same words, and its measurement
has the key "NAME, second reading".

A target must come from the paper's wording, and never from our numbers. If you change a measure or
a target after you have seen results, say why in the claim's `revision`, which the report shows.
"""

from crsim.errors import InputError
from crsim.model.values import suggestion
from crsim.paper.claims import (
    analytic,
    cooperation,
    genes,
    regions,
    sensitivity,
    variants,
    wallflowers,
)
from crsim.paper.claims.claim import Claim
from crsim.paper.claims.data_files import read_claims

# Every claim by its name, in the order of the report.
CLAIMS = read_claims(
    {
        "cooperation.toml": cooperation.MEASUREMENTS,
        "sensitivity.toml": sensitivity.MEASUREMENTS,
        "wallflowers.toml": wallflowers.MEASUREMENTS,
        "regions.toml": regions.MEASUREMENTS,
        "genes.toml": genes.MEASUREMENTS,
        "variants.toml": variants.MEASUREMENTS,
        "analytic.toml": analytic.MEASUREMENTS,
    }
)


def claim_named(name: str) -> Claim:
    """The claim that a user has asked for, or an InputError that lists all the claims."""
    if name not in CLAIMS:
        raise InputError(
            f"unknown claim {name!r}.{suggestion(name, CLAIMS)} The claims are: {', '.join(CLAIMS)}"
        )
    return CLAIMS[name]
