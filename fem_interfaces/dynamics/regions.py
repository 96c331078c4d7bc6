"""Parameters that differ from one part of a mesh to another."""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Real

if TYPE_CHECKING:
    from fem_interfaces.fem.domain import Domain


@dataclasses.dataclass(frozen=True, init=False)
class Region(Checked):
    """Other values for some parameters of the model or its material, in a group of cells or a box.

        Region("layer", toughness=0.01)        Region(box=[[0, 0], [1, 0.5]], young=70e9)

    Where regions overlap, the later wins.
    """

    on: Annotated[str | int | None, "The name or number of a group of cells"]
    box: Annotated[
        tuple[tuple[Real, ...], tuple[Real, ...]] | None,
        "In place of a group: the lower and upper corner of a box that holds the cells' centres",
    ]
    values: dict[str, Any]

    def __init__(self, /, on: str | int | None = None, *, box: Any = None, **values: float) -> None:
        vars(self).update(on=on, box=box, values=values)
        self.__post_init__()

    def check(self) -> None:
        if (self.on is None) == (self.box is None):
            raise InputError("give exactly one of `on` and `box`")
        if not self.values:
            raise InputError("give at least one parameter of the model or the material")

    @classmethod
    def from_table(cls, table: dict[str, Any], model: Model) -> "Region":
        """A case file's [[region]], checked against the model."""
        try:
            region = cls(**table)
        except InputError as error:
            raise error.within("region") from None
        region.applied_to(model)
        return region

    @property
    def table(self) -> dict[str, Any]:
        """The keys of a case file's [[region]], which are also the arguments that make it."""
        return ({"box": self.box} if self.box else {"on": self.on}) | self.values

    def applied_to[M: Model](self, model: M) -> M:
        """The model as it is in this region. Making it checks the values."""
        own, material = _numbers(model), _numbers(model.material)
        try:
            for name, value in self.values.items():
                if name not in own | material:
                    known = suggest(name, own | material)
                    raise InputError(
                        f"is no number that the model has been given; {known}", key=name
                    )
                if not isinstance(value, numbers.Real):
                    raise InputError(f"must be a number (got {value!r})", key=name)
            ours, its = (
                {n: v for n, v in self.values.items() if n in of} for of in (own, material)
            )
            return dataclasses.replace(
                model, material=dataclasses.replace(model.material, **its), **ours
            )
        except InputError as error:
            raise error.within("region") from None

    def cells(self, domain: "Domain") -> NDArray[np.integer]:
        """This rank's cells in the region. Collective."""
        if self.box is None:
            if str(self.on) not in domain.regions:
                known = suggest(str(self.on), domain.regions) if domain.regions else "give a `box`"
                raise InputError(f"the mesh has no region '{self.on}'; {known}", key="region.on")
            return domain.regions[str(self.on)]
        if any(len(corner) != domain.dim for corner in self.box):
            raise InputError(f"needs {domain.dim} coordinates for each corner", key="region.box")
        geometry = domain.mesh.geometry
        centres = geometry.x[geometry.dofmaps[0], : domain.dim].mean(axis=1)
        cells = np.flatnonzero(((self.box[0] <= centres) & (centres <= self.box[1])).all(axis=1))
        if not domain.mesh.comm.allreduce(cells.size):
            raise InputError("holds the centre of no cell", key="region.box")
        return cells


def properties(
    regions: Sequence[Region], model: Model, domain: "Domain"
) -> dict[str, NDArray[np.float64]]:
    """The value in each of this rank's cells of each parameter that a region sets. Collective."""
    usual = _numbers(model) | _numbers(model.material)
    count, values = len(domain.mesh.geometry.dofmaps[0]), {}
    for region in regions:
        region.applied_to(model)
        cells = region.cells(domain)
        for name, value in region.values.items():
            if name not in values:
                values[name] = np.full(count, usual[name])
            values[name][cells] = value
    return values


def _numbers(parameters: Checked) -> dict[str, float]:
    values = {f.name: getattr(parameters, f.name) for f in dataclasses.fields(parameters)}
    return {name: value for name, value in values.items() if isinstance(value, float)}
