"""The moving-frame equations on a fixed number of cells, closed to a square, banded system.

Beside the finite element equations stand a few linear conditions:

- C is the same in neighbouring cells;
- the front is pinned at the middle vertex, x = 0;
- ahead of the front the strain is either level or given;
- a field that names a derivative vanishes behind the front;
- a field that is carried arrives untransformed or relaxed, in place of its equation at that node.

Nodes are numbered from behind to ahead, so the pattern is the same for either direction.
"""

import dataclasses
import functools

import numpy as np

from fem_interfaces.models.base import LocalModel
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.continuum.easing import at_lobatto, from_lobatto
from fem_interfaces.waves.continuum.line_equations import Indices, LineEquations
from fem_interfaces.waves.continuum.moving_frame import DEGREE, Element, MovingFrame, phase_values
from fem_interfaces.waves.continuum.relaxed import RelaxedProfile
from fem_interfaces.waves.profile import Array, Profile

# From a cell's nodal values: the value at its last node, and h d/dx there.
_END_VALUE = np.eye(DEGREE + 1)[-1]
_END_SLOPE = np.linalg.solve(np.vander(np.linspace(-1, 0, DEGREE + 1)).T, np.eye(DEGREE + 1)[-2])


@dataclasses.dataclass
class _Condition:
    """weights · unknowns[columns] = target, in units of the unknowns' scales.

    Attributes:
        row, weights: Its row in the system, and a view of its weights there.
    """

    columns: Indices
    row: int = dataclasses.field(init=False)
    weights: Array = dataclasses.field(init=False)


