"""An XDMF mesh, with the tags in the files beside it.

meshio writes one kind of cell to a file, so the usual conversion gives one file of cells and one of
facets. Their names are arbitrary, so a companion is recognised by having the mesh's points.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.topology import incidence
from fem_interfaces.io.meshes.data import SHAPES, Listing, Nodes
from fem_interfaces.io.meshes.parsing.pieces import Cells, Piece, listing_of, matched, tags_of
from fem_interfaces.io.meshes.xdmf.grids import Grids

# The words that the name of a file of tags adds to the mesh's name.
_OF_FACETS = r"facets?(_(region|tags|markers|mesh))?|boundar(y|ies)|lines?|edges?|mf|mt|ft"
_OF_CELLS = r"physical_region|(sub)?domains|regions|materials|cell_(tags|markers)|cf|ct"
_MOST_NEIGHBOURS = 100  # A folder with more holds results, and to open them all would be slow.


def read_xdmf(path: Path) -> Listing:
    grids = Grids(path)
    pieces = grids.pieces()
    if mesh := max((p for p in pieces if p.cells), key=lambda piece: piece.dim, default=None):
        tagged = {SHAPES[c.shape].dim for piece in pieces if tags_of(piece) for c in piece.cells}
        tags_in = functools.partial(_tags_in, mesh)
        pieces += companions(path, mesh.dim, tagged, tags_in, grids.notes, grids.warnings)
    return listing_of(pieces, grids.notes, grids.warnings)


def companions(
    path: Path,
    dim: int,
    tagged: set[int],
    tags_in: Callable[[Path, Grids, set[int], bool], list[Any]],
    notes: list[str],
    warnings: list[str],
) -> Iterator[Any]:
    """Yield the tagged pieces of the files beside a mesh.

    Files that are named after the mesh come first. Others only supply dimensions that still have no
    tags.

    Args:
        tagged: The dimensions that have tags already.
        tags_in: Reads a file's pieces of some dimensions. Its last argument says whether their
            points may be numbered differently from the mesh's.
    """
    files = files_beside(path)
    named = [f for f in files if _is_named(f, path, f"{_OF_FACETS}|{_OF_CELLS}")]
    others = [f for f in files if f not in named and len(files) <= _MOST_NEIGHBOURS]
    others.sort(key=lambda file: (not file.stem.startswith(path.stem), len(file.stem)))
    for group in named, others:
        if group is others and dim - 1 in tagged:
            return
        lacking = set(range(dim + 1)) - tagged
        for file in group:
            of_cells = _is_named(file, path, _OF_CELLS) or file.stem in ("cf", "subdomains")
            wanted = (set(range(dim + 1)) if file in named else lacking) - (
                set() if of_cells else {dim}
            )
            try:
                grids = Grids(file)
                may_fit = file in named or grids.dim() in wanted
                if not (may_fit or re.fullmatch(_OF_FACETS, file.stem)):
                    continue
                found = tags_in(file, grids, wanted, file in named)
            except (InputError, OSError) as error:
                if file in named:
                    reason = "it cannot be opened" if isinstance(error, OSError) else error
                    warnings.append(f"{file.name} beside it is not read: {reason}")
                continue
            if found:
                notes.append(f"groups were read from {file.name}, which fits the mesh")
                tagged |= {piece.dim for piece in found}
                yield from found


def files_beside(path: Path) -> list[Path]:
    files = (f for f in path.parent.iterdir() if f.suffix.lower() in (".xdmf", ".xmf"))
    return sorted(f for f in files if f.name != path.name and f.is_file())


def _is_named(file: Path, mesh: Path, words: str) -> bool:
    stem = re.escape(re.sub(r"[-_.](mesh|domain|cells|triangles?|tetra|volume)$", "", mesh.stem))
    word = f"(?i:{words})"
    return bool(
        re.fullmatch(rf"({stem}|{re.escape(mesh.stem)})[-_.]{word}|{word}_{stem}", file.stem)
    )


def _tags_in(mesh: Piece, file: Path, grids: Grids, dims: set[int], may_move: bool) -> list[Piece]:
    """The tagged pieces of a file, on the mesh's points. They must be parts of its cells."""
    pieces = [piece for piece in grids.pieces() if piece.dim in dims and tags_of(piece)]
    if not pieces:
        raise InputError("it has no tags for this mesh")
    found = []
    for piece in pieces:
        cells = piece.cells
        if not _same_points(mesh, piece):
            new = matched(piece.points, mesh.points) if may_move else np.full(len(piece.points), -1)
            cells = [Cells(shape, new[nodes], index) for shape, nodes, index in cells]
        if not all(_on_cells(nodes[:, : SHAPES[shape].corners], mesh) for shape, nodes, _ in cells):
            raise InputError("it belongs to another mesh; convert both again")
        arrays = {f"{file.stem}:{name}": values for name, values in piece.on_cells.items()}
        found.append(
            dataclasses.replace(
                piece, points=mesh.points, cells=cells, on_cells=arrays, on_points={}, sets=[]
            )
        )
    return found


def _same_points(mesh: Piece, other: Piece) -> bool:
    """Whether two pieces have the same points. One may be in single precision, or lack z."""
    if len(mesh.points) != len(other.points):
        return False
    apart = abs(mesh.points - other.points)[:, : 3 if np.ptp(mesh.points[:, 2]) else 2]
    return bool(apart.max() <= 1e-7 * abs(mesh.points).max())


def _on_cells(elements: Nodes, mesh: Piece) -> bool:
    """Whether for each element there is a cell that has all its nodes."""
    if elements.min() < 0:
        return False
    counts = functools.partial(incidence, count=len(mesh.points), dtype=np.int32)
    shared = counts(elements) @ sparse.vstack([counts(cells.nodes) for cells in mesh.cells]).T
    return bool((shared.max(axis=1).toarray() >= elements.shape[1]).all())
