"""Frames as VTK itself reads them: whole tensors, and cells that are not twisted."""

import dolfinx
import numpy as np
import pytest
import pyvista
import ufl
from mpi4py import MPI
from PIL import Image

import fem_interfaces as fi
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.io import fields
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot.field_plots import Album
from fem_interfaces.stepping.choices import domain_for, operator_for

Cell = dolfinx.mesh.CellType
GRADIENT = np.array([[0.03, 0.05, 0.02], [-0.01, -0.07, 0.06], [0.01, -0.02, 0.04]])
PLANE = np.pad((GRADIENT + GRADIENT.T)[:2, :2] / 2, (0, 1))
YOUNG, POISSON, DAMAGE = 7.0, 0.3, 0.6
KEPT = (1 - DAMAGE) ** 2
SHEAR, LAME = YOUNG / 2.6, YOUNG * 0.3 / (1.3 * 0.4)


def hooke(strain, young=YOUNG, poisson=POISSON):
    return (
        young
        / (1 + poisson)
        * (strain + poisson / (1 - 2 * poisson) * np.trace(strain) * np.eye(3))
    )


def thinned(strain, poisson=POISSON):
    """With the ε_zz at which Hooke's law in space gives σ_zz = 0."""
    unit = np.diag([0, 0, 1.0])
    return strain - unit * hooke(strain, 1, poisson)[2, 2] / hooke(unit, 1, poisson)[2, 2]


def operator_on(mesh, model, degree=1, regions=()):
    problem = fi.FractureProblem(regions=regions)
    return operator_for(
        Solution(domain_for(model, problem, MarkedMesh(mesh), degree)), problem, 1.0
    )


def written(folder, model, field, cell=Cell.triangle, degree=1, regions=()):
    """The grid that VTK reads, of a body with the uniform displacement gradient."""
    if cell in (Cell.hexahedron, Cell.tetrahedron):
        mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 1, 1, cell)
    else:
        mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 1, cell)
    operator = operator_on(mesh, model, degree, regions)
    domain, solution = operator.domain, operator.solution
    solution.u[:] = (domain.x @ GRADIENT[: domain.components, : domain.dim].T).ravel()
    for values in solution.z.values():
        values[:] = field
    fields.FieldWriter(folder, domain, time=-1).write(operator)
    for name, values in fields.nodal_fields(operator).items():
        if name in ("strain", "stress"):
            assert Series(folder)[0].fields()[name] == pytest.approx(values, rel=1e-6, abs=1e-12)
    return pyvista.read(folder / "fields.vtkhdf")


def check(grid, name, tensor, where=slice(None)):
    """In the order that VTK and ParaView take six components to have."""
    expected = [
        tensor["XYZ".index(i), "XYZ".index(j)] for i, j in ["XX", "YY", "ZZ", "XY", "YZ", "XZ"]
    ]
    assert abs(grid[name][where] - expected).max() < 1e-6 * abs(tensor).max()


def cracked(split, plane="strain", cls=fi.Fracture):
    material = fi.Elastic(young=YOUNG, poisson=POISSON, density=1, plane=plane)
    return cls(material, toughness=1, length=1, split=split)


def phases(material, cls=fi.DynamicPhaseField):
    return cls(material, alpha=1, kappa=1)


def undamaged_part(split):
    """∂ψ⁻/∂ε in space, as Amor et al. and Miehe et al. state it."""
    values, vectors = np.linalg.eigh(PLANE)
    squeeze = min(values.sum(), 0) * np.eye(3)
    return {
        "none": 0 * squeeze,
        "volumetric-deviatoric": (LAME + 2 * SHEAR / 3) * squeeze,
        "spectral": LAME * squeeze + 2 * SHEAR * (vectors * values.clip(max=0)) @ vectors.T,
    }[split]


@pytest.mark.parametrize("split", ["none", "volumetric-deviatoric", "spectral"])
def test_a_damaged_solid_in_plane_strain_has_the_stress_of_its_split_in_space(split, tmp_path):
    grid = written(tmp_path, cracked(split), DAMAGE)
    check(grid, "strain", PLANE)
    check(grid, "stress", KEPT * hooke(PLANE) + (1 - KEPT) * undamaged_part(split))


class Fibres(fi.Fracture):
    """It opens along x alone, by as much as frees it of σ_xx."""

    def driving_energy(self, strain):
        lame, modulus = self.material.lame, self.material.lame + 2 * self.material.shear_modulus
        return (modulus * strain[0, 0] + lame * strain[1, 1]) ** 2 / (2 * modulus)


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_solid_that_opens_in_the_plane_is_elastic_across_it(plane, tmp_path):
    across = thinned if plane == "stress" else lambda strain: strain
    whole, unit = across(PLANE), across(np.diag([1.0, 0, 0]))
    elastic = whole - (1 - KEPT) * unit * hooke(whole)[0, 0] / hooke(unit)[0, 0]
    grid = written(tmp_path, cracked("none", plane, Fibres), DAMAGE)
    check(grid, "strain", PLANE + np.diag([0, 0, elastic[2, 2]]))
    check(grid, "stress", hooke(elastic))


