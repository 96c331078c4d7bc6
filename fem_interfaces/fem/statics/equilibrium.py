"""The displacement at which a local model is in equilibrium, with its fields held as they are."""

import functools

import numpy as np
import ufl
from petsc4py import PETSc

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.rigid import FreeMotions
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import matrices, petsc, presets

# The tolerance on Newton's last step, in the energy norm relative to the body's. Unlike a length,
# that weighs soft and stiff parts alike, and ignores rigid motions.
TOLERANCE = 1e-6
# The Jacobian's diagonal is raised by a few units of round-off, so that a free body has no zero
# pivot. The residual is unchanged, and so is the solution.
_SHIFT = 1e-15
# The unbalanced share of the loads on a free piece above which to warn, and to refuse. Flat facets
# on a curved edge can leave nearly the second.
_ROUND_OFF, UNBALANCED = 1e-6, 2e-2

# A factorisation costs as much as some tens of GMRES's iterations. It is kept while they are few.
_DIRECT = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 1e-3, "ksp_max_it": 25}
_STALE = 10
# A crack's faces come into contact cell by cell. Where full Newton steps cycle, a line search
# minimises the energy along each.
_FULL_STEPS = {"snes_max_it": 50, "snes_lag_preconditioner": -2}  # That is, made only once.
_SEARCH = {"snes_max_it": 200, "snes_linesearch_type": "cp", "snes_linesearch_max_it": 8}


def unbalanced(cause: str) -> InputError:
    return InputError(f"the loads at t = 0 do not balance, and {cause}", key="initial.preload")


def check_balance(share: float, body: str) -> list[str]:
    """Refuse loads whose unbalanced `share` is too large. Otherwise return any warning."""
    if share > UNBALANCED:
        raise unbalanced(f"no displacement holds {body} against them")
    caution = (
        f"the loads at t = 0 balance only to {100 * share:.2g}%, and no displacement holds "
        f"{body} against the rest: it starts to move"
    )
    return [caution] if share > _ROUND_OFF else []


class Stiffness:
    """The equations f_int = f_ext at the free dofs, and their Jacobian.

    A piece that no support holds keeps its mean position.
    """

    _share = 1.0  # The share of the loads that is applied.

    def __init__(self, operator: LocalOperator) -> None:
        domain, fixed = operator.domain, operator.bcs.fixed
        self._operator, self._domain, self._solution = operator, domain, operator.solution
        self._free, self._load = ~fixed, operator.bcs.load
        self.motions = FreeMotions(domain, operator.mass, fixed)
        form = operator.physics.once(_stiffness)
        self._matrix = operator.own(assembly.Matrix(form, fixed, operator.physics.at))
        self._vectors = [operator.own(vector) for vector in self._matrix.mat.createVecs()]
        self._diagonal, self._step, self._start = np.zeros((3, fixed.size))
        if domain.dim == 3:
            modes = self.motions.rigid_modes().reshape(fixed.size, -1) * self._free[:, None]
            matrices.set_near_null_space(self._matrix.mat, modes)

    @property
    def imbalance(self) -> float:
        """The share of the loads on a piece that would set it moving."""
        return self.motions.imbalance(self._load * self._free)

    def _residual(self) -> Array:
        residual = self._excess() * self._free
        self.motions.follow(self._solution.u)
        return residual - self.motions.unbalanced(residual)

    def _excess(self) -> Array:
        return self._operator.update_force() - self._load

    def _linearise(self, shift: float = 0.0) -> None:
        """Assemble the Jacobian, with its diagonal raised by `shift` times its largest entry."""
        mat, diagonal = self._matrix.assemble(), self._vectors[0]
        self._operator.bcs.stiffen(mat, self._share, self._domain.components, symmetric=True)
        mat.getDiagonal(diagonal)
        entries, sizes = diagonal.array, self._diagonal[: diagonal.local_size]
        sizes[:] = abs(entries) * self._free[: entries.size]
        self._stiffest = max(self._domain.max(sizes), np.finfo(float).tiny)
        entries += _SHIFT * np.where(sizes > 0, sizes, self._stiffest * (entries == 0))
        entries += shift * self._stiffest
        mat.setDiagonal(diagonal, PETSc.InsertMode.INSERT_VALUES)

    def _straining(self, update: Array) -> Array:
        """A solver's update, with its ghosts filled in and its free rigid motion removed."""
        self._step[: update.size] = update
        self._domain.share(self._step, self._domain.components)
        return self.motions.without(self._step)

    def _energy(self) -> float:
        """Twice the body's energy, with a floor above round-off for an unloaded body."""
        domain, u, force = self._domain, self._solution.u, self._operator.force
        largest = domain.dot(self._diagonal, u**2 + self._start**2)
        largest += domain.max(abs(force) + abs(self._load)) ** 2 / self._stiffest
        return abs(domain.dot(u, force)) + _SHIFT * largest


