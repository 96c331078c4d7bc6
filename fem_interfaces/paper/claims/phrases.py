"""The paper's qualitative words as numerical thresholds.

It argues from plots and gives no tolerances. So each of its words gets one threshold, which is the
same wherever the word is used, and a statement and its opposite share that threshold.
"""

from fem_interfaces.paper.plan import MATERIAL
from fem_interfaces.paper.verdicts import Threshold

SAME = Threshold(
    "<=",
    1,
    "%",
    "“The same”, “precisely”, “agrees”, “together” and “a single curve” allow 1%: about the width "
    "of a line in a plot, and more than the error of our meshes.",
)
DIFFERENT = SAME._replace(
    relation=">=", reason="“Different” is whatever is not “the same”: 1% or more."
)
WIDELY = Threshold(
    ">=",
    10 * SAME.value,
    "%",
    "“Widely” and “sensitive”, and fronts that part, ask for ten times what passes as “the same”.",
)
CLEAN = Threshold(
    "<=",
    5,
    "%",
    "Oscillations are “undesirable” from 5% of the rise of the strain: five widths of a line, "
    "which no reader of a plot would miss.",
)
ROUGH = CLEAN._replace(relation=">=")
SUBSONIC = Threshold(
    "<=",
    1 - SAME.value / 100,
    "",
    "“Subsonic” is slower than c₂, and not “the same” as c₂ within 1%.",
)
PAST_C1 = Threshold(
    ">=", MATERIAL.c1 / MATERIAL.c2, "", "The paper names the speed c₁, which is M = √5."
)
NEVER = Threshold("<=", 0, "", "“Not at all” and “no transformation” allow none.")
SECOND_LAW = Threshold(
    ">=", 0, "", "Negative dissipation is “ruled out by thermodynamics”, says section 2."
)
SAME_COST = Threshold(
    "<=",
    2,
    "",
    "“Essentially the same” expense allows a factor of two, since methods are compared by "
    "factors and a timing varies by tens of per cent.",
)


def stated(threshold: Threshold, value: float) -> Threshold:
    """The threshold with another value, for a claim that names its own number."""
    return threshold._replace(value=value, reason="The statement names this number.")
