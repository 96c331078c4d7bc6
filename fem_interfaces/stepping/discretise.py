"""The one place that picks a discretisation for a kind of model."""

from fem_interfaces.errors import InputError
from fem_interfaces.fem.local_operator import LocalSystem
from fem_interfaces.fem.operator import System
from fem_interfaces.fem.staggered import BoundedSystem
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.models.base import LocalModel, Model, NonlocalModel
from fem_interfaces.models.checker import check_model
from fem_interfaces.models.parts import Parts


def discretise(model: Model, domain: Domain, degree: int) -> System:
    """If the domain has parts, the system's model is that of the largest."""
    models = Parts.of(model, domain).models
    for each in models:
        _check(each, domain.dim)
    model = models[0]
    if isinstance(model, NonlocalModel):
        from fem_interfaces.peridynamics.bond_operator import NonlocalSystem

        return NonlocalSystem(model, domain, degree)
    if not isinstance(model, LocalModel):
        raise InputError(f"a {type(model).__name__} has no equation of motion", key="model")
    if any(field.irreversible for field in model.fields):
        return BoundedSystem(model, domain, degree)
    return LocalSystem(model, domain, degree)


def _check(model: Model, dim: int) -> None:
    if dim not in model.material.dimensions:
        name, known = type(model.material).__name__, model.material.dimensions
        raise InputError(
            f"the mesh is {dim}-D, but the material {name} is defined in "
            + " and ".join(f"{dim}-D" for dim in known),
            key="mesh",
        )
    check_model(model, dim)
