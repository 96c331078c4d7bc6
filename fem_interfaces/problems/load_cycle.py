"""A bar that is loaded and unloaded slowly."""

import dataclasses
from collections.abc import Iterable
from typing import Annotated, ClassVar

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Positive, Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.factor import check_times
from fem_interfaces.problems.problem import Body, InitialState, Problem


@dataclasses.dataclass(frozen=True)
class LoadCycle(Checked, Problem):
    """A bar that is loaded and unloaded slowly, to trace its hysteresis loop.

        LoadCycle(stress=[0, 6, 0], time=[0, 100, 200])

    The bar starts in phase 1. Its left end is held, and the stress on its right end is linear in
    time between the given values. There is no inertia and no viscous stress, but φ evolves by the
    model's own equation, so the model must have a phase field.

    The run needs no mesh and no end time. Its history has the mean "stress", "strain" and "phi".
    `summary["cycle"]` has the "forward_stress" and "reverse_stress" at which φ passes ½.

    Raises:
        InputError: Unless `stress` and `time` have the same length, at least two, and the times are
            not negative and increase.
    """

    inertia: ClassVar[bool] = False

    stress: Annotated[tuple[Real, ...], "The stresses that the load passes through, linearly"]
    time: Annotated[tuple[Real, ...], "The time at which each is reached"]

    def check(self) -> None:
        if len(self.stress) != len(self.time) or len(self.time) < 2:
            raise InputError("needs one entry for each stress, and at least two", key="time")
        check_times(list(self.time), key="time")

    @property
    def duration(self) -> Positive:
        return self.time[-1]

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        """A short bar: the state is uniform, so a few cells suffice."""
        return 0.0, 8 * model.cell_size

    def initial_state(self, body: Body) -> InitialState:
        if all(field.auxiliary for field in body.model.fields):
            raise InputError(
                "needs a model with a phase field: without inertia, no other model can pass "
                "the unstable branch",
                key="cycle",
            )
        return InitialState(phase=np.zeros(len(body.x)))

    def conditions(self, body: Body, open_sides: Iterable[str]) -> tuple[Boundary, ...]:
        table = tuple(zip(self.time, self.stress, strict=True))
        return (
            Boundary("left", displacement=0.0),
            Boundary("right", traction=1.0, component="x", table=table),
        )

    def observed(self, body: Body) -> tuple[str, ...]:
        return ("cycle",)
