"""A kinetics results folder: summary.json, kinetics.csv, and one file for each curve begun."""

import contextlib
import dataclasses
import json
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io import results
from fem_interfaces.io.files import plain, replacing, write_text
from fem_interfaces.theory.admissible import Region
from fem_interfaces.waves.profile import Profile
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.wave import TravellingWave

FORMAT = 1
TABLE, CURVES = "kinetics.csv", "curves"
OURS = results.SUMMARY, TABLE, CURVES

_NUMBERS = "mach", "strain_left", "strain_right", "driving_force", "residual"
_COLUMNS = [field.name for field in dataclasses.fields(TravellingWave) if field.name != "solution"]
_PROFILE = "strain_ahead", "names", "constant", "degree"


def curve_file(label: str) -> str:
    return f"{CURVES}/{label.replace(' ', '') or 'curve'}.npz"


def prepare(folder: Path, overwrite: bool, claim: contextlib.ExitStack) -> None:
    """Make the folder this job's own, until `claim` is closed."""
    if overwrite:
        results.clear(folder)
        results.clear(folder, OURS)
    claim.enter_context(results.claim(folder))


def check_kept(folder: Path, stored: Iterable[str], asked: Iterable[str]) -> None:
    """Refuse to resume with a sweep that lacks the label of a stored curve."""
    if lost := sorted({*stored} - {*asked}):
        raise InputError(
            f"would drop the curve '{lost[0] or 'without a sweep'}' from {folder}. Choose another "
            "folder with -o, or replace the results with --overwrite",
            key="sweep",
        )


def write_table(folder: Path, curves: Sequence[Relation]) -> None:
    """One row for each point. A sweep adds a last column, named after its parameter."""
    rows = [[*_NUMBERS, "status", *curves[0].label.split(" = ")[:-1]]]
    for curve in curves:
        for wave in curve.waves:
            numbers = (repr(float(getattr(wave, name))) for name in _NUMBERS)
            rows.append([*numbers, wave.status, *curve.label.split(" = ")[1:]])
    write_text(folder / TABLE, "".join(",".join(row) + "\n" for row in rows))


def describe_curve(curve: Relation) -> dict[str, Any]:
    """A curve's entry in the summary."""
    return {
        "label": curve.label,
        "file": curve_file(curve.label),
        "maxwell_shift": curve.maxwell_shift,
        "warnings": curve.caveats(),
        "points": [{name: getattr(wave, name) for name in _COLUMNS} for wave in curve.waves],
    }


def write_curve(folder: Path, curve: Relation) -> None:
    """Store the points of a curve, all or none."""
    arrays = {name: np.array([getattr(wave, name) for wave in curve.waves]) for name in _COLUMNS}
    arrays["region"] = np.array(dataclasses.astuple(curve.region))
    profiles = {}
    for index, wave in enumerate(curve.waves):
        if wave.solution:
            arrays[f"profile_{index}"] = np.vstack([wave.x, wave.solution.values])
            profiles[index] = {name: getattr(wave.solution, name) for name in _PROFILE}
    facts = {"format": FORMAT, "label": curve.label, "profiles": profiles}
    arrays["facts"] = np.array(json.dumps(plain(facts)))
    arrays["maxwell_shift"] = np.array(curve.maxwell_shift)
    (folder / CURVES).mkdir(exist_ok=True)
    with replacing(folder / curve_file(curve.label), durable=True) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_curve(path: Path) -> Relation:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        facts = json.loads(arrays["facts"].item())
        if facts["format"] <= FORMAT:
            waves = tuple(_wave(arrays, facts, index) for index in range(len(arrays["mach"])))
            region, shift = Region(*arrays["region"]), float(arrays["maxwell_shift"])
            return Relation(waves, region, shift, facts["label"])
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged; delete it, and --resume computes it again") from None
    raise InputError(f"{path} has format {facts['format']}, which needs a newer fem-interfaces")


def read_curves(folder: Path) -> list[Relation]:
    summary = results.read_summary(folder)
    try:
        paths = [folder / curve_file(curve["label"]) for curve in summary["curves"]]
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / results.SUMMARY} is damaged: it lists no curves") from None
    return [read_curve(path) for path in paths if path.exists()]


def _wave(arrays: dict[str, Any], facts: dict[str, Any], index: int) -> TravellingWave:
    wave = TravellingWave(**{name: arrays[name][index].item() for name in _COLUMNS})
    if not (kept := facts["profiles"].get(str(index))):
        return wave
    rows, kept = arrays[f"profile_{index}"], kept | {"names": tuple(kept["names"])}
    profile = Profile(wave.mach, x=rows[0], values=rows[1:], residual=wave.residual, **kept)
    return dataclasses.replace(wave, solution=profile)
