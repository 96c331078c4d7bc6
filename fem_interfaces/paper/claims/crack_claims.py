"""Claims on cracks. They are this project's: the paper proposes the test, and predicts nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from fem_interfaces.paper import marder
from fem_interfaces.paper.claims import phrases
from fem_interfaces.paper.verdicts import Check, Claim, Threshold

_NEAR = phrases.stated(phrases.SAME, 10)
_SINGLE = Threshold(
    "<=", 10, "%", "A “single” crack breaks nothing beyond a tenth of the way to the strip's edges."
)
_BELOW_C = phrases.SUBSONIC._replace(reason="“Subsonic” is slower than c by 1% or more.")
_SOUND = phrases.SAME._replace(reason="Any run warns of a ledger that is off by more.")
_PAST_C = phrases.stated(phrases.PAST_C1, 1.15)
_STRAYING = "furthest broken node from the axis, over half the strip's height"


def rupture() -> Iterator[Claim]:
    yield Claim(
        "rupture",
        "In dynamic fracture, the test that the paper proposes, viscosity and G together give a "
        "single crack above 1.15 c, within 10% of the exact speed.",
        None,
        (25, 26),
        _supersonic([marder.phase_field(length) for length in marder.LENGTHS]),
    )
    without_G = {"neither term": False, "viscosity alone": True}
    yield Claim(
        "rupture-conventional",
        "Without G, the crack in the same strip is subsonic.",
        None,
        (25,),
        [
            Check(
                f"{name}: top speed of the tip, over c",
                lambda run: run.summary["crack"]["top_speed_over_c_s"],
                [marder.phase_field(viscous=viscous, G=False)],
                _BELOW_C,
            )
            for name, viscous in without_G.items()
        ],
    )
    frayed = marder.phase_field(viscous=False)
    yield Claim(
        "rupture-G",
        "With G alone, the crack does not stay single.",
        None,
        (25,),
        [Check(_STRAYING, marder.straying, [frayed], _SINGLE._replace(relation=">="))],
    )
    yield Claim(
        "rupture-peridynamic",
        "Viscous peridynamics gives a single crack above 1.15 c, within 10% of the exact speed.",
        None,
        (25, 26),
        _supersonic([marder.peridynamic(horizon) for horizon in marder.HORIZONS]),
    )


def _supersonic(runs: Sequence[marder.Tear]) -> list[Check]:
    """The checks of a single supersonic crack, on runs from the coarsest mesh to the finest."""
    return [
        Check("speed on the finest mesh, over c", marder.speed, runs[-1:], _PAST_C),
        Check("its error", marder.speed_error, runs[-1:], _NEAR),
        Check(
            "fall of the error from each mesh to the next, as a share of the speed; the least",
            lambda *each: -np.diff([*map(marder.speed_error, each)]),
            runs,
            phrases.DIFFERENT,
        ),
        Check(f"finest mesh: {_STRAYING}", marder.straying, runs[-1:], _SINGLE),
        Check(
            "largest error of an energy ledger",
            lambda *each: [run.summary["energy"]["balance_error"] for run in each],
            runs,
            _SOUND,
        ),
    ]
