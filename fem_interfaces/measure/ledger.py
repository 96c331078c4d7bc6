"""The energy ledger:

    Δ(elastic + kinetic + surface) + dissipated = work + work_G + remeshing,

where dissipated = viscous + interface. Each term is measured on its own, so the balance is a check.
Only an adaptive run has `remeshing`: what its transfers from mesh to mesh added to the energy.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import Operator

STORED = "elastic", "kinetic", "surface"
_TOLERANCE, _REMESHING = 0.01, 0.02


class _Work:
    """The work of the supports and the loads, from one state to the next."""

    def __init__(self, operator: Operator) -> None:
        bcs, owned = operator.bcs, operator.domain.owned * operator.domain.components
        self._operator, self._reactions = operator, operator.solution.note("reactions")
        self._fixed = np.flatnonzero(bcs.fixed[:owned])
        self._loaded = np.flatnonzero(bcs.loaded[:owned] & ~bcs.fixed[:owned])
        self._dofs = np.r_[self._fixed, self._loaded]
        self._last = self._now()

    def _now(self) -> tuple[Array, Array, float]:
        """The forces, the displacement under them, and the driven nodes' kinetic energy."""
        operator, solution, fixed = self._operator, self._operator.solution, self._fixed
        forces = np.concatenate([self._reactions[fixed], operator.bcs.load[self._loaded]])
        kinetic = float(operator.mass[fixed] @ solution.v[fixed] ** 2) / 2
        return forces, solution.u[self._dofs], kinetic

    def since_last(self) -> float:
        """This rank's share."""
        self._reactions[self._fixed] = self._operator.force[self._fixed]
        (forces0, u0, kinetic0), self._last = self._last, self._now()
        forces, u, kinetic = self._last
        return float((forces0 + forces) @ (u - u0) / 2 + kinetic - kinetic0)


class _Drag:
    """A field with a drag may do all its growing within one step, and its rates at the two ends
    then say little. So its share of each power is integrated over the field and not over time, as
    the work of a load is over the displacement.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._last = self._now()

    def _now(self) -> tuple[Array, Array, Array]:
        """The forces on the field, its values, and the powers that those forces account for."""
        operator, name = self._operator, self._operator.dragged
        assert name
        forces, solution, owned = operator.drag_forces(), operator.solution, operator.domain.owned
        return forces, solution.z[name][:owned].copy(), solution.z_rate[name][:owned] @ forces

    def since_last(self, dt: float) -> Array:
        """This rank's share of what the trapezoidal rule in time misses of each integral."""
        (forces0, z0, powers0), self._last = self._last, self._now()
        forces, z, powers = self._last
        return np.asarray((z - z0) @ (forces0 + forces) - dt * (powers0 + powers)) / 2


