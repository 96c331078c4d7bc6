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

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from ufl.algorithms import extract_type

from fem_interfaces.geometry.construction import interval
from fem_interfaces.models.base import LocalModel
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.continuum.easing import at_lobatto, from_lobatto
from fem_interfaces.waves.continuum.moving_frame import DEGREE, MovingFrame, phase_values, pin
from fem_interfaces.waves.continuum.relaxed import RelaxedProfile
from fem_interfaces.waves.profile import Array, Profile

type Indices = NDArray[np.int64]

# h d/dx at the last node of a cell, from the cell's nodal values.
_END_SLOPE = np.linalg.solve(np.vander(np.linspace(-1, 0, DEGREE + 1)).T, np.eye(DEGREE + 1)[-2])


@dataclasses.dataclass
class _Condition:
    """weights · unknowns[columns] = value, in units of the unknowns' scales."""

    place: float
    columns: Indices
    weights: Array
    value: float = 0.0


class WaveSystem:
    """A `SquareSystem`. Its unknowns are scaled, and ordered along the line.

    Args:
        onward: It has no front to pin, and starts behind with the values of the guess.
    """

    def __init__(
        self, model: LocalModel, frame: MovingFrame, cells: int, *, onward: bool = False
    ) -> None:
        self._model, self._frame, self._onward = model, frame, onward
        mesh = interval(MPI.COMM_SELF, (0, cells), cells).mesh
        self._geometry = mesh.geometry.x[:, 0]
        self._vertex = np.rint(self._geometry).astype(int)
        elements = frame.test_element, frame.unknown.ufl_element()
        spaces = [dolfinx.fem.functionspace(mesh, element) for element in elements]
        self._test_space, self._function = spaces[0], dolfinx.fem.Function(spaces[1])
        self._dofs, self._coefficients = self._function.x.array, {frame.unknown: self._function}
        if frame.sizes is not None:
            space = dolfinx.fem.functionspace(mesh, frame.sizes.ufl_element())
            self._coefficients[frame.sizes] = dolfinx.fem.Function(space)
            self._sized = _layout(space)[0].astype(int)
        self._F, self._J = self._bind(frame.F, spaces[:1]), self._bind(frame.J, spaces)
        self._vector = np.zeros(spaces[0].dofmap.index_map.size_local)
        self._assembled = dolfinx.fem.create_matrix(self._J)
        self._number_unknowns(spaces[1])
        self._conditions = self._close(cells)
        self._number_equations(spaces[0], cells)

    def pose(self, guess: Profile) -> Array:
        """Take the mesh, speed and end conditions of a guess, and return it as unknowns."""
        forward = 1 if guess.mach >= 0 else -1
        self._guess, self._evaluated_at = guess, b""
        self._geometry[:] = guess.vertices[::forward][self._vertex]
        if self._frame.sizes is not None:
            sizes = np.gradient(guess.vertices)[::forward]
            self._coefficients[self._frame.sizes].x.array[:] = sizes[self._sized]
        self._frame.set_speed(guess.mach)
        self._constants = [dolfinx.fem.pack_constants(form) for form in (self._F, self._J)]
        self._pose_ends(guess)
        unknowns = np.empty(len(self._scales))
        unknowns[self._profiles] = guess.values[:, ::forward]
        unknowns[self._constant] = guess.constant
        unknowns /= self._scales
        for row in self._nodal:
            unknowns[row] = at_lobatto(unknowns[row])
        self._weigh(unknowns)
        return unknowns

    def profile(self, unknowns: Array, residual: float) -> Profile:
        values, forward = unknowns * self._scales, 1 if self._guess.mach >= 0 else -1
        for row in self._nodal:
            values[row] = from_lobatto(values[row])
        return dataclasses.replace(
            self._guess,
            values=values[self._profiles[:, ::forward]],
            constant=float(values[self._constant[0]]),
            residual=residual,
        )

    def residual(self, unknowns: Array) -> Array:
        if (point := unknowns.tobytes()) != self._evaluated_at:  # The line search asks twice.
            self._dofs[self._dof] = unknowns * self._scales
            self._vector[:] = 0
            dolfinx.fem.assemble_vector(self._vector, self._F, self._constants[0])
            linear = np.add.reduceat(self._weights * unknowns[self._columns], self._starts)
            misses = np.concatenate([self._vector, linear - self._values])
            self._misses, self._evaluated_at = misses[self._rows] * self._row_weights, point
        return self._misses

    def jacobian(self, unknowns: Array) -> None:
        if unknowns.tobytes() != self._linearised_at:
            self._linearise(unknowns)
        np.multiply(self._slopes, self._entry_weights, out=self.entries)
        self.matrix.assemble()

    def change(self, unknowns: Array, change_ahead: float) -> Array:
        """That of the residual, to first order, as the frame is aimed and as a strain that is
        imposed ahead of a subsonic wave changes.
        """
        self._dofs[self._dof] = unknowns * self._scales
        self._vector[:] = 0
        dolfinx.fem.assemble_vector(self._vector, self._dF)
        change_ahead /= self._scales[self._profiles[0, -1]]
        linear = [-change_ahead * (condition is self._ahead) for condition in self._conditions]
        return np.asarray(np.concatenate([self._vector, linear])[self._rows] * self._row_weights)

    @functools.cached_property
    def _dF(self) -> dolfinx.fem.Form:
        return self._bind(self._frame.dF, [self._test_space])

    def _linearise(self, unknowns: Array) -> None:
        self._dofs[self._dof] = unknowns * self._scales
        data = self._assembled.data
        data[:] = 0
        dolfinx.fem.assemble_matrix(self._assembled, self._J, constants=self._constants[1])
        self._slopes = np.concatenate([data * self._data_scales, self._weights])[self._sources]
        self._linearised_at = unknowns.tobytes()

    def _weigh(self, unknowns: Array) -> None:
        """Divide each equation by its largest derivative, which frees it of units."""
        self._linearise(unknowns)
        largest = np.maximum.reduceat(abs(self._slopes), self._indptr[:-1])
        self._row_weights = 1 / np.where(largest > 0, largest, 1)
        self._entry_weights = np.repeat(self._row_weights, np.diff(self._indptr))

    def _bind(self, form: dolfinx.fem.forms.CompiledForm, spaces: list) -> dolfinx.fem.Form:
        constants = {constant: constant for constant in extract_type(form.ufl_form, ufl.Constant)}
        mesh, coefficients = spaces[0].mesh, self._coefficients
        return dolfinx.fem.create_form(form, spaces, mesh, {}, coefficients, constants)

    def _number_unknowns(self, space: dolfinx.fem.FunctionSpace) -> None:
        material = two_phase(self._model)
        place, part = _layout(space)
        self._dof = np.lexsort((part, place))
        part = part[self._dof]
        *profiles, self._constant = (np.flatnonzero(part == k) for k in range(part.max() + 1))
        self._profiles = np.array(profiles)
        fields = zip(self._model.fields, profiles[1:], strict=True)
        self._nodal = [row for field, row in fields if field == self._frame.eased]
        stress = material.energy_scale / material.strain_scale
        scales = [material.strain_scale, *(field.scale for field in self._model.fields), stress]
        self._scales = np.array(scales)[part]

    def _close(self, cells: int) -> list[_Condition]:
        one, middle = np.ones(1), cells // 2
        pairs = np.column_stack([self._constant[:-1], self._constant[1:]])
        conditions = [
            _Condition(k + 1, pair, np.array([1.0, -1.0])) for k, pair in enumerate(pairs)
        ]
        row, level = pin(self._model)
        self._has_order_parameter = row > 0
        node = self._profiles[row, [middle * DEGREE]]
        self._behind = {0: _Condition(0, self._profiles[0, :1], one)} if self._onward else {}
        if not self._onward:
            conditions.append(_Condition(middle, node, one, level / self._scales[node[0]]))
        last = np.append(self._profiles[0, -DEGREE - 1 :], self._constant[-1])
        self._ahead = _Condition(cells, last, np.zeros(len(last)))
        self._inflows = {}
        for row, (field, kind) in enumerate(
            zip(self._model.fields, self._frame.kinds, strict=True), 1
        ):
            columns = self._profiles[row]
            if kind == "derivative":
                self._behind[row] = _Condition(0, columns[:1], one)
            elif kind == "carried":
                self._inflows[field] = _Condition(
                    cells, columns[-DEGREE - 1 :], np.zeros(DEGREE + 1)
                )
        return [*conditions, *self._behind.values(), self._ahead, *self._inflows.values()]

    def _pose_ends(self, guess: Profile) -> None:
        material, ahead, given = two_phase(self._model), self._ahead, guess.strain_ahead
        ahead.weights[:], ahead.value = 0, 0
        if given is None:
            ahead.weights[:-1] = _END_SLOPE
        elif guess.mach > 1 and not self._has_order_parameter:
            # The strain may ring for long. With C given, a domain that is too short is still right.
            constant = material.jump_constant(guess.mach * material.c2, given)
            ahead.weights[-1], ahead.value = 1, constant / self._scales[self._constant[-1]]
        else:
            ahead.weights[-2], ahead.value = 1, given / material.strain_scale
        for row, condition in self._behind.items() if self._onward else ():
            condition.value = guess.values[row, 0] / self._scales[condition.columns[0]]
        for field, condition in self._inflows.items():
            value: float | None = phase_values(self._model, field.name)[guess.mach >= 0]
            if isinstance(guess, RelaxedProfile) and field == self._model.fields[0]:
                value = guess.held
            condition.weights[:] = _END_SLOPE if value is None else np.eye(DEGREE + 1)[-1]
            condition.value = (value or 0) / field.scale
        self._weights = np.concatenate([condition.weights for condition in self._conditions])
        self._values = np.array([condition.value for condition in self._conditions])

    def _number_equations(self, space: dolfinx.fem.FunctionSpace, cells: int) -> None:
        """Sort the equations and conditions along the line, and lay out the matrix."""
        place, part = _layout(space)
        carried = [1 + self._model.fields.index(field) for field in self._inflows]
        replaced = np.flatnonzero(np.isin(part, carried) & (place == cells))
        places = np.concatenate([place, [condition.place for condition in self._conditions]])
        order = np.argsort(places, kind="stable")
        self._rows = order[~np.isin(order, replaced)]
        size = len(self._rows)
        new_row = np.full(len(places), size)
        new_row[self._rows] = np.arange(size)

        lengths = [len(condition.columns) for condition in self._conditions]
        self._starts = np.cumsum([0, *lengths[:-1]])
        self._columns = np.concatenate([condition.columns for condition in self._conditions])
        rows = np.repeat(new_row, np.concatenate([np.diff(self._assembled.indptr), lengths]))
        assembled_columns = np.argsort(self._dof)[self._assembled.indices]
        self._data_scales = self._scales[assembled_columns]
        columns = np.concatenate([assembled_columns, self._columns])
        self._sources = np.argsort(rows * size + columns)[: np.count_nonzero(rows < size)]
        indices = columns[self._sources].astype(PETSc.IntType)
        self._indptr = np.searchsorted(rows[self._sources], range(size + 1)).astype(PETSc.IntType)
        self.entries = np.zeros(len(indices))
        csr = self._indptr, indices, self.entries
        self.matrix = PETSc.Mat().createAIJWithArrays((size, size), csr, comm=PETSc.COMM_SELF)


def _layout(space: dolfinx.fem.FunctionSpace) -> tuple[Array, Indices]:
    """Where each degree of freedom of a mixed space lies, and to which part it belongs."""
    points = [part.basix_element.points[:, 0] for part in space.ufl_element().sub_elements]
    ends = space.mesh.geometry.x[space.mesh.geometry.dofmaps[0], 0]
    size, dofs = space.dofmap.index_map.size_local, space.dofmap.list
    place, part = np.empty(size), np.empty(size, dtype=np.int64)
    place[dofs] = np.round(ends[:, :1] + np.diff(ends) * np.concatenate(points), 6)
    part[dofs] = np.repeat(range(len(points)), [len(each) for each in points])
    return place, part
