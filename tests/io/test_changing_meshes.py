"""Frames on a mesh that changes: for VTK, for `fi.load`, and in pictures."""

import json
import shutil
from pathlib import Path

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from PIL import Image

import fem_interfaces as fi
from fem_interfaces.api.load import redraw
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.io import results
from fem_interfaces.io.fields import FieldWriter
from fem_interfaces.io.frames.frame import CELL_TYPES, Frame
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot.bodies.body import Patch, surface_of
from fem_interfaces.plot.runs import cell_sizes
from fem_interfaces.stepping.choices import domain_for, operator_for

STORED = Path(__file__).parents[1] / "stored"
SOLID = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1, length=1)
PHASES = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1)
COUNTS = 1, 4, 4, 2, 6  # of cells along each axis, frame by frame
SHAPES = {"bar": (1, 1), "quadratic bar": (1, 2), "plate": (2, 1), "brick": (3, 1)}


def exact(step, x):
    return (step + 1) / 5 * x.mean(axis=1)


def mesh_of(comm, dim, count):
    if dim == 1:
        return construction.interval(comm, (0, 1), count)
    if dim == 2:
        return MarkedMesh(dolfinx.mesh.create_unit_square(comm, count, count))
    return construction.box(comm, [[0] * 3, [1] * 3], [count] * 3)


def write(folder, dim, degree, comm=MPI.COMM_SELF, counts=COUNTS):
    """The field `exact` on each mesh, with a new operator for each frame."""
    folder.mkdir(exist_ok=True)
    model, problem, writer = SOLID if dim == 2 else PHASES, fi.FractureProblem(), None
    for step, count in enumerate(counts):
        solution = Solution(domain_for(model, problem, mesh_of(comm, dim, count), degree))
        (field,), solution.time = solution.z.values(), step / 4
        field[:] = exact(step, solution.domain.x)
        writer = writer or FieldWriter(folder, solution.domain, time=-1)
        writer.write(operator := operator_for(solution, problem, 1.0))
        operator.close()
    if comm.rank == 0:
        summary = {"format": 3, "kind": "run", "dimension": dim, "case": {}}
        results.write_summary(folder, summary)


def check(folder, dim, degree, played):
    name, grids = "damage" if dim == 2 else "phi", played(folder)
    assert list(grids) == fi.load(folder).frame_times.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert len(set(Series(folder).meshes)) == 4
    for step, (count, grid) in enumerate(zip(COUNTS, grids.values(), strict=True)):
        assert grid.n_points == (degree * count + 1) ** dim
        assert grid[name] == pytest.approx(exact(step, grid.points[:, :dim]), abs=1e-7)
        sizes = grid.compute_cell_sizes()[["Length", "Area", "Volume"][dim - 1]]
        assert sizes == pytest.approx(1 / grid.n_cells)
        run = fi.load(folder, frame=step - len(COUNTS) * (step % 2))
        assert np.array_equal(run.fields["x"], grid.points[:, :dim])
        assert np.array_equal(run.fields[name], grid[name])
        function = run.functions[name]
        integral = dolfinx.fem.assemble_scalar(dolfinx.fem.form(function * ufl.dx))
        assert integral == pytest.approx((step + 1) / 10)
        assert function.x.array.size == grid.n_points


@pytest.mark.parametrize(("dim", "degree"), SHAPES.values(), ids=SHAPES)
def test_each_frame_is_on_its_own_mesh(dim, degree, played, tmp_path):
    write(tmp_path, dim, degree)
    check(tmp_path, dim, degree, played)


@pytest.mark.validate
@pytest.mark.parametrize("ranks", [2, 3])
def test_so_it_is_from_ranks_of_which_some_have_no_cells(ranks, python, played, tmp_path):
    script = f"""
import pathlib, runpy, fem_interfaces.fem
tests = runpy.run_path({__file__!r})
for dim, degree in (1, 2), (2, 1), (3, 1):
    tests["write"](pathlib.Path(str(dim)), dim, degree, tests["MPI"].COMM_WORLD)
"""
    done = python("-c", script, ranks=ranks)
    assert done.returncode == 0, done.stderr
    for dim, degree in (1, 2), (2, 1), (3, 1):
        check(tmp_path / str(dim), dim, degree, played)


