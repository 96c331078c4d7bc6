"""The out-of-plane stress or strain of a plane model, and the Cauchy stress."""

import copy
import dataclasses
from collections.abc import Callable

import numpy as np
import ufl

from fem_interfaces.materials.crystals.crystal import Crystal
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.kinematics import CRUSHED
from fem_interfaces.materials.two_phase import TwoPhase
from fem_interfaces.models.base import Expr, LocalModel, Model, State
from fem_interfaces.models.fracture import Fracture

# The splits whose energy is f(tr ε) + Σ w(εᵢ) in three dimensions.
_ISOTROPIC = "none", "volumetric-deviatoric", "spectral"


def free_component(model: Model) -> str:
    """Which tensor has a nonzero zz component: "strain" in plane stress, otherwise "stress"."""
    return "strain" if _in_plane_stress(model) else "stress"


def zz_component(model: LocalModel, state: State) -> Expr:
    """The zz component of the `free_component`.

    At finite strain or in a crystal, a stress comes as the vector (zz, yz, xz). This can raise any
    exception, since a user's methods may be written for the plane alone.
    """
    material = model.material
    if state.deformation is not None or isinstance(material, Crystal):
        return _out_of_plane(model, state)
    if isinstance(material, Elastic) and type(material).energy is not Elastic.energy:
        raise NotImplementedError("the material may be anisotropic")
    return (_strain_zz if _in_plane_stress(model) else _stress_zz)(model, state)


def cauchy_stress(model: LocalModel, state: State, piola: Expr) -> Expr:
    if (deformation := state.deformation) is None:
        return piola
    volume = ufl.det(deformation)
    if deformation.ufl_shape[0] == 2:
        volume *= ufl.sqrt(1 + 2 * model.material.strain_zz(state.strain))
    least = CRUSHED
    if field := model.bounded_field:  # A cell inside a crack may be flat, or inside out.
        least = ufl.conditional(ufl.gt(state.fields[field.name], field.scale / 2), 0.5, least)
    return piola * deformation.T / ufl.max_value(abs(volume), least)


def _out_of_plane(model: LocalModel, state: State) -> Expr:
    along_z = model.material.strain_zz(state.strain)
    if _in_plane_stress(model):
        return along_z
    whole, zz = _restated(state, _in_space), ufl.as_matrix(np.diag([0, 0, 1]).tolist())
    whole = dataclasses.replace(whole, strain=whole.strain + along_z * zz)
    if state.deformation is not None:
        deformation = _in_space(state.deformation) + ufl.sqrt(1 + 2 * along_z) * zz
        whole = dataclasses.replace(whole, deformation=deformation)
    stress = cauchy_stress(model, whole, model.stress(whole))
    return ufl.as_vector([stress[2, 2], stress[1, 2], stress[0, 2]])


def _stress_zz(model: LocalModel, state: State) -> Expr:
    if not isinstance(model.material, Elastic):
        return model.stress(_restated(state, _in_space))[2, 2]
    if _is_isotropic(model):
        # σ_zz = f′(tr ε), which is also the lateral stress of a uniaxial strain with that trace.
        return model.stress(_restated(state, _uniaxial))[1, 1]
    # Other splits degrade only the plane, and leave the solid elastic across it.
    return model.material.poisson * ufl.tr(model.stress(state))


def _strain_zz(model: LocalModel, state: State) -> Expr:
    material = model.material
    if isinstance(material, TwoPhase):
        return _mixed_thinning(model, material, state)
    assert isinstance(material, Elastic)
    if _is_isotropic(model):
        return material.dilatation(state.strain) - ufl.tr(state.strain)
    return -material.poisson / material.young * ufl.tr(model.elastic_stress(state))


def _mixed_thinning(model: LocalModel, material: TwoPhase, state: State) -> Expr:
    """ε_zz of two phases: each phase's own, weighted by its share in the model's energy."""
    energies = [ufl.variable(energy) for energy in material.phase_energies(state.strain)]
    marked, mixed = copy.copy(material), copy.copy(model)
    object.__setattr__(marked, "phase_energies", lambda strain: energies)
    object.__setattr__(mixed, "material", marked)
    shares = [ufl.diff(mixed.free_energy(state), energy) for energy in energies]
    phases = (
        (material.poisson1, material.transformation1),
        (material.poisson2, material.transformation2),
    )
    thinning = [
        poisson / (poisson - 1) * (ufl.tr(state.strain) - float(np.trace(free) if free else 0))
        for poisson, free in phases
    ]
    return sum(share * strain for share, strain in zip(shares, thinning, strict=True)) / sum(shares)


def _in_plane_stress(model: Model) -> bool:
    return getattr(model.material, "plane", "") == "stress"


def _is_isotropic(model: LocalModel) -> bool:
    """Whether this is a fracture model with a built-in energy and an `_ISOTROPIC` split."""
    own = type(model)
    names = "driving_energy", "energy_density", "energies"
    return (
        isinstance(model, Fracture)
        and model.split in _ISOTROPIC
        and model.crack != "cohesive"
        and all(getattr(own, name) is getattr(Fracture, name) for name in names)
    )


def _restated(state: State, change: Callable[[Expr], Expr]) -> State:
    strain, rate = change(state.strain), change(state.strain_rate)
    return dataclasses.replace(state, strain=strain, strain_rate=rate)


def _in_space(tensor: Expr) -> Expr:
    return ufl.as_matrix([[tensor[i, 0], tensor[i, 1], 0] for i in (0, 1)] + [[0, 0, 0]])


def _uniaxial(tensor: Expr) -> Expr:
    return ufl.as_matrix([[ufl.tr(tensor), 0], [0, 0]])
