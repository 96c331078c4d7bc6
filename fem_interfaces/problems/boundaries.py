"""Supports and loads on a part of the boundary."""

import dataclasses
import functools
from typing import Annotated, Any, Literal

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Checked, Name, Positive, Real
from fem_interfaces.problems.factor import Factor, check_times
from fem_interfaces.problems.functions import Box, Function, Vector, check_box

SIDES = "left", "right", "bottom", "top", "back", "front"
_KINDS = "displacement", "velocity", "traction", "pressure", "force"


@dataclasses.dataclass(frozen=True)
class Boundary(Checked):
    """One support or load, on one place of the body.

        Boundary("top", traction=(0, 1e6), ramp=1e-6)
        Boundary(lambda x: np.isclose(x[0], 0), displacement=0, name="wall")
        Boundary(box=[[1, 0], [2, 0]], pressure=lambda x, t: 1e3 * x[0] * np.sin(t))

    The place is a `box`, or `on`: a group of the mesh, a marker function of x, or one of the sides
    "left", "right", "bottom", "top", "back" and "front". It may be a part of the boundary, a line
    or a surface inside the body, or points, whose load must be a `force`.

    Give exactly one of `displacement`, `velocity`, `traction`, `pressure` and `force`. The value is
    a vector in the body's axes, a number for one `component`, 0 for all components, or a function
    of x or of x and t. As in DOLFINx, x has three rows and a column for each point. The value is
    constant from t = 0, unless a `ramp` or a `table` scales it.

    Loads add up. Where two supports prescribe the same component of a node, the later one wins.

    Raises:
        InputError: Unless there is one place and one kind of value; if both `ramp` and `table` are
            given; or if `component` comes with a vector or a pressure.
    """

    on: Annotated[
        str | int | Function | None, "A group's name or number, or a side of the bounding box"
    ] = None
    _: dataclasses.KW_ONLY
    box: Annotated[
        Box | None, "In place of `on`: the lower and upper corner of a box that holds the place"
    ] = None
    name: Annotated[Name | None, "Name of its columns in the history; by default `on`"] = None
    displacement: Annotated[Vector | None, "Displacement, counted from the initial state"] = None
    velocity: Annotated[Vector | None, "Velocity"] = None
    traction: Annotated[Vector | None, "Force per area; along a line in 3-D, per length"] = None
    pressure: Annotated[Real | Function | None, "Force per area, along the inward normal"] = None
    force: Annotated[Vector | None, "Force on each point of the group"] = None
    component: Annotated[
        Literal["x", "y", "z"] | None, "The one component that a single number applies to"
    ] = None
    ramp: Annotated[Positive | None, "Time over which the value rises linearly from zero"] = None
    table: Annotated[
        tuple[tuple[Real, Real], ...] | None,
        "Rows [time, factor] that scale the value: linear between them, constant beyond",
    ] = None

    def check(self) -> None:
        if self.on is None and self.box is None:
            raise InputError("is missing: give a group, a side or a marker, or a `box`", key="on")
        if self.box is not None:
            if self.on is not None:
                raise InputError("give `on` or a box, not both", key="box")
            check_box(self.box)
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise InputError(
                "give exactly one of displacement, velocity, traction, pressure and force"
            )
        if self.component and self.kind == "pressure":
            raise InputError("does not go with a pressure, which is normal", key="component")
        if self.component and isinstance(self.value, tuple):
            raise InputError(f"needs a single number for the {self.kind}", key="component")
        if self.table is not None:
            if self.ramp:
                raise InputError("give a ramp or a table, not both", key="ramp")
            check_times([time for time, _ in self.table], key="table")

    @functools.cached_property
    def kind(self) -> str:
        """Which value was given: "displacement", "velocity", "traction", "pressure" or "force"."""
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def value(self) -> Any:
        return getattr(self, self.kind)

    @property
    def group(self) -> str | None:
        """The name of its group or side, unless a marker or a box gives the place."""
        return str(self.on) if isinstance(self.on, str | int) else None

    @property
    def where(self) -> str:
        """Its place, for a message."""
        if label := self.name or self.group:
            return f"'{label}'"
        return "its marker" if self.box is None else f"the box {[*map(list, self.box)]}"

    @property
    def prescribes(self) -> bool:
        """Whether it is a support, which sets the motion. If not, it is a load."""
        return self.kind in ("displacement", "velocity")

    def motion(self, time: Any) -> tuple[Any, Any]:
        """A support's displacement and velocity at this time, per unit of a constant value."""
        area, value, slope = self.factor(time)
        return (area, value) if self.kind == "velocity" else (value, slope)

    @functools.cached_property
    def factor(self) -> Factor:
        return Factor(self.table or ([(0, 0), (self.ramp, 1)] if self.ramp else [(0, 1)]))

    def axes(self, components: int) -> list[int]:
        """The components of the displacement that this condition acts on."""
        value = self.value
        if self.component:
            if (axis := "xyz".index(self.component)) < components:
                return [axis]
            raise InputError(f"there is no component {self.component}", key="boundary.component")
        count = len(value) if isinstance(value, tuple) else 1
        if count == components or value == 0 or callable(value) or self.kind == "pressure":
            return list(range(components))
        reason = f"needs {components} value(s), or one with `component`, on {self.where}"
        raise InputError(f"{reason} (got {value})", key=f"boundary.{self.kind}")
