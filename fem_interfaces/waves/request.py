"""What is asked of the wave solver, checked before any solver is imported."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Positive, Real, case_key, changed


@dataclasses.dataclass(frozen=True, kw_only=True)
class SolverOptions(Checked):
    solver: Annotated[
        Literal["snes", "tao"] | None, "By default SNES for a square system, and otherwise TAO"
    ] = None
    petsc_options: Annotated[Mapping[str, Any] | None, "Options of that solver, unprefixed"] = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request(SolverOptions):
    """One curve."""

    model: Annotated[Model, "The model"]
    mach: Annotated[tuple[Real, ...], "The speeds, over c2"]
    strain_ahead: Annotated[Real | None, "The strain ahead of a supersonic wave"] = None
    tolerance: Annotated[Positive | None, "The relative error in f to aim for"] = None
    label: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.mach, int | float | np.number):
            object.__setattr__(self, "mach", (float(self.mach),))
        super().__post_init__()
        # Rounding keeps the 1.0000000000000007 of a range on the subsonic side.
        object.__setattr__(self, "mach", tuple(round(mach, 12) + 0.0 for mach in self.mach))

    def check(self) -> None:
        material = self.material
        if not self.mach:
            raise InputError("needs at least one speed", key="mach")
        fastest = material.c1 / material.c2
        if min(self.mach) <= -min(fastest, 1) + 1e-12:
            raise InputError(
                f"must be above {-min(fastest, 1):.5g} (got {min(self.mach):g}): no interface "
                "moves into phase 1 as fast as the slower sound, since the strain in that phase "
                "grows without bound on the way there",
                key="mach",
            )
        if max(self.mach) >= fastest:
            raise InputError(
                f"must be below c1/c2 = {fastest:.5g} (got {max(self.mach):g}): no chord of the "
                "stress-strain curve is steeper than phase 1, so no interface outruns its sound",
                key="mach",
            )
        if self.supersonic_strain < material.strain2:
            raise InputError(
                f"must lie in phase 2, at or above strain2 = {material.strain2:g} "
                f"(got {self.strain_ahead:g})",
                key="strain_ahead",
            )

    @property
    def material(self) -> Material:
        material = self.model.material
        if not isinstance(material, Material) or 1 not in material.dimensions:
            reason, why = "travelling waves need a bar of a two-phase material", material.why_not(1)
            raise InputError(
                f"{reason} (got {type(material).__name__}){why and ': '}{why}", key="material"
            )
        return material

    @property
    def supersonic_strain(self) -> float:
        """The strain ahead: as given, or just inside phase 2."""
        if self.strain_ahead is not None:
            return self.strain_ahead
        return self.material.strain2 + self.material.strain_scale / 20

    def swept(self, sweep: Mapping[str, Sequence[float]]) -> list["Request"]:
        """One request for each value of a parameter of the model or of its material."""
        models = swept_models(self.model, sweep)
        return [dataclasses.replace(self, model=m, label=label) for label, m in models.items()]


def swept_models(model: Model, sweep: Mapping[str, Sequence[float]]) -> dict[str, Model]:
    """The model at each value of one parameter, by a label such as "mu = 5"."""
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise InputError("takes one parameter and its values, as in {'nu': [1, 2]}", key="sweep")
    ((key, values),) = sweep.items()
    if np.ndim(values) != 1 or len(values) == 0 or len(set(values)) < len(values):
        raise InputError(f"needs a list of different values for {key}", key="sweep")
    name = case_key(key.rpartition(".")[2])
    models = [_with_parameter(model, key, value) for value in values]
    return {f"{name} = {value:.10g}": each for value, each in zip(values, models, strict=True)}


def _with_parameter(model: Model, key: str, value: float) -> Model:
    own, materials = (
        {case_key(field.name): field.name for field in dataclasses.fields(owner)}
        for owner in (model, model.material)
    )
    del own["material"]
    if name := own.get(case_key(key.removeprefix("model."))):
        return changed(model, **{name: value})
    if name := materials.get(key.removeprefix("material.")):
        material = changed(model.material, **{name: value})
        return changed(model, material=material)
    known = suggest(key.rpartition(".")[2], [*own, *materials])
    raise InputError(f"there is no parameter '{key}'; {known}", key="sweep")
