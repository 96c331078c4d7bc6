"""Cracks in 3-D, against plane strain, Sneddon's penny, and other ranks and meshes."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
from dolfinx.mesh import CellType
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case
from fem_interfaces.plot import crack_plots

SOLID = fi.Elastic(young=1, poisson=0.3, density=1)
MODEL = fi.Fracture(SOLID, toughness=1e-4, length=0.1)
SLOW = pytest.mark.validate


def held(side, axis):
    return fi.Boundary(side, displacement=0, component=axis)


def plate(cell, integrator, split):
    """A strip with an edge crack, torn in two. Energies and forces are per thickness."""
    kind, depth, crack = getattr(CellType, cell), 1, [(0, 0.5), (0.6, 0.5)]
    grips = [
        held("bottom", "y"),
        held("right", "x"),
        fi.Boundary("top", displacement=0.02, component="y", ramp=20),
    ]
    if cell in ("triangle", "quadrilateral"):
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (1.5, 1)], (30, 20), kind)
    else:
        depth = 0.1
        corners = [(0, 0, 0), (1.5, 1, depth)]
        mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, corners, (30, 20, 2), kind)
        crack = [(0, 0.5, 0), (0.6, 0.5, 0), (0.6, 0.5, depth), (0, 0.5, depth)]
        grips += [held("back", "z"), held("front", "z")]
    problem, model = (
        fi.FractureProblem(cracks=[crack], boundaries=grips),
        replace(MODEL, split=split, crack="AT1"),
    )
    run = fi.simulate(model, problem, mesh=mesh, end=20, integrator=integrator, samples=100)
    history = run.history
    found = {"force": history["reaction_top_y"].max(), "elastic": history["elastic"].max()}
    found |= {name: history[name][-1] for name in ("surface", "work")}
    return run, {name: value / depth for name, value in found.items()}


@pytest.mark.filterwarnings("ignore:the body is cut through")
@pytest.mark.parametrize(
    ("cell", "integrator", "split"),
    [
        ("tetrahedron", "explicit", "spectral"),
        pytest.param("tetrahedron", "explicit", "volumetric-deviatoric", marks=SLOW),
        pytest.param("tetrahedron", "explicit", "directional", marks=SLOW),
        pytest.param("tetrahedron", "generalized-alpha", "spectral", marks=SLOW),
        pytest.param("tetrahedron", "quasistatic", "spectral", marks=SLOW),
        pytest.param("hexahedron", "explicit", "spectral", marks=SLOW),
        pytest.param("hexahedron", "explicit", "directional", marks=SLOW),
        pytest.param("hexahedron", "generalized-alpha", "spectral", marks=SLOW),
        pytest.param("hexahedron", "quasistatic", "spectral", marks=SLOW),
    ],
)
def test_an_extruded_plate_with_its_faces_held_is_in_plane_strain(cell, integrator, split, compare):
    flat, plane = plate("triangle" if cell == "tetrahedron" else "quadrilateral", integrator, split)
    run, solid = plate(cell, integrator, split)
    compare("solid.extruded", [*solid.values()], [*plane.values()], rel=0.01)
    crack = run.summary["crack"]
    compare("solid.section", crack["area"], 1.5 * 0.1, rel=0.02)
    assert crack["start_time"] == pytest.approx(flat.summary["crack"]["start_time"], rel=0.02)
    assert crack_plots.crack(run)


@pytest.mark.filterwarnings("error:.*identical", "ignore:the body is cut through")
def test_a_slow_crack_has_a_path_and_no_speed():
    """It appears whole, in one jump, at the weak spot of a strip."""
    weak = fi.Region(box=[[0, 0.4], [0.1, 0.6]], toughness=0.7e-4)
    grips = [held("bottom", "y"), held("left", "x")]
    grips.append(fi.Boundary("top", displacement=0.03, component="y", ramp=1))
    model = replace(MODEL, material=replace(SOLID, density=None), crack="AT1", split="none")
    problem = fi.FractureProblem(boundaries=grips, regions=[weak])
    options = {"mesh": fi.Mesh(box=[[0, 0], [1, 1]]), "integrator": "quasistatic", "samples": 10}
    whole, broken = (fi.simulate(model, problem, end=end, **options) for end in (0.1, 1))
    assert whole.summary["crack"]["start_time"] is None
    history, crack = broken.history, broken.summary["crack"]
    assert not [name for name in (*history, *crack) if "speed" in name or "c_" in name]
    assert len(history["time"]) == broken.summary["steps"] + 1
    assert crack["start_time"] == history["time"][np.diff(history["reaction_top_y"]).argmin() + 1]
    assert abs(crack["angle"]) < 6
    assert history["tip_x"][-1] == pytest.approx(1)
    for run in whole, broken:
        crack_plots.crack(run).draw_without_rendering()


@pytest.mark.filterwarnings("error")
def test_a_tip_that_never_moves_is_drawn():
    history = dict.fromkeys(["time", "elastic", "surface", "peak_strain"], np.arange(3.0))
    history |= {"tip_x": np.full(3, 0.05), "tip_y": np.full(3, 1e-19)}
    case = {"material": {}, "initial": {}}
    run = SimpleNamespace(history=history, fields={}, summary={"case": case})
    crack_plots.crack(run).draw_without_rendering()


@SLOW
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_only_the_directional_split_frees_a_slanted_cut(cell, compare):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 12, 12, 12, getattr(CellType, cell))
    cut = [(0, 0.3, 0), (1, 0.6, 0), (1, 0.75, 1), (0, 0.45, 1)]
    grips = [
        fi.Boundary("bottom", displacement=0),
        fi.Boundary("top", displacement=(1e-3, 1e-3, 0)),
    ]

    def force(split, cracks):
        model = replace(MODEL, toughness=1, length=1 / 12, crack="AT1", split=split)
        problem = fi.FractureProblem(cracks=cracks, boundaries=grips, preload=True)
        history = fi.simulate(model, problem, mesh=mesh, end=0.5, samples=10).history
        return np.hypot(history["reaction_top_x"][-1], history["reaction_top_y"][-1])

    with pytest.warns(fi.ResultWarning, match=r"cut through.* around \(0.\d+, 0.\d+, 0.\d+\)"):
        locked = force("spectral", [cut])
    free, whole = force("directional", [cut]), force("spectral", [])
    compare.small("solid.cut.directional", free / whole, 1e-4)
    compare.small("solid.cut.spectral", locked / whole, 1e-4, miss=1)
    assert 1e-4 * whole < 0.01 * locked


CUBE = """
[material]
kind = "elastic"
young = 1
poisson = 0.3
density = 1
[model]
kind = "fracture"
toughness = 1e-4
length = 0.0625
crack = "AT1"
split = "directional"
[initial]
cracks = [{center = [0.5, 0.5, 0.5], normal = [0.2, 1, 0.1], radius = 0.2}]
strain = [[0, 0, 0], [0, 0.017, 0], [0, 0, 0]]
[[boundary]]
on = "top"
displacement = 0
[[boundary]]
on = "bottom"
displacement = 0
[mesh]
box = [[0, 0, 0], [1, 1, 1]]
size = 0.125
finest = 0.03125
[time]
end = 1.5
step = 0.01
[output]
samples = 30
frames = 4
"""


@SLOW
def test_a_growing_disc_is_the_same_on_two_ranks_resumed_and_on_a_uniform_mesh(
    cli, tmp_path, compare
):
    def run(name, *options, ranks=1):
        done = cli("run", "cube.toml", "-o", name, *options, ranks=ranks)
        assert done.returncode == 0, done.stderr
        history = fi.load(tmp_path / name).history
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        found = {key: history[key][-1] for key in ("elastic", "surface", "kinetic", "crack_area")}
        starts.append(summary["crack"]["start_time"])
        return found

    starts = []
    (tmp_path / "cube.toml").write_text(CUBE)
    one = run("one")
    assert one["crack_area"] > 3 * np.pi * 0.2**2
    assert (tmp_path / "one/crack_surface.png").exists()
    assert run("two", ranks=2) == pytest.approx(one, rel=1e-3)
    run("resumed", "--set=time.end=0.8")
    assert run("resumed", "--resume", ranks=2) == pytest.approx(one, rel=1e-3)
    uniform = run("uniform", "--set=mesh.size=0.03125")
    compare("adaptive.disc", [*uniform.values()], [*one.values()], rel=0.03)
    assert np.ptp([time for time in starts if time]) < 1.01 * 1.5 / 30  # One row


@SLOW
def test_a_disc_has_its_area_on_a_fine_mesh(compare):
    """Its radius is 40 cells."""
    disc = {"centre": (0.5, 0.5, 0.5), "normal": (1, -2, 3), "radius": 0.3125}
    mesh = fi.Mesh(box=[[0, 0, 0], [1, 1, 1]], size=1 / 8, finest=1 / 128)
    problem, model = fi.FractureProblem(cracks=[disc]), replace(MODEL, length=1 / 64, crack="AT1")
    run = fi.simulate(model, problem, mesh=mesh, end=1e-3, samples=10)
    compare("solid.disc", run.summary["crack"]["area"], np.pi * 0.3125**2, rel=0.04)


@SLOW
def test_a_crack_from_a_skew_notch_turns_to_lie_across_the_beam():
    case = read_case(Path(__file__).parents[2] / "demos/twist.toml", ["mesh.size=1.5"])
    run = run_case(case, None)
    x, y, z = run.fields["x"][run.fields["damage"] > 0.9].T
    slopes = [np.polyfit(z[band], x[band], 1)[0] for band in (y < 10, abs(y - 20) < 2, y > 27)]
    assert slopes[0] == pytest.approx(1, abs=0.05) and slopes[0] > slopes[1] > slopes[2]
    assert abs(slopes[2]) < np.tan(np.radians(15))
    assert run.summary["crack"]["initial_area"] == pytest.approx(12 * 20 * 2**0.5, rel=0.05)


def penny(cell, lengths):
    """The load at which a disc of radius 1, or so many lengths ℓ, starts; over Sneddon's.

    The body is an octant of a cylinder, with a pinhole along its axis and fine cells around the
    crack's front. The broken row and its mirror image are 2h thick.
    """
    length, size = 1 / lengths, 6
    h = length / 2

    def graded(equal, end, growing):
        return np.r_[h * np.arange(equal), np.geomspace(h * equal, end, growing + 1)]

    radii = np.r_[1 - graded(3, 0.98, 9)[:0:-1], 1 + graded(8, size - 1, 12)]
    axes = radii, graded(5, size, 13), np.linspace(0, np.pi / 2, 11)
    counts = [len(axis) - 1 for axis in axes]
    mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [(0, 0, 0), counts], counts, CellType[cell])
    r, y, angle = (a[i] for a, i in zip(axes, mesh.geometry.x.T.round().astype(int), strict=True))
    mesh.geometry.x[:] = np.c_[r * np.cos(angle), y, r * np.sin(angle)]
    model = replace(MODEL, length=length, crack="AT1", split="none")
    toughness = model.toughness * (1 + 3 * 2 * h / (8 * length))
    sneddon = np.sqrt(np.pi * toughness / (4 * (1 - SOLID.poisson**2)))
    grips = [held("left", "x"), held("bottom", "y"), held("back", "z")]
    grips.append(fi.Boundary("top", displacement=1.1 * sneddon * size, component="y", ramp=1))
    disc = {"centre": (0, 0, 0), "normal": (0, 1, 0), "radius": 1}
    problem = fi.FractureProblem(cracks=[disc], boundaries=grips)
    section = 10 * np.sin(np.pi / 20) * size**2 / 2
    run = fi.simulate(model, problem, mesh=mesh, end=1, integrator="quasistatic", step=0.01)
    history, crack = run.history, run.summary["crack"]
    force = history["reaction_top_y"][history["time"] <= crack["start_time"]].max()
    return force / section / sneddon


@SLOW
@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_a_penny_starts_to_grow_at_sneddons_load(cell, compare):
    compare(f"solid.penny.{cell}", penny(cell, lengths=40), 1, rel=0.1)
