"""The checks of a distributed mesh, which no rank holds whole.

They only tell whether it is sound, and leave the diagnosis of a fault to the serial reader. Every
function is collective, and all ranks raise together.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.skin import Skin
from fem_interfaces.io.meshes.checks.slivers import slivers
from fem_interfaces.io.meshes.checks.survey import components, hanging_nodes
from fem_interfaces.io.meshes.checks.tidy import check_coordinates, oriented
from fem_interfaces.io.meshes.checks.topology import Facets, identities, senses_of
from fem_interfaces.io.meshes.data import SHAPES, MeshData, Nodes, Share, check_cells


def tidy_share(share: Share, comm: Any) -> Share:
    """The parallel `tidy`. It only orients the cells and drops stray points."""
    starts = np.cumsum([0, *comm.allgather(len(share.points))])
    agreed(comm, lambda: _check_nodes(share, starts[-1]))
    used, cells = np.unique(share.cells, return_inverse=True)
    asked = _ask(used, starts, comm)
    is_used = np.bincount(np.concatenate(asked), minlength=len(share.points)) > 0
    before = sum(comm.allgather(int(is_used.sum()))[: comm.rank])
    numbers = np.where(is_used, before + np.cumsum(is_used) - 1, -1)
    x = _answer(share.points, asked, comm)
    ends = comm.allgather([x.min(axis=0), x.max(axis=0)])
    check_coordinates(np.concatenate(ends), share.dim)
    cells = agreed(comm, lambda: oriented(share.shape, x[:, : share.dim], cells))

    def renumbered(nodes: Nodes) -> Nodes:
        each, places = np.unique(nodes, return_inverse=True)
        new = _answer(numbers, _ask(each, starts, comm), comm)
        if comm.allreduce(int((new < 0).any())):
            raise InputError("a group has a point that no cell has")
        return new[places]

    return dataclasses.replace(
        share,
        points=np.ascontiguousarray(share.points[is_used, : share.dim]),
        cells=_answer(numbers, asked, comm)[cells],
        groups={
            kind: {group: renumbered(nodes) for group, nodes in groups.items()}
            for kind, groups in share.groups.items()
        },
    )


def _check_nodes(share: Share, count: int) -> None:
    check_cells(share.shape, share.cells, count)
    for kind, groups in share.groups.items():
        for nodes in groups.values():
            check_cells(share.shape_of(kind), nodes, count)


def _ask(points: Nodes, starts: Nodes, comm: Any) -> list[Nodes]:
    """Request these sorted points from their owners.

    Returns the local rows that each rank wants.
    """
    wanted = np.split(points, points.searchsorted(starts[1:-1]))
    return [each - starts[comm.rank] for each in comm.alltoall(wanted)]


def _answer(values: NDArray[Any], asked: list[Nodes], comm: Any) -> NDArray[Any]:
    """Send each rank the rows that it has asked for, and return those received."""
    return np.concatenate(comm.alltoall([values[rows] for rows in asked]))


def check_folds(share: Share, comm: Any) -> None:
    """Refuse two cells on one side of a facet, as of a cell that is listed twice."""
    local = np.array(SHAPES[share.shape].facets)
    rows = share.cells[:, local].reshape(-1, local.shape[1])
    senses, (order, ends) = senses_of(rows).astype(np.int8), _homes(rows, comm.size)
    rows, senses = (np.concatenate(comm.alltoall(np.split(a[order], ends))) for a in (rows, senses))
    if comm.allreduce(int(np.bincount(2 * identities(rows) + (senses > 0)).max(initial=0) > 1)):
        raise InputError("its cells overlap")


def _homes(facets: Nodes, ranks: int) -> tuple[Nodes, Nodes]:
    """An order of the rows, and where to split it, that sends equal facets to one rank."""
    homes = facets.min(axis=1) % ranks
    return homes.argsort(), np.bincount(homes, minlength=ranks).cumsum()[:-1]


def survey_parts(part: MeshData, numbers: Nodes, comm: Any) -> list[str]:
    """Warn of slivers, and refuse whatever else `survey` would find.

    The first rank gathers the cells along the mesh's boundary, where all such faults show.

    Args:
        part: This rank's cells, with local point numbers.
        numbers: The global number of each local point.
    """
    facets = Facets.of(part.shape, part.cells)
    pieces = components(facets.of_cells, len(facets.nodes))
    pieces += sum(comm.allgather(pieces.max() + 1)[: comm.rank])
    cells, places = np.nonzero(facets.sharing[facets.of_cells] == 1)
    lone = numbers[facets.nodes[facets.of_cells[cells, places]]]
    is_outer, links = _meet(lone, pieces[cells], comm)
    rim, rows = np.unique(cells[is_outer], return_inverse=True)
    outer = np.zeros((rim.size, facets.of_cells.shape[1]), dtype=bool)
    outer[rows, places[is_outer]] = True
    corners = part.cells[rim]
    gathered = comm.gather((numbers[corners], part.points[corners], outer, links))
    whole = [np.concatenate(arrays) for arrays in zip(*gathered or (), strict=True)]
    agreed(comm, lambda: _check_rim(part.shape, *whole) if whole else None)
    return slivers(part, facets, comm.allgather)


def _meet(facets: Nodes, pieces: Nodes, comm: Any) -> tuple[NDArray[np.bool_], Nodes]:
    """Which of these facets no other rank has, and the pairs of pieces that share a facet."""
    order, ends = _homes(facets, comm.size)
    received = comm.alltoall(np.split(np.c_[facets, pieces][order], ends))
    rows = np.concatenate(received)
    same = identities(rows[:, :-1])
    counts, partners = np.bincount(same), np.empty(len(rows), dtype=np.int64)
    partners[same] = rows[:, -1]
    answers = np.split(counts[same] == 1, np.cumsum(list(map(len, received)))[:-1])
    is_outer = np.empty(len(facets), dtype=bool)
    is_outer[order] = np.concatenate(comm.alltoall(answers))
    return is_outer, np.unique(np.c_[rows[:, -1], partners[same]], axis=0)


def _check_rim(
    shape: str, corners: Nodes, x: NDArray[np.float64], outer: NDArray[np.bool_], links: Nodes
) -> None:
    if components(links, int(links.max()) + 1).any():
        raise InputError("it is in pieces")
    _, first, cells = np.unique(corners, return_index=True, return_inverse=True)
    rim = MeshData(shape, x.reshape(-1, x.shape[2])[first], cells, {}, {})
    facets = Facets.of(shape, cells)
    facets.sharing[facets.of_cells[~outer]] = 2
    skin = Skin(rim, facets)
    if skin.overlap() is not None or hanging_nodes(rim, skin):
        raise InputError("its cells overlap, or do not conform")
