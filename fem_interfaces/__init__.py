"""Interfaces that move with inertia: phase boundaries, twins and cracks, on FEniCSx.

The public names are those listed here. Each is imported when it is first used, so that
`import fem_interfaces` starts no solver.
"""

import importlib
from typing import Any

from fem_interfaces import _failure, _mpi

__version__ = "0.1.0"

_mpi.prepare()
_failure.watch_script()

_HOMES = {
    "InputError": "errors",
    "ComputationError": "errors",
    "ResultWarning": "errors",
    "Trilinear": "theory.trilinear",
    "Cubic": "theory.cubic",
    "Tabulated": "theory.tabulated",
    "Curve": "theory.curve",
    "TwoPhase": "theory.two_phase",
    "solve_riemann": "theory.riemann",
    "StandardPhaseField": "models.standard",
    "DynamicPhaseField": "models.dynamic",
    "StrainGradient": "models.strain_gradient",
    "Peridynamic": "models.peridynamic",
    "LocalModel": "models.base",
    "Field": "models.base",
    "Equation": "models.base",
    "variation": "models.base",
    "Elastic": "theory.elastic",
    "Fracture": "models.fracture",
    "FractureProblem": "dynamics.cracks",
    "Region": "dynamics.regions",
    "RiemannProblem": "dynamics.problems",
    "Nucleus": "dynamics.nucleus",
    "LoadCycle": "dynamics.problems",
    "Boundary": "dynamics.loads",
    "Mesh": "dynamics.options",
    "simulate": "api.simulate",
    "load": "api.load",
    "kinetic_relation": "api.kinetics",
    "travelling_wave": "api.kinetics",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fem_interfaces' has no attribute '{name}'")
    return getattr(importlib.import_module(f"fem_interfaces.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
