"""A mesh made with DOLFINx or Gmsh, a box, and the functions that come back."""

import gc
import json
import pickle

import dolfinx
import dolfinx.io.gmsh
import gmsh
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces import Boundary, Probe, Region
from fem_interfaces.cli.main import main

MODEL = fi.Fracture(fi.Elastic(young=1, poisson=0.25, density=1), toughness=2e-3, length=0.2)
PHASES = fi.StandardPhaseField(alpha=10, theta=100, mu=1)
QUADRILATERAL = dolfinx.mesh.CellType.quadrilateral
SHORT = {"end": 3, "samples": 10}
GEO = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {5, 4};
Line(5) = {6, 5}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, -5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, -3, -4, -7}; Plane Surface(2) = {2};
Transfinite Curve{:} = 11; Transfinite Surface{1} = {1, 2, 5, 6} Right;
Transfinite Surface{2} = {2, 3, 4, 5} Right;
Physical Curve("wall", 11) = {6}; Physical Curve("lid", 12) = {4}; Physical Point("hook", 13) = {3};
Physical Surface("west", 21) = {1}; Physical Surface("east", 22) = {2};
"""


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def problem(wall="wall", lid="lid", hook="hook", east="east"):
    return fi.FractureProblem(
        boundaries=[
            Boundary(wall, displacement=0, name="wall"),
            Boundary(lid, pressure=0.03, ramp=1),
            Boundary(hook, force=(1e-3, 0), ramp=1),
        ],
        regions=[Region(east, young=2)],
        probes=[Probe("corner", at=(2, 1))],
    )


MARKED = problem(
    lambda x: np.isclose(x[0], 0),
    lambda x: np.isclose(x[1], 1) & (x[0] > 0.999),
    lambda x: np.isclose(x[0], 2) & np.isclose(x[1], 0),
    lambda x: x[0] > 1,
)


def rectangle(**options):
    return dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [2, 1]], [20, 10], **options)


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    (path := tmp_path_factory.mktemp("geo") / "plate.geo").write_text(GEO)
    return path


@pytest.fixture(scope="module")
def from_script(script):
    run = fi.simulate(MODEL, problem(), mesh=fi.Mesh(file=script), **SHORT)
    assert run.fields["damage"].max() > 0.05
    return run


def mesh_data(script, order=1, **options):
    gmsh.initialize(["", "-v", "0"], interruptible=False)
    try:
        gmsh.open(str(script))
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        return dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, **options)
    finally:
        gmsh.finalize()


def assert_agree(run, other, tolerance):
    assert run.history.keys() == other.history.keys()
    for name in run.history.keys() - {"tip_x", "tip_y", "tip_speed"}:
        column = other.history[name]
        assert run.history[name] == pytest.approx(column, abs=tolerance * abs(column).max()), name


def test_a_script_and_dolfinx_s_own_mesh_agree_to_round_off(script):
    """Gmsh puts its nodes within 1e-11 of the grid. A solve's tolerance would hide round-off."""
    tight = {**SHORT, "tolerance": 1e-9, "step": 0.02}
    runs = [
        fi.simulate(MODEL, stated, mesh=mesh, **tight)
        for stated, mesh in [
            (problem(), fi.Mesh(file=script)),
            (MARKED, rectangle()),
            (MARKED, rectangle(cell_type=QUADRILATERAL)),
            (MARKED, fi.Mesh(box=[[0, 0], [2, 1]], size=0.1)),
        ]
    ]
    assert_agree(runs[1], runs[0], 1e-9)
    assert_agree(runs[3], runs[2], 1e-13)


@pytest.mark.parametrize("options", [{"gdim": 2}, {}], ids=["plane", "in space"])
def test_gmsh_s_groups_are_found_by_name_and_by_number(script, from_script, options):
    data = mesh_data(script, **options)
    for stated in problem(), problem(11, 12, 13, 22):
        assert_agree(fi.simulate(MODEL, stated, mesh=data, **SHORT), from_script, 1e-4)


def test_straight_cells_of_second_order_are_taken_by_their_corners(script, from_script):
    run = fi.simulate(MODEL, problem(), mesh=mesh_data(script, 2, gdim=2), **SHORT)
    assert_agree(run, from_script, 1e-4)


