"""claims.json, and its verdicts in the words that the page and the console share."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_interfaces.io.files import read_json, write_text
from fem_interfaces.paper.verdicts import CONTRADICTED, HOLDS, UNDECIDED, UNTESTED

CLAIMS = "claims.json"
FORMAT = 2
"""Format 1 judged whole topics, and excused some misses as "qualifications"."""

type Entry = Mapping[str, Any]


def set_aside_if_older(root: Path) -> None:
    """Keep a copy of verdicts in an older format, before they are judged again from the runs.

    They used other thresholds, so they cannot be migrated row by row.
    """
    stored = int(read_json(root / CLAIMS, newest_format=FORMAT)["format"])
    if stored < FORMAT:
        text = (root / CLAIMS).read_text("utf-8")
        write_text(root / f"claims-format-{stored}.json", text, durable=True)


def of_the_paper(report: Mapping[str, Any]) -> list[Entry]:
    return [claim for claim in report["claims"] if claim["source"]]


def contradicted(report: Mapping[str, Any]) -> list[Entry]:
    """The paper's statements that a measurement contradicts."""
    return [claim for claim in of_the_paper(report) if claim["verdict"] == CONTRADICTED]


def headline(report: Mapping[str, Any]) -> str:
    verdicts = [claim["verdict"] for claim in of_the_paper(report)]
    counts = (
        f"{count} {'hold' + 's' * (count == 1) if verdict == HOLDS else verdict}"
        for verdict in (HOLDS, CONTRADICTED, UNDECIDED, UNTESTED)
        if (count := verdicts.count(verdict))
    )
    changed = ", for the models as changed by --set" * bool(report["changes"])
    return f"Of {len(verdicts)} statements of the paper{changed}: {', '.join(counts)}."


def misses(claim: Entry) -> Sequence[str]:
    """The evidence against a statement."""
    return [
        f"{row['what']}: {measured(row)}, where the statement needs {threshold(row)}"
        for row in claim["evidence"]
        if row["met"] is False
    ]


def measured(row: Entry) -> str:
    value, missing = row["measured"], row["missing"]
    if not math.isfinite(value):
        return "none found"
    digits = f"{value:#.3g}" if 1e-4 <= abs(value) < 99.5 else f"{value:z.0f}"
    return f"{digits.replace('-', '−')}{row['unit']}" + f" ({missing} missing)" * (missing > 0)


def threshold(row: Entry) -> str:
    return f"{'≤' if row['relation'] == '<=' else '≥'} {row['threshold']:.3g}{row['unit']}"