def test_a_plate_thins_by_the_poisson_ratio_of_each_region(tmp_path):
    region = fi.Region(box=[[0.5, 0], [1, 1]], poisson=0.1)
    grid = written(tmp_path, cracked("none", "stress"), DAMAGE, regions=[region])
    for where, poisson in (grid.points[:, 0] < 0.4, POISSON), (grid.points[:, 0] > 0.6, 0.1):
        check(grid, "strain", thinned(PLANE, poisson), where)
        check(grid, "stress", KEPT * hooke(thinned(PLANE, poisson), YOUNG, poisson), where)


@pytest.mark.parametrize(
    ("plane", "cell"),
    [("strain", Cell.quadrilateral), ("stress", Cell.triangle), ("strain", Cell.hexahedron)],
)
def test_an_even_mixture_has_the_mean_of_its_phases_in_cells_that_are_whole(
    plane, cell, tmp_path, monkeypatch
):
    monkeypatch.setenv("FEM_INTERFACES_ASSEMBLY", "stock")  # It compiles large cells much sooner.
    free = np.diag([0.2, 0.1, 0])
    material = fi.TwoPhase(
        E1=3, E2=2, poisson1=0.3, poisson2=0.1, transformation2=free[:2, :2], plane=plane
    )
    degree = 1 if cell == Cell.triangle else 2
    grid = written(tmp_path, phases(material), 0.5, cell, degree)
    strain = (GRADIENT + GRADIENT.T) / 2 if cell == Cell.hexahedron else PLANE
    first, second = strain, strain - free
    if plane == "stress":
        first, second = thinned(first, 0.3), thinned(second, 0.1)
    check(grid, "strain", (first + second + free) / 2)
    check(grid, "stress", (hooke(first, 3, 0.3) + hooke(second, 2, 0.1)) / 2)
    for part in grid.cell if degree == 2 else ():
        # In a brick that is not twisted, each node is at its parametric place.
        places = np.reshape(part.GetParametricCoords(), (-1, 3))
        sides = part.points[[1, 3, 4]] - part.points[0]
        assert part.points == pytest.approx(part.points[0] + places @ sides)


def test_antiplane_shear_is_in_the_xz_and_yz_components(tmp_path):
    material = fi.TwoPhase(E1=3, E2=3, transformation2=[1, 0], plane="antiplane")
    grid = written(tmp_path, phases(material), -2.0)
    gradient = np.zeros((3, 3))
    gradient[2, :2] = GRADIENT[0, :2]
    check(grid, "strain", (gradient + gradient.T) / 2)
    check(grid, "stress", hooke((gradient + gradient.T) / 2, 3, 0))


def test_what_a_model_does_not_define_is_not_guessed(tmp_path):
    class Planar(fi.DynamicPhaseField):
        def energy_density(self, strain, phi):
            return super().energy_density(strain, phi) + ufl.inner(strain, ufl.Identity(2)) ** 2

    stress = written(tmp_path, phases(fi.Trilinear(), Planar), 0.0)["stress"]
    assert np.isnan(stress[:, 2]).all() and np.isfinite(np.delete(stress, 2, axis=1)).all()


def test_a_picture_is_the_same_whatever_order_each_frame_has_its_nodes_in(tmp_path):
    """As after a resume on other ranks."""
    for folder, orders in ("same", (1, 1)), ("mixed", (1, -1)):
        (tmp_path / folder).mkdir()
        for time, order in enumerate(orders):
            cells = np.array([[0, 1, 2], [1, 3, 2], [1, 4, 3]])[::order]
            points = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [3, 0.0]])
            element = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1).ufl_domain()
            element = element.ufl_coordinate_element()
            mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.copy(), element, points)
            operator = operator_on(mesh, cracked("none"))
            operator.solution.z["damage"][:], operator.solution.time = (
                operator.domain.x[:, 0] / 3,
                time,
            )
            fields.FieldWriter(tmp_path / folder, operator.domain, time=time - 0.5).write(operator)
    first, second = Series(tmp_path / folder)
    assert (first.points != second.points).any() and not Series(tmp_path / folder).mesh_changes()
    same, mixed = (
        np.asarray(Image.open(Album(tmp_path / name, ["damage"]).save()[0]), dtype=float)
        for name in ("same", "mixed")
    )
    assert same.std() > 20 and abs(same - mixed).mean() < 0.1
