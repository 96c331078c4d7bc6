"""The prestrained strip in which a crack's speed is measured. No solver is imported.

It is stretched across its height, with no strain along its length, and its long sides are then
held. Far ahead of the tip it stores the elastic energy W per unit length, and far behind it none.
So the energy release rate is W, whatever the speed. A "width" is the model's `width`.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np

from fem_interfaces.api.meshing import sizing
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.materials.crystals.crystal import isotropic
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.models.base import LocalModel, Model
from fem_interfaces.parameters import Checked, Positive
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import Array
from fem_interfaces.problems.loaded_body import FractureProblem
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.problem import Probe

AHEAD = "ahead"  # A probe that no crack reaches.
LEAST_WAY = 20  # The least run to time, in widths. Over less, the cells hide a change of speed.
_HEIGHT = 40  # The default height, in widths. It has room for branches, and AT2 bears 3.7 Gc in it.
_LEAST_HEIGHT = 10  # In widths. A crack is four wide, and must stay clear of the grips.
# A default strip is so high that 2W is at least this many Gc at the model's strain scale.
_STRONG = 16
_WAY = 3  # The distance that a crack can run in a default strip, in heights.
_LEVELS = 8  # The ratio of the coarsest to the finest cells, in a default strip that adapts.
_MANY_CELLS = 100_000  # A default strip with more is faster if it adapts.
_SLOWEST = 0.05  # The default end time lets a crack at this share of c_R reach the finish.
_ROW = 2  # The time between rows of history, in widths travelled at c_R.


@dataclasses.dataclass(frozen=True)
class Setup(Checked):
    """What a user has chosen of the strip. The rest follows from the model."""

    mesh: Annotated[Mesh, "The strip as a `box`, and its cells"] = dataclasses.field(
        default_factory=Mesh
    )
    notch: Annotated[Positive | None, "Its length, from the middle of the left end"] = None
    time: Annotated[Time, "How to step; an `end` lets a slow crack run longer"] = dataclasses.field(
        default_factory=Time
    )
    output: Annotated[Output, "The frames and checkpoints of each run"] = dataclasses.field(
        default_factory=lambda: Output(frames=0)
    )

    def check(self) -> None:
        mesh = self.mesh
        if mesh.file or mesh.interval or mesh.domain is not None or np.size(mesh.box or ()) == 6:
            raise InputError("a strip is a 2-D `box`, or is left to the model", key="mesh")


@dataclasses.dataclass(frozen=True)
class Strip:
    """One model's strip, along x, with a notch from the middle of its left end."""

    model: Model
    toughness: float
    mesh: Mesh
    notch: float
    setup: Setup

    @classmethod
    def of(cls, model: Model, toughness: float, setup: Setup) -> "Strip":
        mesh = setup.mesh if setup.mesh.box else _usual_mesh(model, toughness, setup)
        assert mesh.box
        notch = setup.notch or (mesh.box[1][1] - mesh.box[0][1]) / 2
        if reason := misfit(model, mesh.box, notch):
            raise InputError(reason, key="mesh.box")
        return cls(model, toughness, mesh, notch, setup)

    @property
    def box(self) -> Array:
        return np.array(self.mesh.box)

    @property
    def height(self) -> float:
        return float(np.ptp(self.box[:, 1]))

    @property
    def axis(self) -> float:
        return float(self.box[:, 1].mean())

    @property
    def start(self) -> float:
        """The x of the notch's tip."""
        return float(self.box[0, 0] + self.notch)

    @property
    def finish(self) -> float:
        """The x beyond which a tip feels the strip's end."""
        return float(self.box[1, 0] - self.height / 2)

    @property
    def c_R(self) -> float:
        material = elastic(self.model)
        return material.c_s if is_antiplane(self.model) else material.c_R

    def case(self, strain: float, *, preload: bool = False) -> Case:
        """The case of a run at this prestrain. Its end time is only an upper limit."""
        (left, _), (right, _) = self.box.tolist()
        grips = [Boundary(side, displacement=0) for side in ("bottom", "top")]
        if not is_antiplane(self.model):  # The right end reacts the stress along the strip.
            material = self.model.material
            along: Any = "x" if isotropic(material) is material else None
            grips.append(Boundary("right", displacement=0, component=along))
        problem = FractureProblem(
            cracks=(((left, self.axis), (self.start, self.axis)),),
            strain=across(self.model, strain),
            boundaries=tuple(grips),
            probes=(Probe(AHEAD, (right - self.height / 10, self.axis + self.height / 4)),),
            preload=preload,
        )
        end = max(self.setup.time.end or 0, (self.finish - self.start) / (_SLOWEST * self.c_R))
        samples = math.ceil(end * self.c_R / (_ROW * self.model.width) - 1e-6)
        time = dataclasses.replace(self.setup.time, end=end)
        output = dataclasses.replace(self.setup.output, samples=samples)
        return Case(self.model, problem, self.mesh, time, output)

    def check_size(self, machines: int) -> None:
        """Refuse a strip that is too large to run."""
        try:
            sizing.check_box(sizing.with_mesh(self.case(0.0)), machines=machines)
        except InputError as error:
            if error.key != "mesh":
                raise
            cost = error.reason.partition(". ")[0]
            reason = f"the strip is {self}: {cost}. Give a smaller mesh.box, or a wider crack"
            raise InputError(reason, key="mesh") from None

    def __str__(self) -> str:
        return f"{np.ptp(self.box[:, 0]):.4g} × {self.height:.4g}, with a notch of {self.notch:.4g}"


