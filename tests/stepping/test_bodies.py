"""Phase boundaries on unstructured 2-D and 3-D meshes, against the bar and against Eshelby."""

import dataclasses
import json

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.meshing import sizing

pytestmark = pytest.mark.filterwarnings("ignore:the interface is not steady")

WEAK = fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1, phi_smoothing=0.2)
STRONG = fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20, phi_smoothing=0.2)
ANTIPLANE = fi.TwoPhase(E1=2, E2=2, transformation2=[1, 0], plane="antiplane")
TWIN = fi.TwoPhase(E1=2.6, E2=2, poisson1=0.3, poisson2=0.2, transformation2=[[0, 0.5], [0.5, 0]])


def box(folder, corner, lengths, size, more=""):
    shape, origin = ("Rectangle", (*corner, 0)) if len(corner) == 2 else ("Box", corner)
    numbers = ", ".join(map(str, (*origin, *lengths)))
    (folder / "box.geo").write_text(
        f'SetFactory("OpenCASCADE");\n{shape}(1) = {{{numbers}}};\n{more}'
    )
    return fi.Mesh(file=folder / "box.geo", size=size)


def strip(folder, dim, ends, size, more=""):
    across = [(4.3 if dim == 2 else 2.3) * size] * (dim - 1)
    return box(folder, (ends[0], *[0] * (dim - 1)), (ends[1] - ends[0], *across), size, more)


def beside_the_bar(model, problem, end, mesh):
    """The run on a mesh, and the speed of the bar."""
    run = fi.simulate(model, problem, end=end, mesh=mesh, samples=50)
    assert run.summary["energy"]["balance_error"] < 0.01
    bar = fi.simulate(model, problem, end=end, mesh=fi.Mesh(size=0.04), samples=50)
    return run, bar.interface.mach


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.validate)])
@pytest.mark.parametrize(
    ("regime", "model", "strains", "ends", "size"),
    [
        ("subsonic", WEAK, (0.1, 2.6), (-5, 4.5), 0.06),
        ("supersonic", STRONG, (-5, 10**0.5), (-6, 7.5), 0.1),
    ],
)
def test_a_plane_front_has_the_speed_of_the_bar(
    tmp_path, dim, regime, model, strains, ends, size, compare
):
    mesh = strip(tmp_path, dim, ends, size)
    run, mach = beside_the_bar(model, fi.RiemannProblem(*strains), 3, mesh)
    assert run.interface.regime == regime
    compare(f"body.{regime}.{dim}", run.interface.mach, mach, rel=0.01)
    assert run.history["front_spread"].max() < size


@pytest.mark.parametrize(
    "material",
    [pytest.param(TWIN, marks=pytest.mark.validate), ANTIPLANE],
    ids=["in plane", "antiplane"],
)
def test_a_twin_boundary_has_the_speed_of_the_bar(tmp_path, material, compare):
    model = dataclasses.replace(WEAK, material=material, alpha=2, kappa=3, G0=0.1)
    mesh = strip(tmp_path, 2, (-6, 6), 0.07)
    run, mach = beside_the_bar(model, fi.RiemannProblem(0.25, 1.4), 3, mesh)
    assert run.interface.mach < -0.2
    compare("body.twin", run.interface.mach, mach, rel=0.01)


def test_a_load_on_a_named_end_takes_the_place_of_its_support(tmp_path):
    named = 'Physical Curve("inlet") = {4}; Physical Surface("body") = {1};\n'
    problem = fi.RiemannProblem(0, 0, boundaries=[fi.Boundary("inlet", traction=(1, 0), ramp=0.1)])
    run = fi.simulate(WEAK, problem, end=1, mesh=strip(tmp_path, 2, (0, 4), 0.07, named))
    assert np.interp(0.3, run.profiles["x"], run.profiles["strain"][-1]) == pytest.approx(
        -0.2, rel=0.02
    )


NUCLEUS = dataclasses.replace(WEAK, material=ANTIPLANE, alpha=0.1, kappa=1, G0=0.1)


@pytest.mark.filterwarnings("ignore:the mesh cannot resolve")
def test_a_nucleus_starts_with_the_stress_of_eshelby_s_inclusion(tmp_path, compare):
    """In a circle, σ = −μγ(1 + c)/2 if the body is held and the inclusion fills the share c."""
    mesh = box(tmp_path, (-5, -5), (10, 10), 0.2)
    run = fi.simulate(NUCLEUS, fi.Nucleus(radius=1.5), end=1e-6, mesh=mesh, samples=10)
    inside = np.linalg.norm(run.fields["x"], axis=1) < 0.7
    area = np.pi * 1.5**2
    compare("body.eshelby", run.fields["stress"][inside, 0].mean(), -(1 + area / 100) / 2, rel=0.02)
    assert run.history["phase_volume"][0] == pytest.approx(area, rel=0.01)
    assert run.history["phase_y_max"][0] == pytest.approx(1.5, rel=0.01)


def test_a_nucleus_shrinks_alike_on_one_rank_and_on_two(tmp_path, python):
    mesh = box(tmp_path, (-2, -2), (4, 4), 0.2)
    script = f"""
import json, fem_interfaces as fi
from fem_interfaces import TwoPhase, DynamicPhaseField
from mpi4py import MPI
mesh = fi.Mesh(file="{mesh.file}", size=0.2)
run = fi.simulate({NUCLEUS!r}, fi.Nucleus(radius=(1, 0.8)), end=0.5, step=0.02, mesh=mesh)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(run.summary["growth"]))
"""
    one, two = (json.loads(python("-c", script, ranks=n).stdout) for n in (1, 2))
    assert one["mach_x"] < 0
    assert two == pytest.approx(one, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "problem", "words"),
    [
        (NUCLEUS, fi.Nucleus(radius=(1, 1, 1)), "initial.radius: needs 2 entries"),
        (NUCLEUS, fi.Nucleus(radius=0.1, centre=(9, 9)), "holds no node"),
        (NUCLEUS, fi.Nucleus(radius=0.3, boundaries=[fi.Boundary("top", traction=1)]), "balance"),
        (NUCLEUS, fi.RiemannProblem(0, 1), "front starts at x = 0"),
        (
            dataclasses.replace(
                NUCLEUS, material=dataclasses.replace(ANTIPLANE, transformation2=[0, 1])
            ),
            fi.RiemannProblem(0, 0),
            "cannot meet on a plane normal to x",
        ),
        (fi.StrainGradient(lambda_=1, nu=1), fi.RiemannProblem(0, 0), "defined in 1-D"),
    ],
)
def test_a_problem_that_does_not_fit_the_body_is_refused(tmp_path, model, problem, words):
    with pytest.raises(fi.InputError, match=words):
        fi.simulate(model, problem, end=1, mesh=box(tmp_path, (1, 1), (1, 1), 0.2))


def test_a_mesh_beyond_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "memory", lambda: 1e5)
    with pytest.raises(fi.InputError, match="GB of memory"):
        fi.simulate(NUCLEUS, fi.Nucleus(radius=0.3), end=1, mesh=box(tmp_path, (1, 1), (1, 1), 0.2))
