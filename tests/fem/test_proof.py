"""A fused loop is right or is not used, whatever FFCx writes and whatever option files say."""

import json

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.kernels import assembly, fused, jit, proof


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return lambda: list(tmp_path.glob("fem-interfaces/loops/*"))


def weighted(law=lambda f: f):
    """A form over the unit square whose entries add up to ∫ 3 law(f), and its f, which is 0."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 2)
    space = dolfinx.fem.functionspace(mesh, ("P", 1))
    f = dolfinx.fem.Function(space)
    return dolfinx.fem.Constant(mesh, 3.0) * law(f) * ufl.TestFunction(space) * ufl.dx, f


def rewrite(monkeypatch, owner, name, old, new):
    """Change what a function returns."""
    function = getattr(owner, name)

    def changed(*arguments):
        text = function(*arguments)
        assert old in text
        return text.replace(old, new)

    monkeypatch.setattr(owner, name, changed)


@pytest.mark.parametrize(
    ("owner", "name", "old", "new", "reason"),
    [
        (jit, "c_code", "void tabulate_tensor_", "void\ntabulate_tensor_", "0 kernels"),
        (jit, "c_code", "// Code for", "void tabulate_tensor_b(){}\nufcx_integral b;//", "kernels"),
        (jit, "c_code", "original_coefficient_position_", "positions_", "coefficients"),
        (fused.FusedLoop, "_source", "] += from", "] = from", "disagrees"),
        (fused.FusedLoop, "_source", "w[i] = in", "w[i] = (float)in", "disagrees"),
        (fused.FusedLoop, "_source", "first < count;", "first < BLOCK;", "disagrees"),
    ],
    ids=["no kernel", "several", "no coefficients", "scatter", "single precision", "last block"],
)
def test_a_wrong_loop_is_neither_used_nor_kept(owner, name, old, new, reason, cache, monkeypatch):
    rewrite(monkeypatch, owner, name, old, new)
    form, f = weighted()
    with pytest.warns(fi.ResultWarning, match=f"stock assembly.*{reason}"):
        vector = assembly.Vector(form)
    f.interpolate(lambda x: x[0])
    assert vector.assemble().sum() == pytest.approx(1.5, rel=1e-13)
    assert not cache()


def test_a_wrong_matrix_loop_is_not_used(cache, monkeypatch):
    rewrite(monkeypatch, fused.FusedLoop, "_source", "+ i] = result[i]", "+ i] = result[8 - i]")
    form, f = weighted(lambda f: f.dx(0))
    with pytest.warns(fi.ResultWarning, match="disagrees"):
        matrix = assembly.Matrix(ufl.derivative(form, f))
    f.interpolate(lambda x: 2 * x[0])
    assert (matrix.assemble()[:, :] @ f.x.array).sum() == pytest.approx(6)


def test_a_loop_is_proved_once_and_leaves_the_state_alone(cache, monkeypatch):
    form, f = weighted(lambda f: ufl.ln(f - 0.1))  # Undefined on some of the trial's data.
    f.x.array[:] = 2.1
    assert assembly.Vector(form).assemble().sum() == pytest.approx(3 * np.log(2))
    assert len(cache()) == 1
    monkeypatch.delattr(proof, "prove")
    assert assembly.Vector(form).loop


def test_a_loop_that_cannot_be_compared_is_not_used(cache):
    form, f = weighted(lambda f: ufl.sqrt(f - 5))
    with pytest.warns(fi.ResultWarning, match="not finite"):
        vector = assembly.Vector(form)
    f.x.array[:] = 9
    assert vector.assemble().sum() == pytest.approx(6)


@pytest.mark.filterwarnings("error")
def test_a_form_that_vanishes_needs_no_kernel(cache):
    form, f = weighted(
        lambda f: ufl.derivative(f.dx(0) + 1, dolfinx.fem.Function(f.function_space), f)
    )
    f.x.array[:] = 1
    assert not assembly.Vector(form).assemble().any()


INTEGRALS = """
import warnings
import fem_interfaces.fem, dolfinx, numpy, ufl
from mpi4py import MPI
from fem_interfaces.kernels import assembly

warnings.simplefilter("error", fem_interfaces.ResultWarning)
comm = MPI.COMM_WORLD
last = lambda comm, ranks, types, cells: dolfinx.graph.adjacencylist(
    numpy.full((cells[0].size // 2, 1), ranks - 1, dtype=numpy.int32)
)._cpp_object
mesh = dolfinx.mesh.create_interval(comm, 5, (0, 1), partitioner=last)
space = dolfinx.fem.functionspace(mesh, ("P", 2))
f, v = dolfinx.fem.Function(space), ufl.TestFunction(space)
f.interpolate(lambda x: x[0] ** 2)
stock = dolfinx.fem.assemble_matrix(assembly.stock_form(ufl.derivative(f * v * ufl.dx, f)))
fused = assembly.Vector(f * v * ufl.dx)
totals = comm.allreduce(numpy.array([fused.assemble().sum(), stock.data.sum()]))
assert fused.loop and abs(totals - [1 / 3, 1]).max() < 1e-14, totals
assert comm.size == 1 or comm.rank == 1 or f.x.array.size == 0
"""


@pytest.mark.parametrize(
    ("ranks", "ffcx", "dolfinx_jit"),
    [
        (
            2,
            json.dumps({"scalar_type": "float32", "part": "diagonal", "table_atol": 0.2}),
            json.dumps({"cffi_extra_compile_args": ["--no-such-flag"], "no_such_key": 1}),
        ),
        (1, "{'not': JSON", "[1]"),
    ],
    ids=["hostile, and no cell on rank 0", "malformed"],
)
def test_option_files_change_nothing(ranks, ffcx, dolfinx_jit, python, cache, tmp_path):
    (tmp_path / "ffcx_options.json").write_text(ffcx)
    (tmp_path / "dolfinx").mkdir()
    (tmp_path / "dolfinx" / "dolfinx_jit_options.json").write_text(dolfinx_jit)
    done = python("-c", INTEGRALS, ranks=ranks, timeout=120, env={"XDG_CONFIG_HOME": str(tmp_path)})
    assert done.returncode == 0, done.stderr
