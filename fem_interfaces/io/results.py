"""A run's results folder: summary.json, history.csv, profiles.npz, the fields and a checkpoint."""

import contextlib
import csv
import errno
import fcntl
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.files import read_json, remove, replacing, write_json, write_text
from fem_interfaces.io.frames import series
from fem_interfaces.io.frames.frame import Frame
from fem_interfaces.io.frames.thinning import thinned
from fem_interfaces.measure.observer import Array, History, Row
from fem_interfaces.measure.outcome import Outcome

FORMAT = 1
RUN_FORMAT = 3  # Its frames are in one file. `series.Series` reads those of every format.
SUMMARY, HISTORY, PROFILES, CHECKPOINT = "summary.json", "history.csv", "profiles.npz", "checkpoint"
MEASURED = "measured.npz"
KINETICS = "kinetics.csv", "curves"
CRACK_KINETICS, RUNS = "crack-kinetics", "runs"  # That kind of folder has a run for each load.
SWEEP, SWEEP_FILES = "sweep", ("sweep.csv", "rows.jsonl")  # It may keep a run for each row.
CHECKPOINT_INDEX = f"{CHECKPOINT}/index.json"
DAMAGE = OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile  # of a stored file
_OURS = HISTORY, PROFILES, MEASURED, CHECKPOINT, *series.NAMES, SUMMARY
_OUR_ENTRY = re.compile(r"\d+(\.p?vtu)?|.*\.npz|\..*\.partial")
_RUN = re.compile(r"(\w+=[^,]+,)?G=\d[\d.e+-]*")
_SWEPT_RUN = re.compile(r"\w+\.[\w.-]+=.*")
_LOCK = ".lock"
_LAST_COLUMNS = "viscous", "interface", "work_G", "remeshing"


def check_unused(folder: Path, ours: Sequence[str] = _OURS) -> None:
    if any((folder / name).exists() for name in ours):
        raise InputError(
            f"{folder} holds earlier results. Choose another folder with -o, go on from them "
            "with --resume, or replace them with --overwrite"
        )


def check_unfinished(folder: Path) -> None:
    """Refuse to start afresh over anything but a run that was killed at its first row."""
    summary = read_summary(folder) if (folder / SUMMARY).exists() else {"kind": "run"}
    if summary.get("kind") != "run":
        raise InputError(f"{folder} holds other results than a run's; choose another with -o")
    if len(_read_history(folder / HISTORY).get("time", ())) > 1:
        raise InputError(
            f"{folder} holds results, but no checkpoint to resume from. Choose another folder "
            "with -o, or replace them with --overwrite"
        )


def claim(folder: Path) -> IO[bytes]:
    """Keep other jobs out of the folder until the file that this returns is closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("ab")
    except OSError as error:
        raise InputError(f"cannot use {folder} for results: {error.strerror}") from None
    try:
        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        lock.close()
        raise InputError(f"another job is writing to {folder}; choose another with -o") from None
    except OSError:
        pass  # Some parallel file systems have no locks.
    return lock


def clear(folder: Path, ours: Sequence[str] = _OURS) -> None:
    """Make the folder ready for new results. Only what an earlier run wrote is ever removed."""
    with claim(folder):
        # The index goes first, so that a kill leaves no checkpoint without its results.
        names = [CHECKPOINT_INDEX, *_listed(folder)] if ours else []
        try:
            for run in _runs(folder) if RUNS in names else ():
                discard(run)
            for name in (*names, *ours):
                _remove_ours(folder / name)
        except OSError as error:
            raise InputError(f"cannot use {folder} for results: {error.strerror}") from None


def discard(folder: Path) -> None:
    """Remove the results, and the folder too unless it holds a user's own files."""
    clear(folder)
    remove(folder / _LOCK)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _remove_ours(path: Path) -> None:
    """A user's own files may share a folder that is called `fields`."""
    if not path.is_dir():
        remove(path)
        return
    for entry in path.iterdir():
        if _OUR_ENTRY.fullmatch(entry.name):
            remove(entry)
    with contextlib.suppress(OSError):
        path.rmdir()


