"""Phase-field fracture. `cracks` has the energy splits and the cohesive laws."""

import dataclasses
import math
from typing import Annotated, Literal

import numpy as np
import ufl
from numpy.typing import NDArray
from pydantic import Field as Range

from fem_interfaces.errors import InputError
from fem_interfaces.materials.crystals.crystal import Crystal, isotropic
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.neo_hookean import NeoHookean
from fem_interfaces.models.base import (
    Equation,
    Expr,
    Field,
    LocalModel,
    State,
    smooth_step,
    variation,
)
from fem_interfaces.models.cracks.cleavage import strain_across, unit_normal
from fem_interfaces.models.cracks.cohesive import LAWS, cost_of_cells, softened_energy, tension
from fem_interfaces.models.cracks.finite_splits import brokenness, pressed_energy, released_energy
from fem_interfaces.models.cracks.splits import SPLITS, contact
from fem_interfaces.parameters import NonNegative, Positive, Real, changed

# The share of a body's stiffness at which the residual stiffness is blamed for a severed body that
# still bears load. It is half the threshold of that warning.
_NOTICEABLE_STIFFNESS = 5e-4
# A crystal's default cleavage ratio. It keeps a crack within a few degrees of the plane.
_CRYSTAL_CLEAVAGE_RATIO = 4.0
# The attributes that hold a crystal's cleavage normal, in the body's axes. They are separate floats
# so that they can differ between grains.
_NORMAL = "_normal_x", "_normal_y", "_normal_z"


