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
    "Trilinear": "materials.trilinear",
    "Cubic": "materials.cubic",
    "Tabulated": "materials.tabulated",
    "Curve": "materials.curve",
    "TwoPhase": "materials.two_phase",
    "solve_riemann": "theory.riemann",
    "StandardPhaseField": "models.standard",
    "DynamicPhaseField": "models.dynamic",
    "StrainGradient": "models.strain_gradient",
    "Peridynamic": "models.peridynamic",
    "LocalModel": "models.base",
    "Field": "models.base",
    "Equation": "models.base",
    "variation": "models.base",
    "Elastic": "materials.elastic",
    "NeoHookean": "materials.neo_hookean",
    "Crystal": "materials.crystals.crystal",
    "Fracture": "models.fracture",
    "PeridynamicFracture": "models.peridynamic_fracture",
    "FractureProblem": "problems.loaded_body",
    "Region": "problems.regions",
    "RiemannProblem": "problems.plane_fronts",
    "Nucleus": "problems.nucleus",
    "LoadCycle": "problems.load_cycle",
    "Boundary": "problems.boundaries",
    "Probe": "problems.problem",
    "Mesh": "problems.options",
    "simulate": "api.simulate",
    "steps": "api.simulate",
    "sweep": "api.sweeps.sweeping",
    "augment": "api.studies.augmentation",
    "fit": "api.studies.calibration",
    "load": "api.load",
    "kinetic_relation": "api.travelling",
    "travelling_wave": "api.travelling",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fem_interfaces' has no attribute '{name}'")
    return getattr(importlib.import_module(f"fem_interfaces.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
