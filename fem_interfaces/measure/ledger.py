"""The energy ledger:

    Δ(elastic + kinetic + surface) + dissipated = work + work_G,

where dissipated = viscous + interface. Each term is measured on its own, so the balance is a check.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.observer import Array, Findings, Gauge, History, Row

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System

STORED = "elastic", "kinetic", "surface"
_TOLERANCE = 0.01


class Ledger(Gauge):
    """Integrates the powers, and the work at the boundary, by the trapezoidal rule."""

    def __init__(self, system: "System", mean_step: Callable[[], float]) -> None:
        self._system, self._mean_step = system, mean_step
        self._totals = np.zeros(len(system.power_names) + 1)  # this rank's, the work last
        self._reactions = np.zeros_like(system.u)
        owned = system.owned * system.components
        self._fixed = np.flatnonzero(system.fixed[:owned])
        self._loaded = np.flatnonzero(system.loaded[:owned] & ~system.fixed[:owned])
        self._dofs = np.r_[self._fixed, self._loaded]

    def start(self) -> None:
        """Call once the initial state is complete."""
        self._reactions[self._fixed] = self._system.force[self._fixed]
        self._last = self._now()

    def _now(self) -> tuple[Array, Array, Array, float]:
        """The powers; the boundary's forces and displacement; the driven nodes' kinetic energy."""
        system, fixed = self._system, self._fixed
        forces = np.concatenate([self._reactions[fixed], system.load[self._loaded]])
        kinetic = float(system.mass[fixed] @ system.v[fixed] ** 2) / 2
        return system.powers(), forces, system.u[self._dofs], kinetic

    def observe(self, dt: float) -> bool:
        powers0, forces0, u0, kinetic0 = self._last
        self.start()
        powers, forces, u, kinetic = self._last
        self._totals[:-1] += dt / 2 * (powers0 + powers)
        self._totals[-1] += (forces0 + forces) @ (u - u0) / 2 + kinetic - kinetic0
        return False

    def add_work(self, work: float) -> None:
        """This rank's share of work that the loads at the ends of a step do not show."""
        self._totals[-1] += work

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        system = self._system
        owned = system.owned * system.components
        local = system.energies() | {"kinetic": system.mass[:owned] @ system.v[:owned] ** 2 / 2}
        local |= dict(zip((*system.power_names, "work"), self._totals, strict=True))
        local["dissipated"] = local.get("viscous", 0) + local.get("interface", 0)
        names = *STORED, "dissipated", "work", "viscous", "interface", "work_G"
        totals = system.sum(np.array([local.get(name, 0.0) for name in names]))
        return dict(zip(names, totals.tolist(), strict=True))

    def conclude(self, history: History) -> Findings:
        error = balance_error(history)
        names = *STORED, "viscous", "interface", "work", "work_G"
        section = {"balance_error": error} | {name: float(history[name][-1]) for name in names}
        findings = Findings({"energy": section})
        if not np.isfinite(error):
            findings.warnings.append(
                "the energy ledger is not finite: look at the model's `energies` and `powers`"
            )
        elif error > _TOLERANCE:
            findings.warnings.append(
                f"the energy ledger is off by {error:.1%}: the steps do not resolve the motion. "
                f"Set time.step to {self._mean_step() / 2:.2g} or less, unless the model "
                "is singular here"
            )
        return findings

    def nodal_state(self) -> dict[str, Array]:
        return {"reactions": self._reactions}

    def memory(self) -> dict[str, Array]:
        return {"ledger": np.array(self._system.comm.allgather(self._totals))}

    def recall(self, memory: dict[str, Array]) -> None:
        comm = self._system.comm
        self._totals[:] = memory["ledger"][comm.rank :: comm.size].sum(axis=0)
        self._last = self._now()


def energy_from_nothing(history: History) -> bool:
    """Whether the last two rows hold far more than has ever been supplied or released.

    Stable explicit steps conserve an energy that, for the highest mode, is a fifth of the true one.
    And the first step under a load gives a velocity before the load has done any work.
    """
    changes = np.array([history[name] - history[name][0] for name in STORED])
    had = abs(history["work"]) + abs(history["work_G"]) + np.maximum(-changes, 0).sum(axis=0)
    round_off = 1e-9 * max(abs(history[name][0]) for name in STORED)
    gained = changes.sum(axis=0) + history["dissipated"]
    return bool(gained[-2:].min() > 10 * had.max() + round_off)


def balance_error(history: History) -> float:
    """The worst imbalance, over the largest term of the balance.

    Energy that only sits in the body is no such term, so a longer bar does not flatter this.
    """
    terms = [history[name] - history[name][0] for name in STORED]
    terms += [history["dissipated"], -history["work"], -history["work_G"]]
    round_off = 1e-9 * max(abs(history[name][0]) for name in STORED)
    return float(abs(np.sum(terms, axis=0)).max() / (max(np.abs(terms).max(), round_off) or 1))
