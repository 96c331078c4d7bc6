"""A loaded body with cracks in it."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.dynamics.loads import Boundary
from fem_interfaces.dynamics.preload import preload
from fem_interfaces.dynamics.problems import Problem
from fem_interfaces.dynamics.regions import Region
from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.measure.gauge import Array, Gauge
from fem_interfaces.parameters import Checked, Real

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System

type Line = Annotated[tuple[tuple[Real, Real], ...], Field(min_length=2)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FractureProblem(Checked, Problem):
    """A body at rest. A crack is a slit in the mesh, or a line along which the solid is broken."""

    boundaries: Annotated[tuple[Boundary, ...], "The loads and supports"] = ()
    regions: Annotated[tuple[Region, ...], "Parts with parameters of their own"] = ()
    cracks: Annotated[
        tuple[Line, ...], "Cracks as initial damage, each a list of points [x, y] with the tip last"
    ] = ()
    preload: Annotated[
        bool, Field(strict=True), "Start from equilibrium under the loads at t = 0"
    ] = False

    def initialise(self, system: "System") -> None:
        if system.bounds is None:
            raise InputError("this problem needs a model with damage", key="model")
        broken = np.zeros(len(system.x))
        for line in self.cracks:
            broken = np.maximum(broken, _cut_nodes(system, np.array(line)))
        for name, values in system.model.initial_fields(broken).items():
            system.field(name)[:] = values
        system.bounds[0][:] = system.z
        if not system.solve_fields(0.0, 1e-3):  # Spread each crack over the model's length.
            raise ComputationError("the damage around the initial cracks could not be solved for")

    def prepare(self, system: "System") -> list[str]:
        if self.preload and not preload(system):
            return ["the preload is more than the solid can bear: a crack starts at t = 0"]
        return []

    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        return self.boundaries

    def gauges(self, system: "System") -> list[Gauge]:
        from fem_interfaces.measure.crack import CrackGauge  # It loads SciPy and DOLFINx.

        return [CrackGauge(system, [line[-1] for line in self.cracks])]


def _cut_nodes(system: "System", line: Array) -> Array:
    """1 at the nodes of the cells that a line cuts. A crack bears no load once a cell is broken.

    A line along the cells' edges counts as just beside them, so it too breaks one row of cells.
    """
    cells = system.nodes.dofmap.list
    broken = np.zeros(len(system.x))
    for start, end in itertools.pairwise(line):
        if not (length := np.linalg.norm(end - start)):
            continue
        tangent, slack = (end - start) / length, 1e-6 * system.spacing
        along = ((system.x - start) @ tangent)[cells]
        across = ((system.x - start) @ [-tangent[1], tangent[0]])[cells]
        within = (along.max(axis=1) > slack) & (along.min(axis=1) < length - slack)
        for side in (across, -across):  # The other side serves for a line on the boundary.
            cut = within & (side.min(axis=1) <= slack) & (side.max(axis=1) > slack)
            if system.comm.allreduce(cut.sum()):
                break
        broken[cells[cut]] = 1
    if system.max(broken) < 1:
        raise InputError(
            f"the crack {line.tolist()} cuts no cell of the mesh", key="initial.cracks"
        )
    return np.minimum(system.accumulate(broken, 1), 1)
