"""Rules that set a catch limit straight from the data, with no model of the stock."""

from dlm.advice.rules.base import Rule
from dlm.advice.rules.ices import CHR, RB, RFB
from dlm.advice.rules.simple import AverageCatch, IndexSlope, IndexTarget
from dlm.advice.rules.tiers import Tier5, Tier6

__all__ = [
    "CHR",
    "RB",
    "RFB",
    "RULES",
    "AverageCatch",
    "IndexSlope",
    "IndexTarget",
    "Tier5",
    "Tier6",
    "rule_named",
]

#: By the name that `method` takes in a file.
RULES: dict[str, type[Rule]] = {
    kind.method: kind
    for kind in (AverageCatch, IndexSlope, IndexTarget, RFB, RB, CHR, Tier5, Tier6)
}


def rule_named(name: object) -> type[Rule] | None:
    """The class for a name such as "tier5" or "Tier 5", if it is that of a rule."""
    wanted = "".join(filter(str.isalnum, str(name).lower()))
    return next((kind for key, kind in RULES.items() if key.replace("_", "") == wanted), None)
