"""A loaded body with cracks in it."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.geometry.node_parts import Places
from fem_interfaces.measure.observer import Gauge
from fem_interfaces.parameters import Checked, Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.problem import Problem
from fem_interfaces.problems.regions import Region
from fem_interfaces.stepping.preload import settle

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System
    from fem_interfaces.geometry.cuts import Segment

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
        for line in self._lines(system):  # A crack bears no load only where whole cells break.
            for segment in line:
                broken[system.nodes.dofmap.list[segment.cells]] = 1
        Places(system).set_fields(np.minimum(system.accumulate(broken, 1), 1))
        system.bounds[0][:] = system.z
        if not system.solve_fields(0.0, 1e-3):  # Spread each crack over the model's length.
            raise ComputationError("the damage around the initial cracks could not be solved for")

    def prepare(self, system: "System") -> list[str]:
        return settle(system) if self.preload else []

    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        return self.boundaries

    def gauges(self, system: "System") -> list[Gauge]:
        from fem_interfaces.fem.local_operator import LocalSystem
        from fem_interfaces.measure.cracks.faces import Faces
        from fem_interfaces.measure.cracks.parting import CutGauge
        from fem_interfaces.measure.cracks.tip import CrackGauge
        from fem_interfaces.stepping.contact import Contact  # These load SciPy and DOLFINx.

        assert isinstance(system, LocalSystem)
        faces = Faces(system, self._lines(system))
        gauges: list[Gauge] = [CrackGauge(system, [line[-1] for line in self.cracks])]
        if system.forms.cell_values is not None:
            gauges.append(Contact(system, faces))
        return [*gauges, CutGauge(system, faces)]

    def _lines(self, system: "System") -> list[list["Segment"]]:
        from fem_interfaces.geometry.cuts import segments

        return [segments(system, np.array(line)) for line in self.cracks]