def _stiffness(physics: Physics) -> ufl.Form:
    form = WeakForm(physics, motion=True)
    form.slopes[0].value = 1.0
    return form.J_terms[0]


class Equilibrium(Stiffness):
    """Solves for equilibrium under the loads that have been applied.

    Attributes:
        cautions: Warnings about the loads.

    Raises:
        InputError: If the loads would set a piece moving.
    """

    def __init__(self, operator: LocalOperator, *, prefix: str) -> None:
        super().__init__(operator)
        self._prefix, self._is_fresh = prefix, True
        self.cautions = check_balance(self.imbalance, self.motions.loose)

    def solve(self, tolerance: float = TOLERANCE) -> None:
        """Find the displacement. Raises `ComputationError` if the solver does not converge."""
        solution = self._solution
        velocity, self._start = solution.v.copy(), solution.u.copy()
        solution.v.fill(0)
        try:
            if not self._by_full_steps(tolerance):
                solution.u[:] = self._start
                if not self._searching.solve(tolerance):
                    raise ComputationError(
                        f"the preload found no equilibrium: {self._searching.failure}. Unless an "
                        f"option -{self._prefix}* in PETSC_OPTIONS stopped it, look for a part "
                        "that hangs by one node; or ramp the loads up, with preload = false"
                    )
        finally:
            solution.v[:] = velocity

    def _by_full_steps(self, tolerance: float) -> bool:
        """Newton's method with no line search. It restarts if a stale preconditioner stops it."""
        newton, iterations = self._stepping, 0
        while not newton.solve(tolerance):
            iterations += newton.snes.getIterationNumber() + 1
            is_stale = newton.snes.ksp.getConvergedReason() < 0 and not self._is_fresh
            if not is_stale or iterations >= _FULL_STEPS["snes_max_it"]:
                return False
        return True

    @functools.cached_property
    def _stepping(self) -> petsc.Newton:
        return self._newton(self._linearise_lazily, _FULL_STEPS)

    @functools.cached_property
    def _searching(self) -> petsc.Newton:
        return self._newton(self._linearise, _SEARCH)

    @property
    def _linear_options(self) -> dict[str, object]:
        domain = self._domain
        linear = _DIRECT | presets.static_options(domain.comm, domain.dim, self._matrix.mat.size[0])
        if linear["ksp_type"] != "gmres":
            del linear["ksp_pc_side"]
        return linear

    def _newton(self, jacobian: petsc.Action, options: petsc.Options) -> petsc.Newton:
        operator, mat = self._operator, self._matrix.mat
        parts = mat, self._residual, jacobian, self._move, {**self._linear_options, **options}
        return operator.own(petsc.Newton(*parts, prefix=self._prefix, attend=operator.heed))

    def _linearise_lazily(self) -> None:
        """Assemble the Jacobian. The preconditioner is rebuilt only if the last solve was slow."""
        self._linearise()
        ksp = self._stepping.snes.ksp
        self._is_fresh = ksp.getConvergedReason() <= 0 or ksp.getIterationNumber() > _STALE
        if self._is_fresh:
            ksp.setOperators(self._matrix.mat)
            ksp.pc.setReusePreconditioner(False)
            ksp.pc.setUp()

    def _move(self, update: Array) -> float:
        """Apply Newton's update, and return its relative size in the energy norm."""
        if not self._domain.any(update != 0):
            return 0.0
        step, (vector, image) = self._straining(update), self._vectors
        vector.array_w[:] = step[: update.size]
        self._matrix.mat.mult(vector, image)
        size = np.sqrt(abs(image.dot(vector)) / self._energy())
        self._solution.u += step
        return float(size)
