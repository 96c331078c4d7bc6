"""The process in which VTK reads a file: `vtk_worker.py FILE ANSWER.npz`.

The answer has the arrays of each piece, and a list that tells which is which.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyvista


def pieces(path: Path) -> Iterator[tuple[Any, list[str]]]:
    """Each piece with its blocks' names. They are read singly, since VTK would concatenate them."""
    if path.suffix.lower() not in (".vtu", ".pvtu"):
        yield from blocks(pyvista.read(path), [])
        return
    reader = pyvista.get_reader(path).reader
    head = path.read_bytes().partition(b"<AppendedData")[0]
    count = len(re.findall(rb"<Piece\s", head)) or 1
    for index in range(count):
        reader.UpdatePiece(index, count, 0)
        yield pyvista.wrap(reader.GetOutput()).copy(), []


def blocks(data: Any, names: list[str]) -> Iterator[tuple[Any, list[str]]]:
    if isinstance(data, pyvista.MultiBlock):
        for index, block in enumerate(data):
            yield from blocks(block, [*names, data.get_block_name(index) or ""])
    elif isinstance(data, pyvista.PartitionedDataSet):
        yield from ((part, names) for part in data if part is not None)
    elif data is not None:
        yield data, names


def main(file: str, answer: str) -> None:
    about, arrays = [], []
    for data, names in pieces(Path(file)):
        if not data.n_cells:
            continue
        grid = data.cast_to_unstructured_grid()
        found = {("mesh", "points"): grid.points, ("mesh", "types"): grid.celltypes}
        cells = grid.GetCells()
        found["mesh", "nodes"] = pyvista.convert_array(cells.GetConnectivityArray())
        found["mesh", "offsets"] = pyvista.convert_array(cells.GetOffsetsArray())
        for where in "cell_data", "point_data", "field_data":
            for name in getattr(data, where):
                values = np.asarray(getattr(data, where)[name])
                is_plain = values.ndim == 1 or where == "field_data"
                if is_plain and values.dtype.kind in "fiubU":
                    found[where, name] = values.ravel()
        about.append((names, list(found)))
        arrays += [np.asarray(values) for values in found.values()]
    np.savez(answer, *arrays, about=json.dumps(about))


if __name__ == "__main__":
    main(*sys.argv[1:])
