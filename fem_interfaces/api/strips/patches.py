"""A model's toughness and prestrain, computed on a patch of a few cells, on one rank."""

import contextlib
import math
import warnings

from mpi4py import MPI

from fem_interfaces.api.runner import rows_of
from fem_interfaces.api.strips.strip import Strip, across, intact_energy
from fem_interfaces.errors import InputError, ResultWarning
from fem_interfaces.io.case import Case
from fem_interfaces.measure.observer import Row
from fem_interfaces.models.base import LocalModel, Model
from fem_interfaces.problems.boundaries import SIDES, Boundary
from fem_interfaces.problems.loaded_body import FractureProblem
from fem_interfaces.problems.options import Mesh, Output, Time

_TOLERANCE, _ATTEMPTS = 2e-4, 20
_REACH = 10  # A crack's damage is negligible beyond this many widths.


def toughness_of(model: Model) -> float:
    """Gc as the model states it, or else what a straight crack costs on the model's cells."""
    if stated := getattr(model, "toughness", None):
        return float(stated)
    if derived := getattr(model, "fracture_energy", None):
        return float(derived(2))
    length = 2 * model.cell_size
    half = (math.ceil(_REACH * model.width / model.cell_size) + 0.5) * model.cell_size
    problem = FractureProblem(cracks=(((0.0, 0.0), (length, 0.0)),))
    cost = _on_patch(model, problem, ((0.0, -half), (length, half)))["surface"] / length
    if not cost > 0:
        raise InputError("has no `toughness`, and its cracks have no surface energy", key="model")
    return cost


def prestrain(strip: Strip, release_rate: float) -> float | None:
    """The strain at which the strip stores this energy, or None if it softens before that.

    A model without an elastic range is damaged by any strain, and so needs more than the linear
    estimate. The search is by secants in log-log, where the slope is above 1 while the stress
    rises.
    """
    model, wanted = strip.model, release_rate / strip.height
    strain = model.strain_scale * math.sqrt(wanted / intact_energy(model)(model.strain_scale))
    slope, last = 2.0, None
    for _ in range(_ATTEMPTS):
        if not (held := _energy_density(model, strain)) > 0:
            break
        if abs(held / wanted - 1) < _TOLERANCE:
            return float(f"{strain:.10g}")  # A run resumes only with the very same number.
        if last and (slope := math.log(held / last[1]) / math.log(strain / last[0])) <= 1:
            break
        last, strain = (strain, held), strain * (wanted / held) ** (1 / slope)
    return None


def _energy_density(model: Model, strain: float) -> float:
    """The elastic energy density at this uniform strain, once the damage has equilibrated.

    Bonds are taken as intact. If they break, the run shows it.
    """
    if not isinstance(model, LocalModel):
        return intact_energy(model)(strain)
    held = tuple(Boundary(side, displacement=0) for side in SIDES[:4])
    problem = FractureProblem(strain=across(model, strain), boundaries=held, preload=True)
    side = 2 * model.cell_size
    return _on_patch(model, problem, ((0.0, 0.0), (side, side)))["elastic"] / side**2


def _on_patch(
    model: Model, problem: FractureProblem, box: tuple[tuple[float, float], tuple[float, float]]
) -> Row:
    time = Time(end=model.width / model.material.fastest_speed)
    case = Case(model, problem, Mesh(box=box, size=model.cell_size), time, Output())
    return first_row(case, MPI.COMM_SELF)


def first_row(case: Case, comm: MPI.Comm) -> Row:
    """The history of a case at t = 0. No step is taken."""
    with (
        warnings.catch_warnings(action="ignore", category=ResultWarning),
        contextlib.closing(rows_of(case, None, comm)) as rows,
    ):
        return next(rows).history[0]
