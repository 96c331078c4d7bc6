"""A run's fields, on their way from the ranks to the frames that ParaView and PyVista open.

The first rank writes, and takes one rank's piece at a time. So no rank holds the whole mesh.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io import tensors
from fem_interfaces.io.files import in_turn, on_first_rank
from fem_interfaces.io.frames import appending, vtkhdf
from fem_interfaces.io.frames.frame import CELL_TYPES, Arrays, Frame, digest, from_vtk
from fem_interfaces.io.frames.series import FILE
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.material import Material
from fem_interfaces.materials.two_phase import TwoPhase

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import Operator
    from fem_interfaces.geometry.domain import Domain

_NO_GRID = np.empty((0, 3)), np.empty((0, 0), dtype=np.int64)


def nodal_fields(operator: "Operator") -> Arrays:
    """What a frame holds, at this rank's nodes."""
    solution, derived = operator.solution, operator.derived_fields()
    if derived["strain"].shape[1] == 1:
        del derived["strain_measure"]
    shape = len(operator.domain.x), operator.domain.components
    motion = {"displacement": solution.u.reshape(shape), "velocity": solution.v.reshape(shape)}
    fields = {**motion, **derived, **solution.primary_fields()}
    return {k: np.array(v[:, 0] if v.shape[1:] == (1,) else v) for k, v in fields.items()}


class FieldWriter:
    """Appends frames. Those after `time` that an earlier run left are dropped.

    Attributes:
        times: Those of the frames in the folder.
    """

    def __init__(self, folder: Path, domain: "Domain", *, time: float) -> None:
        self._folder, self._tensors = folder, _tensor_names(domain)
        self._is_plane = bool(self._tensors) and domain.dim == domain.components == 2
        kept = on_first_rank(domain.comm, lambda: appending.go_on_from(folder, time, self._tensors))
        self.times, self._mesh = kept.times, kept.meshes[-1] if kept else None

    def write(self, operator: "Operator") -> None:
        domain, mesh = operator.domain, operator.cached(_mesh_digest)
        cell_type = CELL_TYPES[domain.mesh.topology.cell_name()][domain.degree > 1]
        points, cells = _grid(domain) if mesh != self._mesh else _NO_GRID
        data, time = self._data(operator), operator.solution.time

        def store(pieces: Iterator[Frame]) -> None:
            if self.times:
                vtkhdf.append(self._folder / FILE, pieces, mesh)
            else:
                nodes = domain.nodes.dofmap.index_map.size_global
                appending.begin(self._folder, pieces, mesh, nodes, domain.cells)

        in_turn(domain.comm, Frame(time, cell_type, points, cells, data, self._tensors), store)
        self.times.append(time)
        self._mesh = mesh

    def _data(self, operator: "Operator") -> Arrays:
        fields, zz = nodal_fields(operator), operator.across_plane() if self._is_plane else {}
        fields |= {name: tensors.whole(name, fields[name], zz.get(name)) for name in self._tensors}
        owned = operator.domain.owned
        return {name: _padded(values[:owned]).astype("f4") for name, values in fields.items()}


def _grid(domain: "Domain") -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """This rank's own nodes, and its cells by the numbers that their nodes have on all ranks."""
    points = domain.nodes.tabulate_dof_coordinates()
    order = from_vtk(domain.mesh.topology.cell_name(), domain.cell_nodes.shape[1]).argsort()
    numbers = domain.nodes.dofmap.index_map.local_to_global(np.arange(len(points), dtype="i4"))
    return points[: domain.owned], numbers[domain.cell_nodes[:, order]]


def _mesh_digest(operator: "Operator") -> int:
    """It tells a new operator on the same mesh, as after a resume, from one on another."""
    return digest(np.array(operator.domain.comm.allgather(digest(*_grid(operator.domain)))))


def _tensor_names(domain: "Domain") -> tuple[str, ...]:
    """None in a bar, or where a user's solid has a strain of its own, whose meaning is unknown."""
    kind = type(domain.model.material)
    known = kind.strain in (Elastic.strain, Material.strain, TwoPhase.strain)
    return ("strain", "stress") if known and domain.dim > 1 else ()


def _padded(values: NDArray[Any]) -> NDArray[Any]:
    """ParaView warps and draws arrows by vectors of three components only."""
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values
