"""What cannot be meant is refused by name, and what may not be meant is warned of."""

import dataclasses
import math

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces import Boundary, Probe, Region

MODEL = fi.Fracture(fi.Elastic(young=1, poisson=0.25, density=1), toughness=1, length=0.5)
BOX = fi.Mesh(box=[[0, 0], [2, 1]], size=0.2)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def run(model=MODEL, mesh=BOX, options=None, **setting):
    options = {"end": 0.5, "samples": 10} | (options or {})
    return fi.simulate(model, fi.FractureProblem(**setting), mesh=mesh, **options)


def on(*arguments, **keys):
    return {"boundaries": [Boundary(*arguments, **keys)]}


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (on(lambda x: x[0] > 3, displacement=0), r"boundary.0.on: holds no node.*\(2, 1\)"),
        (on(lambda x: x[0] - 2, displacement=0), "boundary.0.on: must return true or false"),
        (on(lambda x: x[0] < 1 and x[1] < 1, displacement=0), "is an array: use NumPy"),
        (on(box=[[0], [1]], displacement=0), "boundary.0.box: needs 2 coordinates"),
        (on(box=[[0, 0], [0, 1]], force=(1, 0)), "no group of points"),
        (on(box=[[2, 1], [2, 1]], pressure=1), "have no area"),
        (on(box=[[1, 0], [1, 1]], pressure=1), "boundary.0.pressure: needs outer facets"),
        (on(box=[[0.3, 0.3], [1, 0.7]], traction=(1, 0)), "give a `body_force`"),
        (on("top", traction=lambda x: x[0]), "traction: must return, for each point, 2 components"),
        (on("top", traction=lambda x: (1, 2, 3)), "2 components"),
        (on("top", pressure=lambda x: (x[0], x[1])), "pressure: must return.*one number"),
        (on("top", pressure=lambda x: None), r"one number \(got None\)"),
        (on("top", pressure=lambda x: math.sin(x[0])), "raises TypeError.*is an array"),
        (on("top", pressure=lambda x, t: 1 / x[0]), r"not finite at x = \(0, 1\) and t = 0"),
        ({"body_force": -9.8}, "initial.body_force: needs 2 components"),
        ({"velocity": (1, 0, 1)}, "initial.velocity: needs 2 components"),
        ({"velocity": lambda x, t: 0}, "initial.velocity: the function raises TypeError"),
        ({"strain": 1e-3}, "initial.strain: needs 2 × 2 components"),
        ({"strain": [[0, 1e-3], [0, 0]]}, "initial.strain: must be symmetric"),
        ({"regions": [Region(young=lambda x: x[0] - 1)]}, "region.young: must be greater than 0"),
        ({"regions": [Region(lambda x: x[0] > 2, young=2)]}, "region.on: holds the centre of no"),
        ({"probes": [Probe("p", at=(2.2, 0))]}, r"probe.0.at: \(2.2, 0\) is not in the body"),
        ({"probes": [Probe("p", at=1)]}, "probe.0.at: needs 2"),
    ],
)
def test_what_the_mesh_shows_to_be_wrong(setting, words, tmp_path):
    with pytest.raises(fi.InputError, match=words):
        run(options={"output": tmp_path / "out"}, **setting)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Boundary(displacement=0), "on: is missing"),
        (lambda: Boundary("top", box=[[0, 0], [1, 1]], displacement=0), "not both"),
        (lambda: Boundary(box=[[1, 0], [0, 1]], displacement=0), "a lower and an upper corner"),
        (lambda: Boundary("top", pressure=1, component="x"), "does not go with a pressure"),
        (lambda: Boundary("top", displacement=0, name="a\nb"), "name: must be a word"),
        (lambda: fi.FractureProblem(probes=[Probe("p", 0), Probe("p", 1)]), "two probes"),
        (lambda: fi.Mesh(box=[[0, 0], [1, 0]]), "coordinates that all differ"),
        (lambda: fi.Mesh(box=[[0, 0], [1, 1]], file="a.geo"), "a file or a box, not both"),
        (lambda: run(mesh="plate.geo"), "mesh: must be such as"),
        (lambda: run(mesh=fi.Mesh(box=[[0, 0], [1, 1]], size=1e-7)), "GB of memory"),
        (
            lambda: run(fi.StrainGradient(lambda_=1, nu=1), fi.Mesh(interval=(0, 9)), preload=True),
            "initial.preload",
        ),
        (
            lambda: run(fi.StandardPhaseField(alpha=9, theta=9, mu=1), cracks=[[(0, 0), (1, 1)]]),
            "a model with damage",
        ),
    ],
)
def test_what_is_wrong_in_itself(make, words):
    with pytest.raises(fi.InputError, match=words):
        make()