@dataclasses.dataclass(frozen=True)
class Fracture(LocalModel):
    """Phase-field fracture of an `Elastic`, `NeoHookean` or `Crystal` solid.

    The damage d goes from 0 (intact) to 1 (broken), and never heals:

        F = ∫ g(d) ψ⁺(ε) + ψ⁻(ε) + Gc/c_w (w(d)/ℓ + ℓ|∇d|²) dx,    c_w = 4 ∫₀¹ √w,
        ρü = ∇·σ,    σ = ∂F/∂ε + τ g(d) C : ∂ε/∂t,
        η ḋ = −δF/δd + G    wherever ḋ ≥ 0 and d ≤ 1 allow,
        G = G0 (1 − d) H(ε₁ − ε_threshold).

    `split` divides the elastic energy into ψ⁺, which drives damage, and ψ⁻, which does not. g(d) =
    (1 − d)², and w(d) is d for AT1 and d² for AT2. A cohesive crack is Wu's (2017): it has w(d) =
    2d − d² and a g that gives the `softening` law, and the largest principal stress drives it in
    place of ψ⁺. H is a smooth step, and ε₁ the largest principal strain.

    With τ = η = G0 = 0, the default, the model is conventional. The viscous stress is the
    augmentation of Chua et al. (2021). G is this project's extension of their driving term to
    damage.

    With a `cleavage` plane, G has the strain across that plane in place of ε₁, and a
    `cleavage_ratio` r multiplies the part of ∇d along the plane by r. In antiplane shear ε is ∇w
    for the one displacement w, ε₁ is |∇w|, μ stands for E, and ψ⁺ is the whole energy.

    To change the physics, override `degradation`, `crack_function`, `driving_energy`, `G` or
    `viscous_stress`, in UFL.

    Raises:
        InputError: If the options conflict: G0 without a `drag`; the directional split at finite
            strain; or a cohesive crack without a `strength`, with too large a `length`, or in a
            material that is not isotropic at small strain.
    """

    material: Annotated[Elastic | Crystal, "The material"]
    _: dataclasses.KW_ONLY
    toughness: Annotated[Positive, "Energy per area of crack, Gc"]
    length: Annotated[Positive, "Length ℓ over which a crack is spread"]
    crack: Annotated[
        Literal["AT1", "AT2", "cohesive"],
        "Crack function: AT2 damages at any strain, AT1 above a strength that ℓ sets, and "
        "cohesive above `strength`",
    ] = "AT2"
    strength: Annotated[Positive | None, "Tensile strength f_t of a cohesive crack"] = None
    softening: Annotated[
        Literal["linear", "exponential", "cornelissen"],
        "How the traction on a cohesive crack falls as it opens",
    ] = "linear"
    split: Annotated[
        Literal["none", "volumetric-deviatoric", "spectral", "directional"],
        "Energy split: which part of the elastic energy damage degrades. With directional, an "
        "open crack bears no load. A cohesive crack degrades all of it unless the split is "
        "directional, and in antiplane shear every split does",
    ] = "spectral"
    viscous_time: Annotated[NonNegative, "Time τ in the viscous stress; 0 switches it off"] = 0.0
    drag: Annotated[NonNegative, "Drag η on the damage; with 0 it follows the strain at once"] = 0.0
    G0: Annotated[NonNegative, "Strength of the driving term G; 0 switches it off"] = 0.0
    strain_threshold: Annotated[
        Positive | None, "Principal strain above which G acts; by default √(Gc/Eℓ), or f_t/E"
    ] = None
    strain_smoothing: Annotated[
        Positive | None, "Width of G's step in strain; by default a tenth of the threshold"
    ] = None
    cleavage: Annotated[
        tuple[Real, ...] | None,
        "Normal of a plane: G then sees only the strain across it, in place of the principal one. "
        "In a crystal, 3 or 4 indices are in its own axes",
    ] = None
    cleavage_ratio: Annotated[
        Annotated[Real, Range(ge=1)] | None,
        "Toughness of a plane at right angles to the cleavage plane, over Gc; by default 4 in a "
        "crystal, and else 1",
    ] = None
    residual_stiffness: Annotated[
        NonNegative, Range(lt=1), "Share of the stiffness that a broken solid keeps"
    ] = 1e-8

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(material := self.material, Crystal):
            return
        if material.stretch1 is not None:
            raise InputError(
                "does not go with a crack, which has one phase", key="material.stretch1"
            )
        if material.has_phases:
            object.__setattr__(self, "material", changed(material, twin=None, stretch2=None))
        if self.cleavage is not None and len(self.cleavage) != 2:
            normal = material.plane_normal(self.cleavage, key="cleavage")
            vars(self).update(zip(_NORMAL, (normal.round(13) + 0.0).tolist(), strict=True))

    def check(self) -> None:
        if self.G0 and not self.drag:
            raise InputError("G drives the rate of damage, so it needs a drag above 0", key="G0")
        if self.cleavage is None:
            if self.cleavage_ratio:
                raise InputError("needs a `cleavage` plane", key="cleavage_ratio")
        elif len(self.cleavage) == 2 or not isinstance(self.material, Crystal):
            unit_normal(self.cleavage, isotropic(self.material).dimensions)
        is_finite = self.material.kinematics == "finite"
        if is_finite and self.split == "directional":
            reason = 'does not rotate with a crack, so it is for small strain: use "spectral"'
            raise InputError(f'"directional" {reason}', key="split")
        if self._is_cohesive and (is_finite or isinstance(self.material, Crystal)):
            raise InputError('"cohesive" is for an isotropic solid at small strain', key="crack")
        if self._is_cohesive:
            self._check_cohesive()
        elif self.strength or self.softening != Fracture.softening:
            reason = f'goes with crack = "cohesive"; the length sets the strength of {self.crack}'
            raise InputError(reason, key="strength" if self.strength else "softening")

    def _check_cohesive(self) -> None:
        if self.strength is None:
            raise InputError("is missing, and a cohesive crack needs it", key="strength")
        if self._split == "volumetric-deviatoric":
            reason = 'does not go with a cohesive crack: use "directional" if cracks must close'
            raise InputError(reason, key="split")
        irwin = self._modulus * self.toughness / self.strength / self.strength
        if self.length > (limit := (share := LAWS[self.softening].longest) * irwin):
            raise InputError(
                f"must be at most {limit:.3g} for this material (got {self.length:g}): "
                f"{self.softening} softening needs ℓ ≤ {share:.2f} "
                f"{'μ' if self._is_antiplane else 'E'} Gc/f_t²",
                key="length",
            )

    def degradation(self, damage: Expr) -> Expr:
        """The degradation function g(d), which falls from g(0) = 1 to g(1) = 0."""
        if not self._is_cohesive:
            return (1 - damage) ** 2
        a1 = 2 * self._toughness_in(damage) / (math.pi * self.length * self._onset)
        return LAWS[self.softening].degradation(damage, a1)

    def crack_function(self, damage: Expr) -> Expr:
        """The crack function w(d), which rises from w(0) = 0 to w(1) = 1.

        The constant c_w follows from it, so a crack costs Gc whatever w is.
        """
        if self._is_cohesive:
            return damage * (2 - damage)
        return damage if self.crack == "AT1" else damage**2

    def driving_energy(self, strain: Expr) -> Expr:
        """ψ⁺, the part of the elastic energy that damage releases."""
        material, split = self.material, "none" if self._softens_wholly else self._split
        if isinstance(material, NeoHookean):
            return released_energy(material, strain, split)
        if isinstance(material, Crystal) and split != "none":
            strain, material = material.law.as_isotropic(strain), material.law.mean
        return SPLITS[split](material, strain)  # type: ignore[arg-type]

    def energy_density(self, strain: Expr, damage: Expr) -> Expr:
        """The degraded elastic energy density g(d) ψ⁺ + ψ⁻."""
        if self._softens_wholly:
            return softened_energy(self._solid, strain, 1 - self._loss(damage))
        return self.material.energy(strain) - self._loss(damage) * self.driving_energy(strain)

    def surface_energy(self, damage: Expr, gradient: Expr) -> Expr:
        """The crack's energy density Gc/c_w (w(d)/ℓ + ℓ|∇d|²), for d and ∇d."""
        local = self.crack_function(damage) / self.length
        spread = self.length * ufl.inner(gradient, gradient)
        if ratio := self._cleavage_ratio:
            across = ufl.dot(gradient, self._cleavage(gradient.ufl_shape[0]))
            spread += (ratio**2 - 1) * (spread - self.length * across**2)
        return self._toughness_in(damage) / self._c_w * (local + spread)

    def viscous_stress(self, state: State) -> Expr:
        """The viscous stress τ g(d) C:ε̇."""
        rate = ufl.variable(state.strain_rate)
        intact = ufl.diff(self.material.rate_energy(rate, state.strain), rate)
        return self.viscous_time * (1 - self._loss(state.fields["damage"])) * intact

    def G(self, strain: Expr, damage: Expr) -> Expr:
        """The driving term, which damages whatever is strained past `strain_threshold`."""
        threshold = self.strain_scale if self.strain_threshold is None else self.strain_threshold
        width = threshold / 10 if self.strain_smoothing is None else self.strain_smoothing
        excess = self._strain_in_G(strain) - threshold
        return self.G0 * (1 - damage) * smooth_step(excess, width)

    def energies(self, state: State) -> dict[str, Expr]:
        damage = state.fields["damage"]
        return {
            "elastic": self._elastic_energy(state, damage),
            "surface": self.surface_energy(damage, ufl.grad(damage)),
        }

    def equations(self, state: State) -> dict[str, Equation]:
        damage = state.fields["damage"]
        slope = variation(
            lambda d, grad: self._elastic_energy(state, d) + self.surface_energy(d, grad), damage
        )
        source = self.drag * state.rates["damage"] + slope.source - self.G(state.strain, damage)
        if self._has_surplus:
            source += self._surplus(state)
        return {"damage": Equation(source, slope.flux)}

    def powers(self, state: State) -> dict[str, Expr]:
        rate = state.rates["damage"]
        lost = self.drag * rate**2
        if isinstance(self.material, NeoHookean):
            damage = ufl.variable(state.fields["damage"])
            lost += ufl.diff(brokenness(damage), damage) * self._given_up(state.strain) * rate
        return super().powers(state) | {
            "interface": lost + self._surplus(state) * rate if self._has_surplus else lost,
            "work_G": self.G(state.strain, state.fields["damage"]) * rate,
        }

    def advice_on_cut(self, cells_across: float) -> str:
        remedies = []
        if self.material.kinematics == "finite":
            remedies += ['set model.split = "none"'] * (self.split != "none")
        elif self.split != "directional" and not self._is_antiplane:
            remedies.append('set model.split = "directional"')
        if self.residual_stiffness * cells_across > _NOTICEABLE_STIFFNESS:
            remedies.append("lower model.residual_stiffness")
        if not remedies:
            return "A crack that has grown can lock where it bends or forks"
        return f"To free its faces, {' and '.join(remedies)}"

    def _strain_in_G(self, strain: Expr) -> Expr:
        if self.cleavage is None:
            return self.material.strain_measure(strain)
        return strain_across(strain, self._cleavage(strain.ufl_shape[0]))

    def _cleavage(self, dim: int) -> Expr:
        """The cleavage plane's unit normal. For a crystal in 2-D, the normal's in-plane part."""
        if hasattr(self, _NORMAL[0]):
            return ufl.as_vector([getattr(self, name) for name in _NORMAL[:dim]])
        return ufl.as_vector(unit_normal(self.cleavage or (), (dim,)))

    @property
    def _cleavage_ratio(self) -> Expr | None:
        is_usual = self.cleavage and isinstance(self.material, Crystal)
        return (
            _CRYSTAL_CLEAVAGE_RATIO
            if self.cleavage_ratio is None and is_usual
            else self.cleavage_ratio
        )

    @property
    def _solid(self) -> Elastic:
        """The material, or the isotropic one that gives a crystal's crack its scales."""
        solid: Elastic = isotropic(self.material)
        return solid

    def _toughness_in(self, damage: Expr) -> Expr:
        """The Gc to use in the energy. A cohesive crack's is lowered by the mesh's excess cost."""
        if self._is_cohesive:
            return self.toughness / cost_of_cells(damage, self.length)
        return self.toughness

    def _surplus(self, state: State) -> Expr:
        """The energy that a cohesive crack releases per unit of damage, beyond its Y."""
        damage = ufl.variable(state.fields["damage"])
        g = 1 - self._loss(state.fields["damage"]) if self._softens_wholly else 1
        driving = self._onset * (tension(self._solid, state.strain, g) / self.strength) ** 2
        return -ufl.diff(self._elastic_energy(state, damage) + self._loss(damage) * driving, damage)

    def _onset_ratio(self, state: State) -> Expr:
        driving = 2 * self.length * self.driving_energy(state.strain) / self.toughness
        if self._is_cohesive:  # No damage grows below the strength, so coarsen quickly there.
            driving = (tension(self._solid, state.strain) / self.strength) ** 4
        if not self.G0 or self.strain_threshold is None:
            return driving
        stretch = ufl.max_value(self._strain_in_G(state.strain), 0)
        return ufl.max_value(driving, (stretch / self.strain_threshold) ** 2)

    def _elastic_energy(self, state: State, damage: Expr) -> Expr:
        """`energy_density`, with contact in place of ψ⁻ in the cells between a crack's faces."""
        energy = self.energy_density(state.strain, damage)
        if isinstance(self.material, NeoHookean):
            return energy - brokenness(state.fields["damage"]) * self._given_up(state.strain)
        if state.cell_values is None or not self.cell_values:
            return energy
        between_faces, *normal = state.cell_values
        kept = self.material.energy(state.strain) - self.driving_energy(state.strain)
        pressed = contact(
            self._solid, state.strain, ufl.as_vector(normal[: state.strain.ufl_shape[0]])
        )
        return energy - self._loss(damage) * (between_faces * kept - pressed)

    def _given_up(self, strain: Expr) -> Expr:
        """The part of ψ⁻ that a neo-Hookean point loses as it breaks. It does not drive damage."""
        material = self.material
        assert isinstance(material, NeoHookean)
        kept = material.energy(strain) - self.driving_energy(strain)
        return kept - pressed_energy(material, strain, self.split)

    def _loss(self, damage: Expr) -> Expr:
        """The share of the stiffness that is gone."""
        return (1 - self.residual_stiffness) * (1 - self.degradation(damage))

    @property
    def _is_cohesive(self) -> bool:
        return self.crack == "cohesive"

    @property
    def _is_antiplane(self) -> bool:
        return self.material.plane == "antiplane"

    @property
    def _has_surplus(self) -> bool:
        """Whether `_surplus` can be nonzero. In antiplane shear Y is the whole energy."""
        return self._is_cohesive and not self._is_antiplane

    @property
    def _split(self) -> str:
        return "none" if self._is_antiplane else self.split

    @property
    def _modulus(self) -> Expr:
        """The modulus of the test that measures the strength: E, or μ in antiplane shear."""
        return self._solid.shear_modulus if self._is_antiplane else self._solid.young

    @property
    def _onset(self) -> Expr:
        """The Y at which a cohesive crack starts: f_t²/2E, or f_t²/2(λ + 2μ) if directional."""
        assert self.strength is not None
        modulus = self._solid.young if self._softens_wholly else self._solid.longitudinal_modulus
        return self.strength**2 / (2 * modulus)

    @property
    def _softens_wholly(self) -> bool:
        """Whether damage adds to the compliance. In antiplane shear that is g(d) ψ anyway."""
        return self._has_surplus and self.split != "directional"

    @property
    def _c_w(self) -> Expr:
        """4 ∫₀¹ √w, with which a crack costs Gc. Gauss's rule in √d is exact for AT1 and AT2."""
        points, weights = np.polynomial.legendre.leggauss(8)
        rule = zip(((points + 1) / 2).tolist(), weights.tolist(), strict=True)
        return 4 * sum(weight * t * self.crack_function(t * t) ** 0.5 for t, weight in rule)

    @property
    def fields(self) -> tuple[Field, ...]:
        return (Field("damage", irreversible=True),)

    @property
    def cell_values(self) -> int:
        """The directional split keeps 4 numbers in each cell between a crack's faces: a flag of 1,
        and the faces' normal, which ∇d cannot give because it vanishes there. Other cells hold
        zeros.
        """
        return 4 if self._split == "directional" else 0

    @property
    def strain_scale(self) -> Expr:
        """The characteristic strain √(Gc/Eℓ), or f_t/E for a cohesive crack.

        A bar's stress peaks at 0.61 times this strain for AT1, and at 0.58 times for AT2.
        """
        if self.strength is not None:
            return self.strength / self._modulus
        return (self.toughness / (self._modulus * self.length)) ** 0.5

    @property
    def width(self) -> float:
        return self.length

    @property
    def cell_size(self) -> float:
        return self.length / (5 if self._is_cohesive else 2)

    @property
    def diffusivity(self) -> float:
        return self.viscous_time * self.material.fastest_speed**2

    def initial_fields(self, phase: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        return {"damage": phase}