def test_a_case_file_states_all_that_is_no_function(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text("""
    material = {kind = "elastic", young = 1, poisson = 0.25, density = 1}
    model = {kind = "fracture", toughness = 2e-3, length = 0.2}
    initial = {body_force = [0, -1e-3], strain = [[1e-3, 0], [0, 0]], velocity = [0, 1e-3]}
    mesh = {box = [[0, 0], [2, 1]]}
    boundary = [
      {box = [[0, 0], [0, 1]], displacement = 0, name = "wall"},
      {on = "Top", pressure = 1e-3},
    ]
    region = [{young = 2}]
    probe = [{name = "tip", at = [2, 0.5]}]
    time = {end = 3}
    output = {samples = 10}
    """)
    stated = fi.FractureProblem(
        body_force=(0, -1e-3),
        strain=[[1e-3, 0], [0, 0]],
        velocity=(0, 1e-3),
        boundaries=[
            Boundary("left", displacement=0, name="wall"),
            Boundary("top", traction=(0, -1e-3)),
        ],
        regions=[Region(box=[[0, 0], [2, 1]], young=2)],
        probes=[Probe("tip", at=(2, 0.5))],
    )
    monkeypatch.chdir(tmp_path)
    assert main(["run", "case.toml", "--set=time.end=1.5", "--set=time.step=0.02"]) == 0
    assert main(["run", "case.toml", "--set=time.step=0.02", "--resume"]) == 0
    whole = fi.simulate(MODEL, stated, mesh=rectangle(cell_type=QUADRILATERAL), step=0.02, **SHORT)
    for name in "tip_ux", "tip_uy", "tip_damage", "reaction_wall_y":
        assert fi.load("results/case").history[name][-1] == pytest.approx(whole.history[name][-1])


def integral(integrand, function):
    mesh = function.function_space.mesh
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(integrand * ufl.dx(mesh)))


def test_functions_are_on_the_user_s_mesh_and_outlive_it():
    mesh, strain = rectangle(), [[1e-3, 2e-3], [2e-3, 0]]
    held = fi.FractureProblem(strain=strain, boundaries=[Boundary(lambda x: True, displacement=0)])
    first, second = (fi.simulate(MODEL, held, mesh=mesh, **SHORT) for _ in range(2))
    assert first.functions.keys() == first.fields.keys() - {"x"}
    assert all(f.function_space.mesh is mesh for f in first.functions.values())
    copy = pickle.loads(pickle.dumps(first))
    del mesh, first
    gc.collect()
    for run in second, copy:
        u, stress = run.functions["displacement"], run.functions["stress"]
        assert integral(u[0].dx(1), u) == pytest.approx(2 * 2e-3)
        assert stress.ufl_shape == (2, 2)


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
@pytest.mark.parametrize(
    ("dim", "degree"),
    [(1, 1), (1, 2), (2, 1), (2, 2), (3, 1), pytest.param(3, 2, marks=pytest.mark.validate)],
)
def test_functions_of_each_element_are_the_fields_also_after_loading(tmp_path, dim, degree):
    corners = [[0] * dim, [2, 1, 1][:dim]]
    shape = {"interval": (0, 2)} if dim == 1 else {"box": corners}
    stated = fi.FractureProblem(velocity=lambda x: (x[0] + 2 * x[1] + 3 * x[2]) * np.ones((dim, 1)))
    mesh = fi.Mesh(**shape, size=0.5, degree=degree)
    run = fi.simulate(PHASES, stated, mesh=mesh, end=1e-9, samples=10, output=tmp_path)
    for each in run, fi.load(tmp_path):
        v = each.functions["velocity"]
        x = v.function_space.tabulate_dof_coordinates()
        assert v.x.array[::dim] == pytest.approx(x @ [1, 2, 3], abs=1e-5)
        assert v.function_space.ufl_element().degree == degree
        assert np.ptp(x, axis=0)[:dim] == pytest.approx(corners[1])


def test_a_dolfinx_function_serves_as_a_property():
    mesh = rectangle()
    young = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
    young.interpolate(lambda x: 1 + x[0] * x[1])
    first, second = (
        fi.simulate(
            MODEL,
            fi.FractureProblem(strain=[[1e-3, 0], [0, 0]], regions=[Region(young=e)]),
            mesh=mesh,
            **SHORT,
        )
        for e in (young, lambda x: 1 + x[0] * x[1])
    )
    assert_agree(first, second, 1e-9)


