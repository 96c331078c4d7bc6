"""The test that the paper proposes and does not run: a crack, with the added terms and without.

It is Marder's (2006) prestrained strip, in antiplane shear with c = 1. A viscous sheet that tears
where the strain across the crack's line reaches 1 does so at an exact speed, above c.
"""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

import fem_interfaces as fi
from fem_interfaces.io import results
from fem_interfaces.io.files import replacing
from fem_interfaces.io.shipped import shipped
from fem_interfaces.measure.observer import Array
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.models.base import Model
from fem_interfaces.paper.experiments import Simulation

PRESTRAIN, PRESTRAINS = 0.7, (0.6, 0.7, 0.8)
LENGTHS, HORIZONS = (0.2, 0.1, 0.05), (0.6, 0.3, 0.15)
_SHEET = fi.Elastic(young=2, poisson=0, density=1, plane="antiplane")
_LENGTH, _HALF_HEIGHT, _NOTCH, _END = 40, 6, 6, 22
_SHARED: dict[str, Any] = {"viscous_time": 0.8, "cleavage": (0, 1)}
_DAMAGE = "damage.npz"


@dataclasses.dataclass(frozen=True)
class Tear(Simulation):
    """A run of the strip. Its result has the `fields` "x" and "damage" at the end."""

    samples: int = 100

    def question(self) -> dict[str, Any]:
        """The mesh counts by its name, so that the installation's path does not enter the hash."""
        tables = super().question()
        if self.mesh.file:
            tables["mesh"]["file"] = self.mesh.file.name
        return tables

    def load(self, root: Path) -> Outcome | None:
        if (run := super().load(root)) is None:
            return None
        try:
            stored = results.read_arrays(self.folder(root) / _DAMAGE)
        except results.DAMAGE:
            return None
        return dataclasses.replace(run, fields=stored)

    def _keep(self, folder: Path, run: Outcome) -> None:
        with replacing(folder / _DAMAGE) as file:
            np.savez_compressed(file, x=run.fields["x"], damage=run.fields["damage"])


def phase_field(
    length: float = LENGTHS[1],
    prestrain: float = PRESTRAIN,
    *,
    viscous: bool = True,
    G: bool = True,
) -> Tear:
    """The phase-field run. Its toughness is such that without G the sheet would bear a strain of 2.

    A viscous crack stays on the axis, also on a uniform mesh, so its mesh is fine only there.
    """
    terms = _SHARED | {"G0": 100 * G, "strain_threshold": 1, "strain_smoothing": 0.02}
    model = fi.Fracture(
        _SHEET, length=length, toughness=32 * length / 3, crack="AT1", drag=0.1, **terms
    )
    name = f"crack-{('neither', 'G-alone', 'viscosity-alone', 'both')[2 * viscous + G]}-{length}"
    if not viscous:
        return _tear(name, dataclasses.replace(model, viscous_time=0), prestrain, effort=30)
    mesh = fi.Mesh(file=shipped("meshes") / "rupture.geo", size=model.cell_size)
    return _tear(name, model, prestrain, mesh, effort=0.2 / length**2)


def peridynamic(
    horizon: float = HORIZONS[1], prestrain: float = PRESTRAIN, *, cleaves: bool = True
) -> Tear:
    terms = _SHARED if cleaves else _SHARED | {"cleavage": None}
    model = fi.PeridynamicFracture(_SHEET, horizon=horizon, critical_strain=1, **terms)
    name = f"crack-peridynamic{'' if cleaves else '-isotropic'}-{horizon}"
    return _tear(name, model, prestrain, effort=0.5 / horizon**3)


def _tear(name: str, model: Model, prestrain: float, mesh: Any = None, *, effort: float) -> Tear:
    held = [fi.Boundary(side, displacement=0) for side in ("bottom", "top")]
    notched = fi.FractureProblem(
        boundaries=tuple(held), cracks=(((0, 0), (_NOTCH, 0)),), strain=(0, prestrain)
    )
    end = min(_END, (_LENGTH - _NOTCH - 2) / exact_speed(prestrain))
    mesh = mesh or fi.Mesh(box=((0, -_HALF_HEIGHT), (_LENGTH, _HALF_HEIGHT)))
    return Tear(f"{name}-{prestrain}", model, notched, end, mesh, effort=effort)


def exact_speed(prestrain: float) -> float:
    return 1 / math.sqrt(1 - prestrain**2)


def prestrain_of(run: Outcome) -> float:
    return float(run.summary["case"]["initial"]["strain"][1])


def speed(run: Outcome) -> float:
    """The tip's speed along the strip, over the second half of the run."""
    time, x = run.history["time"], run.history["tip_x"]
    late = time >= time[-1] / 2
    return float(np.polyfit(time[late], x[late], 1)[0]) if np.isfinite(x[late]).all() else math.nan


def speed_error(run: Outcome) -> float:
    return abs(speed(run) / exact_speed(prestrain_of(run)) - 1)


def broken(run: Outcome) -> Array:
    """The coordinates of the nodes that are broken at the end."""
    return np.asarray(run.fields["x"][run.fields["damage"] >= 0.9])


def straying(run: Outcome) -> float:
    """The greatest distance of a broken node from the axis, over half the strip's height."""
    heights = abs(broken(run)[:, 1])
    return float(heights.max()) / _HALF_HEIGHT if heights.size else math.nan
