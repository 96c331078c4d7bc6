"""Polygons and discs: how they are given, which cells they break, and the area that is measured."""

import dataclasses

import dolfinx
import numpy as np
import pytest
import ufl
from basix.ufl import element
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.connected import nodes_of, pieces
from fem_interfaces.geometry.cuts import segments
from fem_interfaces.geometry.facets import slit_fronts
from fem_interfaces.io.case import Case
from fem_interfaces.io.cases.case_reading import read_case
from fem_interfaces.io.cases.case_writing import write_case
from fem_interfaces.measure.cracks.flanks import Flanks
from fem_interfaces.problems.options import Output, Time
from fem_interfaces.stepping.choices import domain_for

MODEL = fi.Fracture(fi.Elastic(young=1, poisson=0.3, density=1), toughness=1, length=0.05)
DISC = {"centre": (0.5, 0.5, 0.5), "normal": (1, -2, 3), "radius": 0.4}
ELL = [(0, 0, 1), (2, 0, 1), (2, 1, 1), (1, 1, 1), (1, 2, 1), (0, 2, 1)]


def domain_of(mesh, model=MODEL, degree=1):
    return domain_for(model, fi.FractureProblem(), construction.adopted(mesh), degree)


def cube(cell, count=16, jitter=0.0, unit=1.0, degree=1):
    kind = getattr(dolfinx.mesh.CellType, cell)
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, count, count, count, kind)
    x = mesh.geometry.x
    x += jitter / count * np.random.default_rng(0).uniform(-1, 1, x.shape) * (abs(x - 0.5) < 0.499)
    x *= unit
    return domain_of(mesh, dataclasses.replace(MODEL, length=2 * unit / count), degree)


def cut_cells(domain, crack):
    (crack,) = fi.FractureProblem(cracks=[crack]).cracks
    return np.isin(np.arange(len(domain.cell_nodes)), segments(domain, crack)[0].cells)


@pytest.mark.parametrize(
    ("crack", "said"),
    [
        ([(0, 0, 0), (1, 0, 0)], "a polygon 3"),
        ([(0, 0, 0), (1, 1, 1), (2, 2, 2)], "on one line"),
        ([(0, 0, 0), (1, 0, 0), (1, 1, 0.1), (0, 1, 0)], "must be plane"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)], "sides cross"),
        ([(0, 0, 0), (1, 0), (0, 1, 0)], "each must be"),
        ([(0, 0, 0), (1, 0, 0), (0, np.nan, 0)], "each must be"),
        ("disc", "each must be"),
        (DISC | {"radius": 0}, "radius must be a number above 0"),
        (DISC | {"radius": "1 mm"}, "radius must be a number above 0"),
        (DISC | {"normal": (0, 0, 0)}, "normal cannot be zero"),
        (DISC | {"centre": (0, 0)}, "centre must be three numbers"),
        (DISC | {"center": (0, 0, 0)}, "has the keys"),
        ({"centre": (0, 0, 0), "diameter": 1}, "this has centre, diameter"),
    ],
)
def test_a_bad_crack_is_refused(crack, said):
    with pytest.raises(fi.InputError, match=f"cracks: .*{said}"):
        fi.FractureProblem(cracks=[crack])


@pytest.mark.parametrize(
    ("crack", "said"),
    [
        ([(0, 0), (1, 1)], "is a line in a plane, and the mesh is 3-D"),
        (DISC | {"centre": (2, 2, 1)}, "cuts no cell"),
    ],
)
def test_a_crack_must_lie_in_the_mesh(crack, said):
    with pytest.raises(fi.InputError, match=said):
        cut_cells(cube("hexahedron", 4), crack)


def test_a_case_file_keeps_discs_and_polygons(tmp_path):
    american = {"center": np.zeros(3), "normal": [0, 0, 2], "radius": 1}
    problem = fi.FractureProblem(cracks=[american, np.array(ELL), DISC])
    case = Case(MODEL, problem, fi.Mesh(box=[[0] * 3, [1] * 3]), Time(end=1), Output())
    write_case(case, tmp_path / "case.toml")
    assert read_case(tmp_path / "case.toml").problem == problem
    assert problem.cracks[0] == {"centre": (0, 0, 0), "normal": (0, 0, 2), "radius": 1}


def test_distances_to_a_disc_and_to_a_polygon_with_a_notch():
    def distances(crack, *x):
        return fi.FractureProblem(cracks=[crack]).distance_to_fronts(np.array(x), np.zeros((2, 3)))

    disc = {"centre": (1, 0, 0), "normal": (0, 3, 0), "radius": 2}
    assert distances(disc, (2, -1, 1), (1, 4, 5)) == pytest.approx([1, 5])
    assert distances(ELL, (0.5, 1, 3), (1.8, 1.5, 1), (-3, 1, 5)) == pytest.approx([2, 0.5, 5])


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize(("jitter", "unit"), [(0, 1), (0.2, 1e-6)])
@pytest.mark.parametrize("slopes", [(0, 0), (0.5, 0), (0.5, 0.25), (-0.3, 0.41)])
def test_a_section_parts_the_body_and_has_its_area_and_normal(cell, jitter, unit, slopes):
    """Its rim lies on the boundary, where it must leave no ligament."""
    domain, corners = cube(cell, 16, jitter, unit), np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    cut = cut_cells(domain, unit * np.c_[corners, 0.5 + (corners - 0.5) @ slopes])
    assert pieces(domain, ~cut).max() == 1
    flanks, normal = Flanks(domain, nodes_of(domain, cut) * 1.0, 0.9), np.r_[slopes, -1]
    assert flanks.area == pytest.approx(unit**2 * np.linalg.norm(normal), rel=0.02)
    _, (found,), (flat,) = flanks.planes(np.full((1, 3), unit / 2))
    assert flat and abs(found @ normal) / np.linalg.norm(normal) > np.cos(np.radians(2))


@pytest.mark.parametrize(("cell", "degree"), [("tetrahedron", 1), ("hexahedron", 2)])
def test_a_curved_crack_has_its_area(cell, degree):
    domain = cube(cell, 32 // degree, degree=degree)
    gaps = abs(np.linalg.norm(domain.x - 0.5, axis=1) - 0.4)
    area = Flanks(domain, 1 - gaps, 0.96).area
    assert area == pytest.approx(4 * np.pi * 0.4**2, rel=0.03)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_the_front_of_a_slit_is_found(cell):
    whole = cube(cell, 4)
    assert not len(slit_fronts(whole, 0.1))
    x, cells = whole.mesh.geometry.x, whole.groups.cell_points.astype(np.int64)
    doubled = np.isclose(x[:, 1], 0.5) & (x[:, 0] < 0.49)
    cells += len(x) * (doubled[cells] & (whole.groups.centres[:, 1:2] > 0.5))
    used, cells = np.unique(cells, return_inverse=True)
    shape = ufl.Mesh(element("Lagrange", cell, 1, shape=(3,)))
    slit = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, shape, np.vstack([x, x])[used])
    front = slit_fronts(domain_of(slit), 0.1)
    assert front[:, :2] == pytest.approx(0.5)
    assert np.diff(np.r_[0, np.sort(front[:, 2]), 1]).max() <= 0.1