RANKS = """
import json, sys, warnings
import dolfinx, numpy as np, ufl
from mpi4py import MPI
import fem_interfaces as fi
from fem_interfaces.plot import runs

runs.draw = runs.draw_body = runs.draw_figures = lambda *_: []
warnings.simplefilter("ignore")
comm, (folder, end) = MPI.COMM_WORLD, sys.argv[1:]
solid = fi.Elastic(young=1, poisson=0.25, density=1)
cracked = fi.Fracture(solid, toughness=2e-3, length=0.2, split="directional")
phases = fi.StandardPhaseField(alpha=2, theta=100, mu=1, nu=0.2, G0=1)
setting = dict(
    boundaries=[
        fi.Boundary(lambda x: np.isclose(x[0], 0), displacement=0, name="wall"),
        fi.Boundary(box=[[1.8, 0], [2, 0]], velocity=lambda x, t: -0.01 * np.sin(t), component="y"),
        fi.Boundary("top", pressure=lambda x, t: 0.01 * x[0] * t),
    ],
    body_force=lambda x: (0, -1e-3 * x[0]),
    strain=lambda x: [[1e-3 * x[1], 0], [0, 0]],
    velocity=lambda x: 1e-3 * x,
    probes=[fi.Probe("p", at=(1, 0.5)), fi.Probe("q", at=(1.73, 0.21))],
)
graded = lambda x: 1 + 0.2 * np.sin(9 * x[0]) * x[1]
coarse = dolfinx.mesh.create_rectangle(comm, [[0, 0], [2, 1]], [10, 5])
coarse.topology.create_entities(1)
fine = dolfinx.mesh.refine(coarse)[0]
ghosted = dolfinx.mesh.create_rectangle(comm, [[0, 0], [2, 1]], [20, 10])
notch = [[(0.8, 1), (0.8, 0.7)]]
crack = fi.FractureProblem(cracks=notch, regions=[fi.Region(young=graded)], **setting)
nucleus = fi.Nucleus(radius=0.3, regions=[fi.Region(theta=lambda x: 100 * graded(x))], **setting)
found = {}
for name, model, problem, mesh, integrator in [
    ("crack", cracked, crack, fine, "explicit"),
    ("nucleus", phases, nucleus, ghosted, "generalized-alpha"),
    ("box", cracked, crack, fi.Mesh(box=[[0, 0], [2, 1]], size=0.1), "generalized-alpha"),
]:
    options = dict(end=float(end), step=0.0125, tolerance=1e-6, samples=10, integrator=integrator)
    run = fi.simulate(model, problem, mesh=mesh, output=f"{folder}/{name}", resume=True, **options)
    found |= {f"{name} {key}": column[-1] for key, column in run.history.items()}
    for kind, each in ("live", run), ("stored", fi.load(f"{folder}/{name}")):
        u = each.functions["displacement"]
        on = u.function_space.mesh
        for measure in ufl.dx, ufl.ds:
            mine = dolfinx.fem.assemble_scalar(dolfinx.fem.form(ufl.dot(u, u) * measure(on)))
            found[f"{name} {kind} {measure.integral_type()}"] = on.comm.allreduce(mine)
if comm.rank == 0:
    print(json.dumps(found))
"""


@pytest.mark.parametrize(
    ("before", "after"), [(2, 1), pytest.param(3, 2, marks=pytest.mark.validate)]
)
def test_ranks_agree_on_meshes_with_ghosts_and_across_a_resume(python, before, after):
    def run(folder, end, ranks):
        done = python("-c", RANKS, folder, end, ranks=ranks)
        assert done.returncode == 0, done.stderr
        return {k: v for k, v in json.loads(done.stdout).items() if " tip_" not in k}

    alone = run("alone", 0.25, 1)
    run("parts", 0.125, before)
    assert run("parts", 0.25, after) == pytest.approx(alone, rel=1e-4, abs=1e-12, nan_ok=True)


BONDS = """
import json, warnings
import dolfinx, numpy as np
from dolfinx.io.gmsh import MeshData
from mpi4py import MPI
import fem_interfaces as fi

warnings.simplefilter("ignore")
mesh = dolfinx.mesh.create_interval(MPI.COMM_WORLD, 80, [-5, 5])
mesh.geometry.x[:] *= -1
end = dolfinx.mesh.locate_entities_boundary(mesh, 0, lambda x: x[0] > 0)
tags = dolfinx.mesh.meshtags(mesh, 0, end, 7)
found = []
for bar, on in [
    (MeshData(mesh, None, tags, None, None, {}), 7),
    (fi.Mesh(interval=(-5, 5), size=0.125), "right"),
]:
    pulled, probe = fi.Boundary(on, velocity=0.2, name="grip"), fi.Probe("p", at=3.3)
    problem = fi.RiemannProblem(0.1, 2.6, boundaries=[pulled], probes=[probe])
    run = fi.simulate(fi.Peridynamic(l0=0.5, nu_b=1), problem, mesh=bar, end=1, samples=10)
    found.append([run.history[key][-1] for key in ("p_ux", "reaction_grip_x", "kinetic")])
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


@pytest.mark.validate
def test_a_peridynamic_bar_may_come_cut_up_among_the_ranks_in_any_way(python):
    done = [python("-c", BONDS, ranks=ranks) for ranks in (1, 3)]
    assert [each.stderr for each in done] == ["", ""]
    found = np.concatenate([json.loads(each.stdout) for each in done])
    assert found == pytest.approx(np.tile(found[1], (4, 1)), rel=1e-9)