def test_meshes_that_cannot_be_used():
    shell = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [1, 1]], [2, 2], gdim=3)
    shell.geometry.x[:, 2] = shell.geometry.x[:, 0] ** 2
    with pytest.raises(fi.InputError, match="must lie in the xy plane"):
        run(mesh=shell)
    prisms = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1, dolfinx.mesh.CellType.prism)
    with pytest.raises(fi.InputError, match="cells of one shape"):
        run(mesh=prisms)
    flat = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    with pytest.raises(fi.InputError, match="interpolate it"):
        run(mesh=flat, body_force=ufl.SpatialCoordinate(flat))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rooted(fi.Fracture):
    power: float = 4.0

    def degradation(self, damage):
        return (1 - damage) ** math.sqrt(self.power)


def test_a_number_that_is_compiled_in_takes_a_few_values_and_no_more():
    model = Rooted(MODEL.material, toughness=1, length=0.5)
    run(model, regions=[Region(power=lambda x: np.where(x[0] < 1, 4, 9))])
    with pytest.raises(fi.InputError, match="power cannot be a function with so many values"):
        run(model, regions=[Region(power=lambda x: 4 + x[0] * x[1])])


def test_a_box_that_ends_between_nodes_is_warned_of():
    with pytest.warns(fi.ResultWarning, match=r"stops at the node at \(1.6, 1\)"):
        run(**on(box=[[1.5, 1], [2, 1]], pressure=1e-3))


def test_supports_that_are_functions_are_compared_by_their_motion(recwarn):
    wall = Boundary("left", velocity=(0, 1e-3))
    run(boundaries=[wall, Boundary("top", displacement=lambda x, t: (0, 1e-3 * t * np.cos(x[0])))])
    assert not recwarn.list
    with pytest.warns(fi.ResultWarning, match=r"different motions at the node at \(0, 1\)"):
        run(boundaries=[wall, Boundary("top", displacement=lambda x, t: (0, 1e-3 * t**2))])


def test_a_load_that_fails_in_mid_run_leaves_the_results_so_far(tmp_path):
    calls = iter(range(75))
    with pytest.raises(fi.InputError, match="raises StopIteration"):
        run(
            options={"output": tmp_path, "end": 3},
            **on("top", pressure=lambda x, t: 0 * next(calls)),
        )
    assert fi.load(tmp_path).summary["status"] == "failed"


def setting(load=1, place=1, young=1, speed=1, weight=1, later=1):
    return {
        "boundaries": [
            Boundary(
                lambda x: x[0] < place, pressure=lambda x, t: 1e-3 * (load * t + later * (t > 0.7))
            )
        ],
        "regions": [Region(young=lambda x: 1 + young * x[1])],
        "velocity": lambda x: (1e-3 * speed * x[1], 0),
        "body_force": lambda x: (0, 1e-3 * weight),
    }


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"load": 1.001}, "boundary.0.pressure"),
        ({"place": 1.3}, "boundary.0.on"),
        ({"young": 1.001}, "region.young"),
        ({"speed": -1}, "initial.velocity"),
        ({"weight": 2}, "initial.body_force"),
    ],
)
def test_a_resume_notices_a_function_that_was_edited(tmp_path, change, key):
    run(options={"output": tmp_path}, **setting())
    again = {"output": tmp_path, "resume": True, "end": 1}
    with pytest.raises(fi.InputError, match=f"{key}: is not what it was"):
        run(options=again, **setting(**change))
    assert run(options=again, **setting(later=2)).summary["time"] == 1


def test_a_resume_notices_another_mesh(tmp_path):
    meshes = [
        dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4, diagonal=diagonal)
        for diagonal in (dolfinx.mesh.DiagonalType.left, dolfinx.mesh.DiagonalType.right)
    ]
    run(mesh=meshes[0], options={"output": tmp_path})
    with pytest.raises(fi.InputError, match="mesh: "):
        run(mesh=meshes[1], options={"output": tmp_path, "resume": True})


def test_an_irreversible_field_is_not_held_on_the_boundary():
    class Held(fi.Fracture):
        fields = (fi.Field("damage", irreversible=True, zero_on_boundary=True),)

    with pytest.raises(fi.InputError, match="both irreversible and zero_on_boundary"):
        run(Held(MODEL.material, toughness=1, length=0.5))