@pytest.mark.validate
def test_a_write_that_fails_ends_all_ranks_alike_and_keeps_the_earlier_frames(python, tmp_path):
    script = f"""
import pathlib, resource, runpy, fem_interfaces.fem
tests = runpy.run_path({__file__!r})
tests["write"](pathlib.Path("warm"), 2, 1, comm := tests["MPI"].COMM_WORLD, [4])
resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
try:
    tests["write"](pathlib.Path("full"), 2, 1, comm, [4, 5, 200])
except fem_interfaces.ComputationError as error:
    print(error, flush=True)
"""
    done = python("-c", script, ranks=2, timeout=120)
    assert done.stdout.count("cannot write full/fields.vtkhdf: File too large") == 2, done.stderr
    assert [len(frame.cells) for frame in Series(tmp_path / "full")] == [32, 50]
    assert (tmp_path / "full/fields.vtkhdf").stat().st_size < 300_000


def test_the_pictures_show_each_frame_on_its_mesh(tmp_path):
    """The field is linear, and so the same on any mesh."""
    for name, counts in ("fixed", [3] * 5), ("changing", COUNTS):
        write(tmp_path / name, 2, 1, counts=counts)
        assert ("mesh.png" in [path.name for path in redraw(tmp_path / name)]) == (name != "fixed")
    fixed, changing, cells = (
        np.asarray(Image.open(tmp_path / name).convert("L"), dtype=float)
        for name in ("fixed/damage.png", "changing/damage.png", "changing/mesh.png")
    )
    assert fixed.std() > 20 and abs(fixed - changing).mean() < 0.1
    panels = [panel for row in np.vsplit(cells, 2) for panel in np.hsplit(row, 2)]
    for count, panel in zip(COUNTS[1:], panels, strict=True):
        is_line = panel[len(panel) // 2 - 50] < 200
        assert (np.diff(is_line.astype(int)) == 1).sum() == 2 * count + 1  # with the diagonals


@pytest.mark.parametrize(("cell", "dim"), [("quadrilateral", 2), ("hexahedron", 3)])
def test_each_value_is_drawn_at_its_own_node_in_cells_of_degree_two(cell, dim):
    mesh = construction.box(MPI.COMM_SELF, [[0] * dim, [1] * dim], [3] * dim).mesh
    cells, _, x = dolfinx.plot.vtk_mesh(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    data = {"displacement": x @ [1, 10, 100]}
    frame = Frame(0, CELL_TYPES[cell][1], x, cells.reshape(3**dim, -1)[:, 1:], data, ())
    body = Patch(frame, surface_of(frame, splits=1))
    assert body.values("displacement")[1] == pytest.approx(body.surface.points @ [1, 10, 100])


def test_a_bar_whose_mesh_changes_has_a_picture_of_it(tmp_path):
    write(tmp_path, 1, 2)
    assert [path.name for path in redraw(tmp_path)] == ["mesh.png"]
    for count, line in zip((1, 4, 2, 6), cell_sizes(Series(tmp_path)).axes[0].lines, strict=True):
        assert line.get_ydata() == pytest.approx([1 / count] * (count + 1))


@pytest.mark.parametrize(
    ("folder", "frame", "message"),
    [
        ("run", 2, "is 2, but .* holds the frames 0 to 1"),
        ("run", -3, "is -3"),
        ("run", 0.5, "whole number"),
        ("run", True, "whole number"),
        ("functions/torn", 0, "no frames yet"),
        ("kinetics", 0, "kinetic relation"),
    ],
)
def test_a_frame_that_is_not_there_is_refused(folder, frame, message):
    with pytest.raises(fi.InputError, match=f"^frame: .*{message}"):
        fi.load(STORED / folder, frame=frame)


def test_frames_are_read_without_a_solver_which_can_still_start_afterwards(python, tmp_path):
    write(tmp_path / "new", 2, 1)
    shutil.copytree(STORED / "run", tmp_path / "old")
    script = """
import sys
import fem_interfaces as fi

runs = fi.load("old", frame=0), fi.load("new", frame=1)
print(sorted({"dolfinx", "petsc4py", "pyvista"} & set(sys.modules)))
print([run.functions["stress"].function_space.mesh.topology.dim for run in runs])
"""
    done = python("-c", script)
    assert list(map(json.loads, done.stdout.splitlines())) == [[], [1, 2]], done.stderr