def is_crack(model: Model, of_waves: Mapping[str, Any], of_cracks: Mapping[str, Any]) -> bool:
    """Whether the model's kinetics are a crack's. The options of the other kind are refused.

    Args:
        of_waves: The options of travelling waves by name, with the speeds first.
        of_cracks: Those of a strip, with the loads first.
    """
    if not isinstance(model, Model):
        raise InputError(f"must be a model, made of a material (got {model!r:.80})", key="model")
    speeds, loads, name = next(iter(of_waves)), next(iter(of_cracks)), type(model).__name__
    if cracks := model.bounded_field is not None and not model.material.has_phases:
        reason = f"is for travelling waves, and a {name} has a crack: its loads are {loads}"
    else:
        reason = f"is for a crack, and a {name} has none: its speeds are {speeds}"
    for key, value in (of_waves if cracks else of_cracks).items():
        if value is not None:
            raise InputError(reason, key=key)
    if not cracks and of_waves[speeds] is None:
        raise InputError("is missing: give the speeds of the waves, over c2", key=speeds)
    return cracks


def misfit(model: Model, box: Any, notch: float | None) -> str:
    """Why this box is no strip for the model, or ""."""
    if np.shape(box) != (2, 2):
        return "a strip has two dimensions"
    length, height = np.ptp(box, axis=0) * [1 + 1e-9, 1]
    if height < (least := _LEAST_HEIGHT * model.width) * (1 - 1e-9):
        return f"a strip must be at least {least:.4g} high, {_LEAST_HEIGHT} widths of the crack"
    least = (notch or height / 2) + max(height, LEAST_WAY * model.width) + height / 2
    if length < least:
        return f"a strip of this height and notch must be at least {least:.4g} long, along x"
    return ""


def elastic(model: Model) -> Elastic:
    """The isotropic solid that gives the wave speeds to which the crack's is compared."""
    material = model.material
    if not isinstance(solid := isotropic(material), Elastic):
        raise InputError("a crack is measured by the speeds of an `Elastic`", key="material")
    if material.density is None:
        raise InputError("is missing, and a crack has no speed without it", key="material.density")
    return solid


def is_antiplane(model: Model) -> bool:
    return model.material.components(2) == 1


def across(model: Model, strain: float) -> Any:
    """The strain tensor of a strip whose sides have been moved apart, or past each other."""
    return (0.0, strain) if is_antiplane(model) else ((0.0, 0.0), (0.0, strain))


def intact_energy(model: Model) -> Callable[[float], float]:
    """The linear energy density of the material, as a function of the strain across the strip."""
    return lambda strain: float(elastic(model).rate_energy(np.array(across(model, strain))))


def _usual_mesh(model: Model, toughness: float, setup: Setup) -> Mesh:
    """The default mesh. If uniform, it has an odd number of rows, so the crack is symmetric."""
    mesh = setup.mesh
    strong = _STRONG * toughness / (2 * intact_energy(model)(model.strain_scale))
    height = max(_HEIGHT * model.width, strong)
    length = (setup.notch or height / 2) + (_WAY + 0.5) * height
    fine = model.cell_size * (mesh.degree or 1)
    adapts = bool(mesh.finest) if mesh.adapt is None else mesh.adapt
    if mesh.adapt is None and not (mesh.size or adapts) and isinstance(model, LocalModel):
        adapts = length * height > _MANY_CELLS * fine**2
    size = mesh.size or (_LEVELS * (mesh.finest or fine) if adapts else fine)
    rows = 2 * math.ceil(height / size / 2 - 1e-6) + (not adapts)
    box = (0.0, -rows * size / 2), (math.ceil(length / size - 1e-6) * size, rows * size / 2)
    return dataclasses.replace(mesh, box=box, size=size, adapt=adapts)
