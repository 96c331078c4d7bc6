"""Each statement that `fem-interfaces paper` judges, with the verdict that the manual gives it."""

import json
import math

import pytest

from fem_interfaces.cli.main import main
from fem_interfaces.paper import marder

pytestmark = pytest.mark.validate

TOPICS = (
    *(f"kinetics-{kind}" for kind in ("strain-gradient", "peridynamic", "standard", "dynamic")),
    *("conventional", "one-term", "supersonic", "nucleation", "maxwell", "thresholds"),
    "cost-mesh",  # The rest of its topic is a timing.
)
CONTRADICTED = {
    "kinetics-strain-gradient-single-curve",
    "kinetics-peridynamic-single-curve",
    "kinetics-peridynamic-l0",
    "kinetics-standard-weak-G",
    "kinetics-dynamic-weak-G",
    "conventional-strain-front",
    "one-term-gentle",
    "nucleation",
    "nucleation-independent",
    "maxwell-with-G",
    "maxwell-dissipation",
    "cost-mesh",
    "thresholds-contrast",
}
VERDICTS = dict.fromkeys(CONTRADICTED, "contradicted") | {"kinetics-standard-waves": "undecided"}


def judge(compare, folder, topics, *options):
    assert main(["paper", f"-o{folder}", "--jobs=1", f"--claims={','.join(topics)}", *options]) == 0
    claims = json.loads((folder / "claims.json").read_text("utf-8"))["claims"]
    claims = [claim for claim in claims if {claim["topic"], claim["name"]} & set(topics)]
    for claim in claims:
        for index, row in enumerate(claim["evidence"]):
            compare.within(
                f"paper.{claim['name']}.{index}",
                math.nan if row["measured"] is None else row["measured"],
                **{"high" if row["relation"] == "<=" else "low": row["threshold"]},
                closed=True,
                unit=row["unit"],
                miss=math.inf if claim["name"] in VERDICTS else None,
            )
    return {claim["name"]: claim["verdict"] for claim in claims if claim["verdict"] != "holds"}


def test_the_statements_on_a_bar(tmp_path, compare):
    assert judge(compare, tmp_path, TOPICS) == VERDICTS


def test_the_supersonic_crack(tmp_path, compare):
    """Both models come to the exact speed from below, and only the finest runs within 10%."""
    assert judge(compare, tmp_path, ["rupture"], "--figures=26") == {}
    models = (
        ("both", marder.phase_field, marder.LENGTHS),
        ("bonds", marder.peridynamic, marder.HORIZONS),
    )
    for name, tear, sizes in models:
        for size in sizes:
            is_finest = size == sizes[-1]
            for prestrain in [marder.PRESTRAIN] if is_finest else marder.PRESTRAINS:
                found = marder.speed(tear(size, prestrain).load(tmp_path))
                exact, known = (1 - prestrain**2) ** -0.5, None if is_finest else 0.3
                compare(f"rupture.{name}.{size}.{prestrain}", found, exact, rel=0.1, miss=known)

    # A separate finite-difference solver's speeds, at the prestrain 0.7.
    for name, tear, speed, known in (
        ("neither", marder.phase_field(viscous=False, G=False), 0.42, 0.2),
        ("viscosity", marder.phase_field(G=False), 0.14, None),
        ("G", marder.phase_field(viscous=False), 1.05, 0.2),
        ("both", marder.phase_field(), 1.28, None),
        ("finest", marder.phase_field(0.05), 1.30, None),
    ):
        found = marder.speed(tear.load(tmp_path))
        compare(f"rupture.peer.{name}", found, speed, rel=0.1, miss=known)
