"""The one place that picks the parts of a run: its domain, operator, stepper and observers."""

from fem_interfaces.errors import InputError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.geometry.properties import divide
from fem_interfaces.measure.cycle import CycleObserver
from fem_interfaces.measure.fronts import FrontObserver
from fem_interfaces.measure.growth import GrowthObserver
from fem_interfaces.measure.observer import Observer
from fem_interfaces.measure.probes import Probes
from fem_interfaces.measure.reactions import Reactions
from fem_interfaces.models.base import LocalModel, Model, NonlocalModel
from fem_interfaces.models.checker import check_model
from fem_interfaces.models.cracks.brittle import BrittleModel
from fem_interfaces.problems.options import Time
from fem_interfaces.problems.problem import Problem
from fem_interfaces.stepping.explicit import CentralDifference
from fem_interfaces.stepping.implicit import GeneralizedAlpha, Quasistatic
from fem_interfaces.stepping.stepper import Stepper


def domain_for(
    model: Model, problem: Problem, mesh: MarkedMesh, degree: int, checked: set[str] | None = None
) -> Domain:
    """The mesh with the model that the problem's regions give each cell.

    Args:
        checked: The parts that an earlier mesh of the run had. This one's are added.
    """
    checked = set() if checked is None else checked
    if isinstance(model, NonlocalModel) and mesh.dim == 1:
        from fem_interfaces.peridynamics.halo import in_stretches

        mesh = in_stretches(mesh)
    parts = divide(problem.regions, model, mesh)
    for name, each in zip(parts.names, parts.models, strict=True):
        if mesh.dim == 3 and getattr(each.material, "plane", "") == "stress":
            reason = 'is "stress", which is for a thin plate in 2-D. Leave it out on a 3-D mesh'
            raise InputError(reason, key="material.plane")
        if mesh.dim not in (known := each.material.dimensions):
            why = each.material.why_not(mesh.dim)
            raise InputError(
                f"the mesh is {mesh.dim}-D, but the material {type(each.material).__name__} is "
                "defined in " + " and ".join(f"{dim}-D" for dim in known) + f": {why}" * bool(why),
                key="mesh",
            )
        if name not in checked:
            check_model(each, mesh.dim)
            checked.add(name)
    return Domain(mesh, parts, degree)


def operator_for(
    solution: Solution, problem: Problem, end: float, physics: Physics | None = None
) -> Operator:
    """The model says what it needs: bonds, a field between bounds, or neither."""
    model = solution.domain.model
    operator: Operator
    if isinstance(model, NonlocalModel) and solution.domain.dim == 1:
        from fem_interfaces.peridynamics.bond_operator import BondOperator

        operator = BondOperator(solution, problem, end)
    elif isinstance(model, NonlocalModel):
        from fem_interfaces.peridynamics.body.phase_operator import PhaseOperator

        operator = PhaseOperator(solution, problem, end)
    elif isinstance(model, BrittleModel):
        from fem_interfaces.peridynamics.body.solid_operator import SolidOperator

        operator = SolidOperator(solution, problem, end)
    elif isinstance(model, LocalModel):
        operator = (StaggeredOperator if model.bounded_field else LocalOperator)(
            solution, problem, end, physics
        )
    else:
        raise InputError(f"a {type(model).__name__} has no equation of motion", key="model")
    try:
        operator.bcs.apply_loads(solution.time)
    except InputError:
        operator.close()
        raise
    return operator


def stepper_for(problem: Problem, options: Time) -> Stepper:
    if not problem.inertia:
        return Quasistatic(tolerance=options.tolerance)
    if options.integrator == "explicit":
        return CentralDifference(tolerance=options.tolerance)
    return GeneralizedAlpha(tolerance=options.tolerance, spectral_radius=options.spectral_radius)


def observers_for(operator: Operator) -> list[Observer]:
    """Those that the problem names, then the ones that any run has."""
    names = operator.problem.observed(operator.domain)
    return [*(o for name in names for o in _observers(name, operator)), Reactions(), Probes()]


def _observers(name: str, operator: Operator) -> list[Observer]:
    if name in (
        plain := {"front": FrontObserver, "cycle": CycleObserver, "growth": GrowthObserver}
    ):
        return [plain[name](operator)]
    assert name == "crack"
    from fem_interfaces.measure.cracks.area import AreaObserver  # These load SciPy.
    from fem_interfaces.measure.cracks.parting import CutObserver
    from fem_interfaces.measure.cracks.tip import CrackObserver
    from fem_interfaces.stepping.contact import Contact

    contact = [] if operator.solution.cell_values is None else [Contact(operator)]
    crack = CrackObserver(operator) if operator.domain.dim == 2 else AreaObserver()
    cut = [CutObserver(operator)] if isinstance(operator, LocalOperator) else []
    return [crack, *contact, *cut]