class WaveSystem:
    """Turns a profile into the scaled unknowns of its `equations`, and back.

    Args:
        onward: The cells continue a wave that is known behind them. There is then no front to pin,
            and the values at the first node are those of the guess.
    """

    def __init__(
        self, model: LocalModel, frame: MovingFrame, cells: int, *, onward: bool = False
    ) -> None:
        self._model, self._frame, self._onward = model, frame, onward
        material = self._material = two_phase(model)
        columns, parts = _numbered(frame.unknown.ufl_element(), cells)
        *profiles, self._constant = (np.flatnonzero(parts == k) for k in range(parts.max() + 1))
        self._profiles = np.array(profiles)
        fields = zip(model.fields, profiles[1:], strict=True)
        self._nodal = [row for field, row in fields if field == frame.eased]
        stress = material.energy_scale / material.strain_scale
        scales = [material.strain_scale, *(field.scale for field in model.fields), stress]
        self._scales = np.array(scales, dtype=float)[parts]

        self._pin = _Condition(self._profiles[frame.pin[0], [cells // 2 * DEGREE]])
        self._ahead = _Condition(np.append(self._profiles[0, -DEGREE - 1 :], self._constant[-1]))
        self._behind = {0: _Condition(self._profiles[0, :1])} if onward else {}
        self._inflows = {}
        for row, kind in enumerate(frame.kinds, 1):
            if kind == "derivative":
                self._behind[row] = _Condition(self._profiles[row, :1])
            elif kind == "carried":
                self._inflows[row] = _Condition(self._profiles[row, -DEGREE - 1 :])
        self.equations = self._closed(columns)

    def pose(self, guess: Profile) -> Array:
        """Take the mesh, speed and end conditions of a guess, and return it as unknowns."""
        self._guess, forward = guess, 1 if guess.mach >= 0 else -1
        self.equations.vertices[:] = guess.vertices[::forward]
        if self._frame.eased:
            self.equations.vertex_data[:] = np.gradient(guess.vertices)[::forward]
        self._frame.set_speed(guess.mach)
        self._pose_ends(guess)
        unknowns = np.empty(len(self._scales))
        unknowns[self._profiles] = guess.values[:, ::forward]
        unknowns[self._constant] = guess.constant
        unknowns /= self._scales
        for row in self._nodal:
            unknowns[row] = at_lobatto(unknowns[row])
        self.equations.weigh(unknowns)
        return unknowns

    def profile(self, unknowns: Array, residual: float) -> Profile:
        """The guess that was posed last, with these unknowns for its values."""
        values, forward = unknowns * self._scales, 1 if self._guess.mach >= 0 else -1
        for row in self._nodal:
            values[row] = from_lobatto(values[row])
        return self._guess.but(
            values=values.take(self._profiles[:, ::forward]),
            constant=float(values[self._constant[0]]),
            residual=residual,
        )

    def response(self, unknowns: Array, change_ahead: float) -> Array:
        """The change of a solution, to first order, as the frame's constants change by its `aim`.

        Args:
            change_ahead: The change of the strain that is imposed ahead of a subsonic wave.
        """
        targets = np.zeros(len(unknowns))
        targets[self._ahead.row] = change_ahead / self._material.strain_scale
        self.equations.linearise(unknowns)
        return -self.equations.solve(self.equations.change(self._frame.dF, unknowns, targets))

    def _closed(self, columns: Indices) -> LineEquations:
        """The equations: those of the tests, then those that join the cells' C, then the rest."""
        tests, parts = _numbered(self._frame.test_element, len(columns))
        for row in self._inflows:
            tests[tests == np.flatnonzero(parts == row)[-1]] = -1
        pairs = np.column_stack([self._constant[:-1], self._constant[1:]])
        conditions = [*self._behind.values(), self._ahead, *self._inflows.values()]
        conditions += [] if self._onward else [self._pin]
        lengths = [2] * len(pairs) + [len(condition.columns) for condition in conditions]
        owners = len(parts) + np.repeat(np.arange(len(lengths)), lengths)
        terms = np.array(
            [owners, np.concatenate([pairs.ravel(), *(c.columns for c in conditions)])]
        )
        frame = self._frame
        equations = LineEquations(frame.F, tests, columns, terms, self._scales)
        equations.term_weights[:] = 1
        equations.term_weights[1 : pairs.size : 2] = -1
        start = pairs.size
        for condition in conditions:
            condition.row = equations.row_of[owners[start]]
            condition.weights = equations.term_weights[start : start + len(condition.columns)]
            start += len(condition.columns)
        if not self._onward:
            equations.targets[self._pin.row] = frame.pin[1] / self._scales[self._pin.columns[0]]
        return equations

    def _pose_ends(self, guess: Profile) -> None:
        material, targets = self._material, self.equations.targets
        ahead, given = self._ahead, guess.strain_ahead
        ahead.weights[:] = 0
        if given is None:
            ahead.weights[:-1], targets[ahead.row] = _END_SLOPE, 0
        elif guess.mach > 1 and not self._frame.has_order_parameter:
            # The strain may ring for long. With C given, a domain that is too short is still right.
            constant = material.jump_constant(guess.mach * material.c2, given)
            ahead.weights[-1], targets[ahead.row] = 1, constant / self._scales[self._constant[-1]]
        else:
            ahead.weights[:-1], targets[ahead.row] = _END_VALUE, given / material.strain_scale
        for row, condition in self._behind.items() if self._onward else ():
            targets[condition.row] = guess.values[row, 0] / self._scales[condition.columns[0]]
        for row, condition in self._inflows.items():
            field = self._model.fields[row - 1]
            value: float | None = phase_values(self._model, field.name)[guess.mach >= 0]
            if isinstance(guess, RelaxedProfile) and row == 1:
                value = guess.held
            condition.weights[:] = _END_SLOPE if value is None else _END_VALUE
            targets[condition.row] = (value or 0) / field.scale


def _numbered(element: Element, cells: int) -> tuple[Indices, Indices]:
    """Number the degrees of freedom of a mixed element along a line.

    Returns the numbers in each cell, in FFCx's order, and to which part each number belongs.
    """
    numbers, parts, shared = _first_cell(element)
    own = len(parts) - shared
    return own * np.arange(cells)[:, None] + numbers, np.resize(parts[:own], own * cells + shared)


@functools.cache
def _first_cell(element: Element) -> tuple[Indices, Indices, int]:
    """The like for one cell, and how many of its numbers it shares with the next."""
    subs = element.sub_elements
    parts = np.repeat(np.arange(len(subs)), [sub.dim for sub in subs])
    places = np.concatenate([sub.basix_element.points[:, 0] for sub in subs])
    is_continuous = np.array([not sub.discontinuous for sub in subs])[parts]
    places = np.where(is_continuous, places, (1 + places) / 3)  # Shared ones come first and last.
    order = np.lexsort((parts, places))
    return np.argsort(order), parts[order], int(np.count_nonzero(places == 1))
