"""An anisotropic crystal, with or without a second phase.

`laws` has its energies, and `twinning` the bar across its twin plane.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.crystals import orientation, second_phase, stiffness
from fem_interfaces.materials.crystals.laws import Law, OnePhase, TwoPhases, quadratic, rounded
from fem_interfaces.materials.crystals.stiffness import Array, Symmetry
from fem_interfaces.materials.crystals.twinning import ALIGNED, Across, Between, Phases, TwinPlane
from fem_interfaces.materials.linear_phases import Bar, TwoWells
from fem_interfaces.materials.material import LOCKS, Value, tensor_shape
from fem_interfaces.materials.principal import principal_values
from fem_interfaces.parameters import Positive, Real

type Rows = tuple[tuple[Real, ...], ...]
type Stretch = tuple[Real, ...] | Rows | None

_ONE_PHASE = "this crystal has one phase: give it a `twin`, or a `stretch2`"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Crystal(TwoWells):
    """An anisotropic elastic crystal: one phase, or two with a `twin` system or two stretches.

        Wᵢ = ½ (E − Eᵢ) : Cᵢ : (E − Eᵢ),

    and phase 2 lies ΔΨ higher. E is the small strain or, with finite `kinematics`, Green's strain;
    a finite twin uses the strain of its lattice. A twin has the mirror image of the parent's
    stiffness, and its Eᵢ is the twinning shear. With stretches, both phases have the same
    stiffness.

    The stiffness, the twin system and the stretches are given in the crystal's own axes, and
    `orientation` rotates those into the body's. A direction or a normal is three Cartesian
    components, or four Miller-Bravais indices together with `c_over_a`. A 2-D mesh is in plane
    strain.

    The phase-field models need two phases. On a 1-D mesh and for travelling waves they use the bar
    across the first of the `twin_planes`, which gives `c1`, `c2` and `maxwell_stress`. A crack
    uses the parent phase alone.

    Raises:
        InputError: If the constants do not fit the `symmetry` or are not positive definite, if a
            twin's direction is not in its plane, or if two phases have no `density`.
    """

    plane: ClassVar[str] = "strain"

    stiffness: Annotated[
        dict[str, Real] | Rows, "Constants by name, as `{C11 = ..., C12 = ...}`, or Voigt's 6 × 6"
    ]
    symmetry: Annotated[Symmetry | None, "Symmetry class, which fills in the other constants"] = (
        None
    )
    density: Annotated[Positive | None, "Mass per volume, ρ; not needed for a slow crack"] = None
    orientation: Annotated[tuple[Real, Real, Real], "Bunge's Euler angles, in degrees"] = (
        0.0,
        0.0,
        0.0,
    )
    twin: Annotated[
        dict[str, Real | tuple[Real, ...]] | None, "A twin system `{shear, direction, normal}`"
    ] = None
    stretch1: Annotated[
        Stretch, "Stress-free stretch of phase 1, or its diagonal; by default I"
    ] = None
    stretch2: Annotated[Stretch, "Stress-free stretch of phase 2, in place of a twin system"] = None
    delta_psi: Annotated[Real, "Height ΔΨ of phase 2's energy well above phase 1's"] = 0.0
    strain_limit: Annotated[
        Real | None,
        "Largest strain of phase 1; by default midway between its Maxwell strain and the strain "
        "at which the phases' energies are equal",
    ] = None
    c_over_a: Annotated[Positive | None, "Axial ratio, for a hexagonal crystal's 4 indices"] = None
    kinematics: Annotated[Literal["small", "finite"], "Small strain, or finite"] = "small"

    _tensor: Any = dataclasses.field(default=None, init=False, repr=False, compare=False)
    _planes: Any = dataclasses.field(default=(), init=False, repr=False, compare=False)
    _phases: Any = dataclasses.field(default=None, init=False, repr=False, compare=False)
    _law: Law | None = dataclasses.field(default=None, init=False, repr=False, compare=False)
    _bar: Bar = dataclasses.field(default=Bar(1, 1, 0, 0), init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        own = stiffness.tensor_of(self.stiffness, self.symmetry)
        self._keep(tensor=stiffness.mapped(own, self._rotation))
        if self.twin is None and self.stretch1 is None and self.stretch2 is None:
            return self._keep(law=OnePhase.of(self._tensor, own, self.density))
        if self.density is None:
            raise InputError("is missing, and two phases need it", key="density")
        phases, planes = self._stretched() if self.twin is None else self._twinned(self.twin)
        bar = planes[0] if planes else Between(phases)
        has_lattice = self.twin is not None and self.kinematics == "finite"
        law = TwoPhases.of(phases, bar, own, self.density, has_lattice=has_lattice)
        self._keep(phases=phases, planes=planes, law=law)
        E1, E2 = map(rounded, bar.moduli)
        self._find_bar((E1, E1 if abs(E2 / E1 - 1) < 1e-9 else E2), (0.0, rounded(bar.amount)))

    def _keep(self, **found: Any) -> None:
        for name, value in found.items():
            object.__setattr__(self, f"_{name}", value)

    def _twinned(self, twin: Mapping[str, Any]) -> tuple[Phases, tuple[Across, ...]]:
        """The phases and planes of a twin system.

        In terms of the lattice strain, a finite twin has the same energy and bar as a small-strain
        one. Only its conjugate plane differs.
        """
        if self.stretch1 is not None or self.stretch2 is not None:
            raise InputError("give a twin system or stretches, not both", key="twin")
        normal, shear = (self._rotation @ v for v in second_phase.twin_system(twin, self.c_over_a))
        small, own = (
            second_phase.twinned(self._tensor, normal, shear, is_finite=is_finite)
            for is_finite in (False, self.kinematics == "finite")
        )
        other = min(own.normals(), key=lambda other: abs(other @ normal))
        return small, (Across(small, normal), Across(own, other * np.sign(other @ shear)))

    def _stretched(self) -> tuple[Phases, tuple[Across, ...]]:
        """The phases and planes of two stretches.

        The planes are sorted in the crystal's axes, so that their order is the same at any
        orientation.
        """
        if self.stretch2 is None:
            raise InputError("is missing, and stretch1 goes with it", key="stretch2")
        turn, is_finite = self._rotation, self.kinematics == "finite"
        given = (second_phase.stretch_of(getattr(self, k), key=k) for k in ("stretch1", "stretch2"))
        first, second = (turn @ stretch @ turn.T for stretch in given)
        phases = second_phase.stretched(self._tensor, first, second, is_finite=is_finite)
        normals = [_upright(normal @ turn) for normal in phases.normals()]
        normals.sort(key=lambda normal: (-normal).round(9).tolist())
        return phases, tuple(Across(phases, turn @ normal) for normal in normals)

    # Theory

    @property
    def twin_planes(self) -> tuple[TwinPlane, ...]:
        """The solutions of the twinning equation F₂ − F₁ = a ⊗ n: two, one or none.

        Each has its `normal` n and its `shear` a, in the body's axes. The first is the plane of the
        `twin` system, if one was given, and is the one that a bar crosses.
        """
        return tuple(across.plane for across in self._planes)

    def wave_speeds(self, normal: Sequence[float]) -> Array:
        """The speeds of the three plane waves along `normal`, from the slowest up.

        They solve Christoffel's equation for phase 1 at zero stress, with distances measured in the
        undeformed crystal.

        Args:
            normal: The direction of travel in the body's axes, as 2 or 3 components of any length.

        Raises:
            InputError: If `normal` is zero, or the crystal has no density.
        """
        if np.shape(normal) not in ((2,), (3,)) or not np.any(normal):
            raise InputError(f"must be a vector that is not zero (got {normal})", key="normal")
        acoustic = stiffness.acoustic(self._tensor, orientation.unit(np.r_[normal, 0.0][:3]))
        if self.has_phases and self.kinematics == "finite":
            acoustic = self._phases.stretch @ acoustic @ self._phases.stretch
        return np.asarray(np.sqrt(np.linalg.eigvalsh(acoustic) / self.law.mean._inertia))

    def across_x(self) -> Across:
        """The twin plane whose normal is x. If there is none, the error suggests an orientation."""
        for across in self._planes:
            if np.linalg.norm(across.normal[1:]) < ALIGNED:
                return Across(across.phases, across.normal * np.sign(across.normal[0]))
        if not self._planes:
            raise InputError(f"{self._no_plane}. Start from a nucleus", key="material")
        normals = " and ".join(_listed(_upright(plane.normal)) for plane in self.twin_planes)
        raise InputError(
            f"the phases cannot meet on a plane normal to x. In the body's axes, those on which "
            f"they can have the normal{'s' * (len(self._planes) > 1)} {normals}. {self._remedy}",
            key="material.orientation",
        )

    def stands_for(self, across: Across) -> bool:
        """Whether the crystal's bar exactly describes a plane front on this twin plane."""
        theirs, ours = (
            [*each.moduli, (each.misfits()[:, 1] ** 2).sum()] for each in (across, self._planes[0])
        )
        return across.is_a_bar and np.allclose(theirs, ours, rtol=0, atol=1e-6 * self.moduli[0])

    def why_not(self, dim: int) -> str:
        if dim == 1:
            return self._no_plane if self.has_phases else _ONE_PHASE
        reason = "its phases differ by a strain out of the xy plane"
        return f"{reason}. {self._remedy}" if self._planes else reason

    @property
    def _no_plane(self) -> str:
        strains = _listed(np.linalg.eigvalsh(self._phases.change))
        return (
            f"its phases fit on no plane: their strains differ by the principal values {strains}, "
            "and the twinning equation needs the middle one to be 0"
        )

    @property
    def _remedy(self) -> str:
        angles = orientation.facing(*(vector @ self._rotation for vector in self.twin_planes[0]))
        return (
            f"orientation = {angles} puts the twin plane across x, with its shear in the xy plane"
        )

    @property
    def _rotation(self) -> Array:
        return orientation.rotation(self.orientation)

    def plane_normal(self, given: Sequence[float], *, key: str) -> Array:
        """The unit normal, in the body's axes, of the crystal's plane with these indices."""
        return self._rotation @ orientation.indexed(given, self.c_over_a, is_normal=True, key=key)

    # What a model asks

    @property
    def has_phases(self) -> bool:
        return self._phases is not None

    @property
    def dimensions(self) -> tuple[int, ...]:
        if not self.has_phases:
            return 2, 3
        first, change = self._phases.wells[0], self._phases.change
        is_flat = abs(np.r_[change[2], first[2, :2]]).max() < ALIGNED * abs(change).max()
        return (*[1] * bool(self._planes), *[2] * bool(is_flat), 3)

    @property
    def locks(self) -> bool:
        bulk, shear = self.law.mean.bulk_modulus, stiffness.softest_shear(self._tensor)
        return (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear) > LOCKS

    @property
    def fastest_speed(self) -> float:
        """The speed of the fastest wave. Without a density ρ = 1 is taken, to give a scale."""
        return (self.law.stiffest / (self.density or 1)) ** 0.5

    @property
    def strain_scale(self) -> float:
        return super().strain_scale if self.has_phases else self.law.mean.strain_scale

    @property
    def law(self) -> Any:
        return self._law

    def energy(self, strain: Value) -> Value:
        """The strain energy density.

        With two phases it is phase 1's for a tensor, and the bar's for a scalar.
        """
        if not self.has_phases:
            return self.rate_energy(strain)
        return self.phase_energies(strain)[0] if tensor_shape(strain) else super().energy(strain)

    def rate_energy(self, rate: Value, strain: Value | None = None) -> Value:
        return quadratic(self.law.stiffness, rate)

    def phase_energies(self, strain: Value) -> tuple[Value, Value]:
        energies: tuple[Value, Value] = (
            self.law.energies(strain) if tensor_shape(strain) else self.branch_energies(strain)
        )
        return energies

    def mixing_energy(self, strain: Value, share: Value) -> Value:
        return 0 if tensor_shape(strain) else self.law.misfit_energy(strain, share)

    @property
    def mixing_barrier(self) -> float:
        return self.moduli[0] * self.wells[1] ** 2 / 8

    def strain_measure(self, strain: Value) -> Value:
        """The bar's strain, which for a twin is the shear along its system.

        With one phase it is the largest principal strain.
        """
        if not self.has_phases:
            return principal_values(strain)[0]
        return self.law.measure(strain) if tensor_shape(strain) else strain

    def viscous_rate(self, rate: Value) -> Value:
        return rate / self.law.shearing if tensor_shape(rate) else rate

    def convected(self, rate: Value, strain: Value) -> Value:
        """A twin's viscosity resists the rate of its lattice strain."""
        return self.law.resisted(rate, strain) if self.twin else super().convected(rate, strain)

    def strain_zz(self, strain: Value) -> Value:
        """A plane body keeps the thickness at which its phases are free of stress."""
        return self.law.well1[2, 2] if self.has_phases else 0.0

    def uniform_gradient(self, measure: float, dim: int) -> Array:
        if dim == 1:
            return super().uniform_gradient(measure, dim)
        phases = self._phases
        if self._planes:
            across = self._planes[0]
            whole = phases.stretch + np.outer(across.columns(np.array([measure])), across.normal)
        else:
            strain = phases.wells[0] + measure / self.wells[1] * phases.change
            values, axes = np.linalg.eigh(strain)
            whole = axes * (np.sqrt(1 + 2 * values) if phases.is_finite else 1 + values) @ axes.T
        return np.asarray((whole - np.eye(3))[:dim, :dim])


def isotropic(material: Any) -> Any:
    """An isotropic solid unchanged, or for a crystal the solid with its Voigt-averaged moduli."""
    return material.law.mean if isinstance(material, Crystal) else material


def _upright(vector: Array) -> Array:
    """The vector or its negative, whichever has a positive first nonzero entry."""
    return np.asarray(vector * np.sign(vector[abs(vector) > 1e-6 * abs(vector).max()][0]))


def _listed(vector: Array) -> str:
    return f"({', '.join(f'{entry:.4g}' for entry in vector.round(6) + 0.0)})"