def _listed(folder: Path) -> list[str]:
    """The files that only the summary tells from a user's own."""
    try:
        summary = read_summary(folder)
    except InputError:
        return []
    pictures = [Path(name).name for name in summary.get("pictures", []) if Path(name).suffix]
    if summary.get("kind") == CRACK_KINETICS:
        return [*pictures, KINETICS[0], RUNS]
    if summary.get("kind") == SWEEP:
        return [*pictures, *SWEEP_FILES, RUNS]
    return [*pictures, *(KINETICS if summary.get("kind") == "kinetics" else ())]


def _runs(folder: Path) -> list[Path]:
    """Those of a crack's kinetics or of a sweep, which are named after their values."""
    name = _SWEPT_RUN if read_summary(folder).get("kind") == SWEEP else _RUN
    return [path for path in folder.glob(f"{RUNS}/*/") if name.fullmatch(path.name)]


def write_history(folder: Path, rows: Sequence[Row]) -> None:
    """Replace the whole history."""
    header = [",".join(map(_quoted, _ordered(rows[0]))) + "\n"] if rows else []
    write_text(folder / HISTORY, "".join([*header, *map(_line, rows)]))


def append_history(folder: Path, row: Row) -> None:
    """Add one row, whole or not at all."""
    line = _line(row).encode()
    with (folder / HISTORY).open("ab", buffering=0) as file:
        size = file.tell()
        try:
            if file.write(line) < len(line):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError as error:
            file.truncate(size)
            raise OSError(error.errno, error.strerror, file.name) from None


def _ordered(row: Row) -> list[str]:
    return sorted(row, key=lambda name: name in _LAST_COLUMNS)


def _quoted(name: str) -> str:
    """A column may be named after a group of the user's mesh."""
    return '"{}"'.format(name.replace('"', '""')) if re.search('[,"]', name) else name


def _line(row: Row) -> str:
    return ",".join(repr(float(row[name])) for name in _ordered(row)) + "\n"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_json(folder / SUMMARY, summary)


def write_profiles(folder: Path, profiles: dict[str, Array]) -> None:
    if profiles:
        with replacing(folder / PROFILES) as file:
            np.savez(file, allow_pickle=False, **profiles)


def write_measured(folder: Path, curves: dict[str, Array]) -> None:
    """Keep these in place of any that the folder has."""
    if not curves:
        remove(folder / MEASURED)
        return
    with replacing(folder / MEASURED) as file:
        np.savez(file, *curves.values(), allow_pickle=False, names=list(curves))


def read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is no results folder: it has no {SUMMARY}")
    summary = read_json(folder / SUMMARY, newest_format=RUN_FORMAT)
    if summary.get("kind") == "run":
        return summary
    return read_json(folder / SUMMARY, newest_format=FORMAT)


def read_run(folder: Path, frame: Frame | None = None) -> Outcome:
    """A run's results, also those of a run that failed, was killed or is still going.

    Args:
        frame: The one whose fields it is to have; by default the last.
    """
    summary, profiles = read_summary(folder), _read_if_there(folder / PROFILES)
    if frame is None and (frames := series.Series(folder)):
        frame = frames[-1]
    fields, time = (frame.fields(), frame.time) if frame else ({}, None)
    history = _read_history(folder / HISTORY)
    return Outcome(
        summary, history, profiles, fields, folder, fields_time=time, measured=read_measured(folder)
    )


def read_thin(folder: Path) -> Outcome:
    """A run with no more of its fields than its figures need."""
    frames = series.Series(folder)
    return read_run(folder, thinned(frames) if frames else None)


def read_measured(folder: Path) -> dict[str, Array]:
    curves = _read_if_there(folder / MEASURED)
    return dict(zip(map(str, curves.pop("names", ())), curves.values(), strict=False))


def _read_if_there(path: Path) -> dict[str, Array]:
    try:
        return read_arrays(path) if path.exists() else {}
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_arrays(path: Path) -> dict[str, Array]:
    with path.open("rb") as file, np.load(file) as stored:
        return dict(stored)


def _read_history(path: Path) -> History:
    """A last line without its end is still being written, or was cut short by a crash."""
    lines = path.read_text("utf-8", "replace").split("\n")[:-1] if path.exists() else []
    if len(lines) < 2:
        return {}
    try:
        table = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
        return dict(zip(next(csv.reader(lines[:1])), table.T, strict=True))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error}") from None
