"""The folder of a crack's kinetics: summary.json with every point, kinetics.csv, and the runs."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io import results
from fem_interfaces.io.files import write_json, write_text
from fem_interfaces.io.stored_curves import TABLE
from fem_interfaces.measure.cracks.speed_curve import COLUMNS, Point, SpeedCurve

KIND = results.CRACK_KINETICS


def run_folder(label: str, load: float) -> str:
    return f"{results.RUNS}/{label.replace(' ', '')}{',' * bool(label)}G={load:.12g}"


def write(
    folder: Path,
    summary: dict[str, Any],
    curves: Sequence[SpeedCurve],
    strips: Sequence[dict[str, Any]],
) -> None:
    """The summary with these curves, and their table. A sweep adds its parameter's column."""
    entries = [_entry(curve, strip) for curve, strip in zip(curves, strips, strict=True)]
    whole = summary | {"measured": curves[0].measured, "curves": entries}
    write_json(folder / results.SUMMARY, whole, durable=True)
    rows = [[*COLUMNS, *curves[0].label.split(" = ")[:-1]]]
    for curve in curves:
        for row in zip(*(getattr(curve, name).tolist() for name in COLUMNS), strict=True):
            rows.append([*map(str, row), *curve.label.split(" = ")[1:]])
    write_text(folder / TABLE, "".join(",".join(row) + "\n" for row in rows))


def _entry(curve: SpeedCurve, strip: dict[str, Any]) -> dict[str, Any]:
    facts = {name: getattr(curve, name) for name in ("label", "toughness", "c_R", "antiplane")}
    findings = {"branching": curve.branching, "warnings": curve.caveats()}
    return facts | {"strip": strip, **findings, "points": [*map(dataclasses.asdict, curve.points)]}


def read(folder: Path) -> list[SpeedCurve]:
    summary = results.read_summary(folder)
    try:
        measured = {name: np.array(rows, float) for name, rows in summary["measured"].items()}
        return [
            SpeedCurve(
                tuple(map(_point, entry["points"])),
                float(entry["toughness"]),
                float(entry["c_R"]),
                entry["antiplane"],
                entry["label"],
                measured,
            )
            for entry in summary["curves"]
        ]
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{folder / results.SUMMARY} is damaged: its curves are not whole"
        ) from None


def _point(entry: dict[str, Any]) -> Point:
    values: dict[str, Any] = {k: math.nan if v is None else v for k, v in entry.items()}
    values["warnings"] = tuple(values["warnings"])
    return Point(**values)
