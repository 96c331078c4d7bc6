"""A run's results folder: summary.json, history.csv, profiles.npz, the fields and a checkpoint."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io import fields
from fem_interfaces.io.files import read_json, replacing, write_json, write_text
from fem_interfaces.measure.gauge import Array, History, Row
from fem_interfaces.measure.run import Run

FORMAT = 1
SUMMARY, HISTORY, PROFILES, CHECKPOINT = "summary.json", "history.csv", "profiles.npz", "checkpoint"
_OURS = SUMMARY, HISTORY, PROFILES, CHECKPOINT, fields.INDEX, fields.FOLDER
_LAST_COLUMNS = "viscous", "interface", "work_G"


def check_unused(folder: Path, ours: Sequence[str] = _OURS) -> None:
    if any((folder / name).exists() for name in ours):
        raise InputError(
            f"{folder} holds earlier results. Choose another folder with -o, go on from them "
            "with --resume, or replace them with --overwrite"
        )


def check_unfinished(folder: Path) -> None:
    """Refuse to start afresh over results that are whole."""
    if (folder / SUMMARY).exists() and read_summary(folder).get("status") == "completed":
        raise InputError(f"{folder} holds finished results, but no checkpoint to resume from")


def clear(folder: Path, ours: Sequence[str] = _OURS) -> None:
    """Make the folder ready for new results. Only what an earlier run wrote is ever removed."""
    found = [folder / name for name in ours]
    try:
        if (folder / SUMMARY).exists():
            found += [folder / Path(name).name for name in _pictures(folder)]
        for path in found:
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} for results: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot use {folder} for results: it is not writable")


def _pictures(folder: Path) -> list[str]:
    try:
        return list(read_summary(folder).get("pictures", []))
    except InputError:
        return []


def write_history(folder: Path, rows: Sequence[Row]) -> None:
    """Replace the whole history."""
    header = [",".join(_ordered(rows[0])) + "\n"] if rows else []
    write_text(folder / HISTORY, "".join([*header, *map(_line, rows)]))


def append_history(folder: Path, row: Row) -> None:
    """Add one row, whole or not at all."""
    line = _line(row).encode()
    with (folder / HISTORY).open("ab", buffering=0) as file:
        size = file.tell()
        if file.write(line) < len(line):
            file.truncate(size)
            raise OSError(28, os.strerror(28), str(folder / HISTORY))


def _ordered(row: Row) -> list[str]:
    return sorted(row, key=lambda name: name in _LAST_COLUMNS)


def _line(row: Row) -> str:
    return ",".join(repr(float(row[name])) for name in _ordered(row)) + "\n"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_json(folder / SUMMARY, summary)


def write_profiles(folder: Path, profiles: dict[str, Array]) -> None:
    if profiles:
        with replacing(folder / PROFILES) as file:
            np.savez(file, allow_pickle=False, **profiles)


def read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is no results folder: it has no {SUMMARY}")
    return read_json(folder / SUMMARY, newest_format=FORMAT)


def read_run(folder: Path) -> Run:
    """A run's results, also those of a run that failed, was killed or is still going."""
    summary, profiles, last = read_summary(folder), {}, {}
    if (folder / PROFILES).exists():
        with np.load(folder / PROFILES) as stored:
            profiles = dict(stored)
    if frames := fields.read_series(folder):
        last = fields.read_frame(frames[-1][1])
        dim = summary["dimension"]
        last = {"x": last.pop("points")[:, :dim], **last}
        last = {k: v[:, :2] if dim == 2 and v.shape[1:] == (3,) else v for k, v in last.items()}
    return Run(summary, _read_history(folder / HISTORY), profiles, last, folder)


def _read_history(path: Path) -> History:
    lines = path.read_text().splitlines() if path.exists() else []
    if len(lines) < 2:
        return {}
    try:
        table = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
        return dict(zip(lines[0].split(","), table.T, strict=True))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