class Ledger(Observer):
    """Integrates the powers, and the work of the loads, by the trapezoidal rule."""

    def __init__(self, operator: Operator) -> None:
        self._totals = np.zeros(len(operator.power_names) + 1)  # this rank's, the work last
        self._steps, self._remeshing = 0, 0.0
        operator.solution.note("reactions")

    def start(self, operator: Operator) -> None:
        """Call once the initial state is complete."""
        operator.solution.note("reactions")[:] = operator.force * operator.bcs.fixed

    def meet(self, operator: Operator) -> None:
        self._powers = operator.powers()
        operator.cached(_Work)
        if operator.dragged:
            operator.cached(_Drag).since_last(0.0)

    def take_up(self, operator: Operator, before: Row) -> None:
        """What was written into the solution since this row counts as work."""
        gain = self.stored(operator) - sum(before[name] for name in STORED)
        gain /= operator.problem.thickness or 1
        self._totals[-1] += gain / operator.domain.comm.size
        operator.cached(_Work).since_last()
        self.meet(operator)

    def stored(self, operator: Operator) -> float:
        now = self.sample(operator, {}, [])
        return sum(now[name] for name in STORED)

    def arrive(self, operator: Operator, stored: float) -> None:
        """The body had this energy on the mesh that it has just left."""
        self._remeshing += self.stored(operator) - stored
        self.start(operator)

    def count_step(self, steps: int, work: float) -> None:
        """`work` is this rank's share of what the loads at the ends of the step do not show."""
        self._steps = steps
        if work:
            self._totals[-1] += work

    def observe(self, operator: Operator, dt: float) -> bool:
        before, self._powers = self._powers, operator.powers()
        self._totals[:-1] += dt / 2 * (before + self._powers)
        if operator.dragged:
            self._totals[:-1] += operator.cached(_Drag).since_last(dt)
        self._totals[-1] += self._work(operator)
        return False

    def _work(self, operator: Operator) -> float:
        """This rank's share of the last step's."""
        return 0.0 if operator.bcs.is_idle else operator.cached(_Work).since_last()

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain = operator.domain
        owned = domain.owned * domain.components
        kinetic = operator.mass[:owned] @ operator.solution.v[:owned] ** 2 / 2
        local = operator.energies() | {"kinetic": kinetic}
        local |= dict(zip((*operator.power_names, "work"), self._totals, strict=True))
        local["dissipated"] = local.get("viscous", 0) + local.get("interface", 0)
        names = *STORED, "dissipated", "work", "viscous", "interface", "work_G"
        totals = domain.sum(np.array([local.get(name, 0.0) for name in names]))
        totals *= operator.problem.thickness or 1
        row = dict(zip(names, totals.tolist(), strict=True))
        return row | ({"remeshing": self._remeshing} if domain.groups.finest else {})

    def conclude(self, operator: Operator, history: History) -> Findings:
        error = balance_error(history, noise := round_off(operator))
        names = *STORED, "viscous", "interface", "work", "work_G", "remeshing"
        section = {name: float(history[name][-1]) for name in names if name in history}
        findings = Findings({"energy": {"balance_error": error} | section})
        if (share := abs(_terms(history)[-1]).max() / _largest(history, noise)) > _REMESHING:
            findings.warnings.append(
                f"moving from mesh to mesh changed the energy by {share:.1%} of the ledger: the "
                "coarse cells do not resolve the waves. Lower mesh.size"
            )
        if not np.isfinite(error):
            findings.warnings.append(
                "the energy ledger is not finite: look at the model's `energies` and `powers`"
            )
        elif error > _TOLERANCE:
            findings.warnings.append(
                f"the energy ledger is off by {error:.1%}: {self._remedy(operator)}, unless the "
                "model is singular here"
            )
        return findings

    def _remedy(self, operator: Operator) -> str:
        half = operator.solution.time / self._steps / 2
        return f"the steps do not resolve the motion. Set time.step to {half:.2g} or less"

    def memory(self, operator: Operator) -> dict[str, Array]:
        totals = np.array(operator.domain.comm.allgather(self._totals))
        return {"ledger": totals, "remeshing": np.array(self._remeshing)}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        comm = operator.domain.comm
        self._totals[:] = memory["ledger"][comm.rank :: comm.size].sum(axis=0)
        self._remeshing = float(memory.get("remeshing", 0.0))


def round_off(operator: Operator) -> float:
    """The energy that round-off may give a body that has turned, or twinned, free of stress."""
    domain = operator.domain
    if not domain.is_finite:
        return 0.0
    mass = domain.sum(operator.mass[: domain.owned * domain.components].sum(keepdims=True))[0]
    speed = domain.size / domain.crossing_time
    return float(1e-24 * mass * speed**2 * (operator.problem.thickness or 1))


def energy_from_nothing(history: History, noise: float = 0.0) -> bool:
    """Whether the last two rows hold far more than has ever been supplied or released.

    Stable explicit steps conserve an energy that, for the highest mode, is a fifth of the true one.
    And the first step under a load gives a velocity before the load has done any work.
    """
    changes = np.array([history[name] - history[name][0] for name in STORED])
    had = abs(history["work"]) + abs(history["work_G"]) + np.maximum(-changes, 0).sum(axis=0)
    noise += 1e-9 * max(abs(history[name][0]) for name in STORED)
    gained = changes.sum(axis=0) + history["dissipated"] - history.get("remeshing", 0)
    return bool(gained[-2:].min() > 10 * had.max() + noise)


def balance_error(history: History, noise: float = 0.0) -> float:
    """The worst imbalance, over the largest term of the balance.

    Energy that only sits in the body is no such term, so a longer bar does not flatter this.
    """
    return float(abs(_terms(history).sum(axis=0)).max() / _largest(history, noise))


def _terms(history: History) -> Array:
    """Those that should add up to zero in each row, with the remeshing last."""
    terms = [history[name] - history[name][0] for name in STORED]
    terms += [history["dissipated"], -history["work"], -history["work_G"]]
    return np.array([*terms, -history.get("remeshing", 0 * terms[0])])


def _largest(history: History, noise: float) -> float:
    noise += 1e-9 * max(abs(history[name][0]) for name in STORED)
    return float(max(abs(_terms(history)).max(), noise) or 1)
