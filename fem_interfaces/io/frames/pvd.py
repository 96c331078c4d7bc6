"""The frames of formats 1 and 2: fields.pvd lists a file for each, with a piece from each rank."""

import contextlib
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io import files
from fem_interfaces.io.frames.frame import Arrays, Frame

INDEX, FOLDER = "fields.pvd", "fields"
_FRAME = re.compile(r"\.?\d{6,}(\.p?vtu)?(\.partial)?")
_TYPES = {"Float32": "f4", "Float64": "f8", "Int32": "i4", "UInt8": "u1"}
_DAMAGE = OSError, ValueError, LookupError, ElementTree.ParseError
_DATA = b'<AppendedData encoding="raw">_'


def listed(folder: Path) -> list[tuple[float, Path]]:
    """The time and the file of each frame."""
    if not (folder / INDEX).exists():
        return []
    try:
        entries = ElementTree.parse(folder / INDEX).iter("DataSet")
        return [(float(e.attrib["timestep"]), folder / e.attrib["file"]) for e in entries]
    except _DAMAGE as error:
        raise InputError(f"{folder / INDEX} is damaged: {error}") from None


def remove(folder: Path) -> None:
    """A user's own files may share the folder."""
    files.remove(folder / INDEX)
    if (folder / FOLDER).is_dir():
        for path in (folder / FOLDER).iterdir():
            if _FRAME.fullmatch(path.name):
                files.remove(path)
        with contextlib.suppress(OSError):
            (folder / FOLDER).rmdir()


def read(time: float, path: Path) -> Frame:
    """A frame, with its pieces joined."""
    try:
        pieces, whole = zip(*map(_read_piece, _piece_files(path)), strict=True)
        counts = [len(piece["points"]) for piece in pieces]
        for i, piece in enumerate(pieces):
            piece["connectivity"] = piece["connectivity"] + sum(counts[:i])
        data = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        points, types, size = data.pop("points"), data.pop("types"), data.pop("offsets")[0]
        cells = data.pop("connectivity").reshape(-1, size)
        if len(pieces) > 1:
            kept, numbers = np.unique(_first_copies(points, data, counts), return_inverse=True)
            points, cells, data = (
                points[kept],
                numbers[cells],
                {n: v[kept] for n, v in data.items()},
            )
        frame = Frame(time, int(types[0]), points, cells, data, whole[0])
        frame.check()
    except _DAMAGE as error:
        raise InputError(f"the frame {path} is missing or damaged: {error}") from None
    return frame


def _piece_files(path: Path) -> list[Path]:
    if path.suffix != ".pvtu":
        return [path]
    return [path.parent / e.attrib["Source"] for e in ElementTree.parse(path).iter("Piece")]


def _read_piece(path: Path) -> tuple[Arrays, tuple[str, ...]]:
    """Its arrays, and the names of those that are whole tensors."""
    head, _, data = path.read_bytes().partition(_DATA)
    root, arrays = ElementTree.fromstring(head + b"</VTKFile>"), {}
    for entry in root.iter("DataArray"):
        start = int(entry.attrib["offset"]) + 8
        size = int.from_bytes(data[start - 8 : start], "little")
        if start + size > len(data):
            raise ValueError("it is cut short")
        values = np.frombuffer(data[start : start + size], _TYPES[entry.attrib["type"]])
        components = entry.get("NumberOfComponents")
        arrays[entry.attrib["Name"]] = values.reshape(-1, int(components)) if components else values
    return arrays, tuple(e.attrib["Name"] for e in root.iterfind(".//*[@ComponentName5]"))


def _first_copies(x: NDArray[np.float64], data: Arrays, counts: list[int]) -> NDArray[np.intp]:
    """For each node, the first that is its copy in another piece. On a slit two nodes have one
    place too, but they differ in their values, or else in their turn within their piece.
    """
    places = np.floor((x - x.min(axis=0)) / np.ptp(x, axis=0).max() * 1e8 + 0.123)
    values = map(np.nan_to_num, data.values())
    _, kinds = np.unique(np.column_stack([places, *values]), axis=0, return_inverse=True)
    keys = kinds * len(counts) + np.repeat(np.arange(len(counts)), counts)
    order, turns = keys.argsort(kind="stable"), np.empty_like(keys)
    turns[order] = np.arange(keys.size) - keys[order].searchsorted(keys[order])
    _, first, back = np.unique(kinds + turns * len(x), return_index=True, return_inverse=True)
    return first[back]
