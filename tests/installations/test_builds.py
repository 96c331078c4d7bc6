"""Other builds of PETSc serve, or are refused at once. Each is feigned on the one at hand."""

import os

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from petsc4py import PETSc

import fem_interfaces as fi
from fem_interfaces.cli import doctor
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import builds

# PETSc denies having these packages, and fails if it is asked for one.
WITHOUT = """
import fem_interfaces.kernels
from petsc4py import PETSc

class Sys(PETSc.Sys):
    def hasExternalPackage(name, has=PETSc.Sys.hasExternalPackage):
        return name not in {0} and has(name)

class Options(PETSc.Options):
    def __setitem__(self, name, value):
        super().__setitem__(name, "absent" if value in {0} else value)

PETSc.Sys, PETSc.Options = Sys, Options
"""
SOLVES = """
import numpy as np
from mpi4py import MPI
from fem_interfaces.solvers import matrices, petsc, presets

size, shift = 60, 0.1
for comm in MPI.COMM_SELF, MPI.COMM_WORLD:
    mat = PETSc.Mat().createAIJ(size, nnz=3, comm=comm)
    rows = np.arange(*mat.getOwnershipRange(), dtype=PETSc.IntType)
    for row in rows:
        mat.setValues(row, [row - 1, row, row + 1 if row + 1 < size else -1], [-1, 2, -1])
    mat.assemble()
    for preset in presets.factorisation, presets.cholesky:
        options, found = {"ksp_type": "preonly", **preset(comm, small=False)}, np.ones(rows.size)
        solver = petsc.Linear(mat, options, prefix="any_")
        assert solver.solve(found) and np.allclose(found, (rows + 1) * (size - rows) / 2)
        solver.destroy()
    mat.shift(-shift)
    below = sum(2 - 2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1)) < shift)
    for matrices.SMALL in 0, size:
        assert matrices.negative_pivots(mat, np.ones(rows.size)) == below == 6
"""
PRELOAD = """
import fem_interfaces as fi

model = fi.Fracture(fi.Elastic(young=100, poisson=0, density=1), toughness=1e3, length=1)
ends = fi.Boundary("left", displacement=0), fi.Boundary("right", traction=(3, 0))
body, mesh = fi.FractureProblem(boundaries=ends, preload=True), fi.Mesh(box=[[0, 0], [4, 1]])
run = fi.simulate(model, body, mesh=mesh, end=1e-3, samples=10)
assert abs(run.history["reaction_left_x"][0] + 3) < 1e-6
"""
BARE = "mumps", "superlu_dist", "cholmod", "metis"
COMPLEX = """
import fem_interfaces.kernels, numpy, petsc4py.PETSc
import dolfinx.fem.petsc  # Debian's would look for a complex library.
petsc4py.PETSc.ScalarType = numpy.complex128
"""


@pytest.mark.parametrize("absent", [BARE, ("mumps", "cholmod")], ids=["bare", "SuperLU_DIST"])
def test_without_mumps_systems_are_solved_and_pivots_counted(absent, python):
    script = WITHOUT.format(absent) + SOLVES + (PRELOAD if absent == BARE else "")
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


def examined(feigning):
    """What `doctor` says of DOLFINx after this code."""
    return doctor.examine(doctor.Probe("DOLFINx", feigning + doctor.PROBES[0].code, ""))


def test_doctor_names_what_stands_in():
    old = "import fem_interfaces.kernels.assembly as assembly; assembly.FUSES_MATRICES = False\n"
    works, said = examined(WITHOUT.format(BARE) + old)
    assert works and "its own serial LU" in said and "before petsc4py 3.23.5" in said


def test_a_petsc4py_without_coo_assembles_the_same_matrix(monkeypatch):
    space = dolfinx.fem.functionspace(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2), ("P", 1))
    form = ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx
    monkeypatch.setattr(assembly, "FUSES_MATRICES", False)
    monkeypatch.delattr(assembly.Matrix, "_preallocate")
    found = assembly.Matrix(form, np.array([True, False, False])).assemble().getValuesCSR()[2]
    assert found == pytest.approx([1, 0, 0, 1 / 3, 1 / 12, 1 / 12, 1 / 6])


def test_a_complex_petsc_is_refused_by_the_command_by_python_and_by_doctor(python, tmp_path):
    script = f"""{COMPLEX}
import fem_interfaces as fi, fem_interfaces.cli.main
try:
    fi.kinetic_relation(fi.StandardPhaseField(alpha=10, theta=1e3, mu=1))
except fi.InputError as error:
    print(error)
raise SystemExit(fem_interfaces.cli.main.main(["demo", "supersonic"]))
"""
    done, (works, said) = python("-c", script), examined(COMPLEX)
    assert not works and said.startswith("this PETSc is complex") and "petsc=*=real*" in said
    assert (done.returncode, done.stdout, done.stderr) == (2, f"{said}\n", f"error: {said}\n")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("owner", "name", "value", "reason"),
    [(PETSc, "ScalarType", np.float32, "not of double"), (builds, "OLDEST", (4, 0), "too old")],
)
def test_single_precision_and_old_age_are_refused(owner, name, value, reason, monkeypatch):
    monkeypatch.setattr(owner, name, value)
    with pytest.raises(fi.InputError, match=reason):
        builds.check()
