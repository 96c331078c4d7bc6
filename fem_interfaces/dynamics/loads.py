"""Boundary conditions that vary in time."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Checked, Positive, Real

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System

type Amount = Real | tuple[Real, ...] | None
_KINDS = "displacement", "velocity", "traction"


@dataclasses.dataclass(frozen=True)
class Boundary(Checked):
    """One of a displacement, a velocity or a traction on a boundary, times a factor of time.

    A held end has `displacement=0`, a free one `traction=0`; a pulled one has a traction or
    a displacement, and an impacted one a velocity. Each is positive along the axis.
    """

    on: Annotated[str | int, "A group's name or number, or a side of the bounding box"]
    _: dataclasses.KW_ONLY
    displacement: Annotated[Amount, "Displacement, counted from the initial state"] = None
    velocity: Annotated[Amount, "Velocity"] = None
    traction: Annotated[Amount, "Force per area"] = None
    component: Annotated[
        Literal["x", "y", "z"] | None, "The one component that a single number applies to"
    ] = None
    ramp: Annotated[Positive | None, "Time over which the value rises linearly from zero"] = None
    table: Annotated[
        tuple[tuple[Real, Real], ...] | None,
        "Rows [time, factor] that scale the value: linear between them, constant beyond",
    ] = None

    def check(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise InputError("give exactly one of displacement, velocity and traction")
        if self.component and isinstance(getattr(self, self.kind), tuple):
            raise InputError(f"needs a single number for the {self.kind}", key="component")
        if self.table is not None:
            if self.ramp:
                raise InputError("give a ramp or a table, not both", key="ramp")
            check_times([time for time, _ in self.table], key="table")

    @functools.cached_property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @functools.cached_property
    def factor(self) -> "Factor":
        return Factor(self.table or ([(0, 0), (self.ramp, 1)] if self.ramp else [(0, 1)]))

    def amounts(self, components: int) -> dict[int, float]:
        """The value of each component that this condition speaks of."""
        amount = getattr(self, self.kind)
        if isinstance(amount, tuple):
            if len(amount) == components:
                return dict(enumerate(amount))
        elif self.component:
            if (index := "xyz".index(self.component)) < components:
                return {index: amount}
            raise InputError(f"there is no component {self.component}", key="boundary.component")
        elif components == 1 or amount == 0:
            return dict.fromkeys(range(components), amount)
        reason = f"needs {components} value(s), or one with `component`, on '{self.on}'"
        raise InputError(f"{reason} (got {amount})", key=f"boundary.{self.kind}")


def check_times(times: list[float], *, key: str) -> None:
    if not times or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError("needs times that are not negative and that increase", key=key)


class Factor:
    """A piecewise linear function of time."""

    def __init__(self, rows: Iterable[tuple[float, float]]) -> None:
        times, values = np.array(list(rows), dtype=float).T
        if times[0] > 0:
            times, values = np.r_[0, times], np.r_[values[0], values]
        self.times, self.values = times, values
        self._slopes = np.r_[np.diff(values) / np.diff(times), 0]
        self._areas = np.r_[0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]

    def __call__(self, time: float) -> tuple[float, float, float]:
        """The integral from zero, the value and the slope."""
        i = self.times.searchsorted(time, side="right") - 1
        past, value, slope = time - self.times[i], self.values[i], self._slopes[i]
        return self._areas[i] + past * (value + slope * past / 2), value + slope * past, slope


@dataclasses.dataclass(frozen=True)
class Applied:
    """A condition on the entries `dofs` of the displacement, with the amount for each."""

    boundary: Boundary
    dofs: NDArray[np.intp]
    amounts: NDArray[np.float64]


class Loading:
    """Boundary conditions bound to a system. Where two prescribe one entry, the later wins."""

    def __init__(self, system: "System", boundaries: Iterable[Boundary]) -> None:
        self._system, self._initial = system, system.u.copy()
        self.applied = [self._bind(boundary) for boundary in boundaries]
        self._tractions = [a for a in self.applied if a.boundary.kind == "traction"]
        self._motions = [a for a in self.applied if a.boundary.kind != "traction"]
        for motion in self._motions:
            system.fixed[motion.dofs] = True
        for traction in self._tractions:
            system.loaded[traction.dofs] = True

    def _bind(self, boundary: Boundary) -> Applied:
        components = self._system.components
        weights, amounts = self._system.boundary_weights(boundary.on), boundary.amounts(components)
        nodes = np.flatnonzero(weights > 0)
        shares = weights[nodes] if boundary.kind == "traction" else np.ones(nodes.size)
        dofs = nodes[:, None] * components + np.array(list(amounts))
        return Applied(boundary, dofs.ravel(), np.outer(shares, list(amounts.values())).ravel())

    def apply(self, time: float) -> None:
        """Set the load, and the displacement and velocity wherever they are prescribed."""
        system = self._system
        for traction in self._tractions:
            system.load[traction.dofs] = 0
        for traction in self._tractions:
            system.load[traction.dofs] += traction.amounts * traction.boundary.factor(time)[1]
        for motion in self._motions:
            factors = motion.boundary.factor(time)
            moved, speed = factors[:2] if motion.boundary.kind == "velocity" else factors[1:]
            system.u[motion.dofs] = self._initial[motion.dofs] + motion.amounts * moved
            system.v[motion.dofs] = motion.amounts * speed

    @property
    def supports(self) -> dict[str, NDArray[np.intp]]:
        """The entries that each boundary prescribes along each axis, under names like `top_y`."""
        components, owner = self._system.components, np.full(self._initial.size, -1)
        names: dict[str, int] = {}
        for motion in self._motions:
            for axis in motion.boundary.amounts(components):
                dofs = motion.dofs[motion.dofs % components == axis]
                owner[dofs] = names.setdefault(f"{motion.boundary.on}_{'xyz'[axis]}", len(names))
        return {name: np.flatnonzero(owner == index) for name, index in names.items()}

    @property
    def corners(self) -> list[float]:
        """The times at which a load changes its slope. Steps end on them."""
        return sorted({float(t) for a in self.applied for t in a.boundary.factor.times if t > 0})
