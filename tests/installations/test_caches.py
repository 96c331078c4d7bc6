"""Compiled code is found where it is shipped, and is made again wherever it is unfit."""

import os
import platform
import shutil
import tempfile

import dolfinx
import pytest
import ufl
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.kernels import assembly, cache, compiler, jit, processor

ON_X86 = pytest.mark.skipif("x86-64-v3" not in processor.supported(), reason="needs x86-64-v3")
LEVEL = """int level(void) {
#if defined __AVX2__
  return 3;
#else
  return 1;
#endif
}"""
INTEGRALS = """
import os, warnings
import fem_interfaces.fem, dolfinx, ufl
from mpi4py import MPI
from fem_interfaces.kernels import assembly

warnings.simplefilter("error", fem_interfaces.ResultWarning)
comm = MPI.COMM_WORLD
mesh = dolfinx.mesh.create_unit_interval(comm, 4)
form = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("P", 1))) * ufl.dx
for homes in {homes}:
    os.environ["XDG_CACHE_HOME"] = homes[comm.rank]
    fused = assembly.Vector(form)
    stock = dolfinx.fem.assemble_vector(assembly.stock_form(form)).array
    owned = fused.assemble()[: fused.space.dofmap.index_map.size_local]
    assert abs(comm.allreduce(owned.sum() + stock.sum()) - 2) < 1e-14
"""


def level():
    return compiler.library(MPI.COMM_SELF, LEVEL, lambda: LEVEL).level()


def lengths():
    """That of the unit interval, by a fused loop and by stock assembly."""
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 4)
    form = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("P", 1))) * ufl.dx
    fused, stock = assembly.Vector(form), dolfinx.fem.assemble_vector(assembly.stock_form(form))
    assert fused.loop
    return [fused.assemble().sum(), stock.array.sum()]


def libraries(home):
    return sorted([*home.glob("*/loops/*"), *home.glob("*/forms/*/*.so")])


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    for name in "FEM_INTERFACES_MARCH", "FEM_INTERFACES_PRECOMPILED":
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache with the loop and the module of `lengths`."""
    folder = tmp_path_factory.mktemp("filled")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        patch.delenv("FEM_INTERFACES_MARCH", raising=False)
        patch.delenv("FEM_INTERFACES_PRECOMPILED", raising=False)
        lengths()
    assert len(libraries(folder)) == 2
    return folder


def test_what_is_precompiled_needs_neither_a_compiler_nor_a_cache(filled, home, monkeypatch):
    monkeypatch.setenv("FEM_INTERFACES_PRECOMPILED", str(filled))
    monkeypatch.setenv("CC", "false")
    before = sorted(filled.rglob("*"))
    assert lengths() == pytest.approx([1, 1])
    assert not home.exists() and sorted(filled.rglob("*")) == before


@ON_X86
def test_the_best_level_that_the_processor_runs_is_taken(home, monkeypatch, tmp_path):
    with monkeypatch.context() as filling:
        filling.setenv("XDG_CACHE_HOME", str(tmp_path / "image"))
        for name, expected in ("baseline", 1), ("x86-64-v3", 3):
            filling.setenv("FEM_INTERFACES_MARCH", name)
            assert level() == expected
    monkeypatch.setenv("FEM_INTERFACES_PRECOMPILED", str(tmp_path / "image"))
    assert level() == 3
    older = processor._features().replace(" fma ", " ")
    monkeypatch.setattr(processor, "_features", lambda: older)
    assert level() == 1
    assert not home.exists()


@pytest.mark.parametrize("name", ["x86-64-v3", "pentium"])
def test_a_level_that_the_processor_does_not_run_is_refused(name, monkeypatch):
    monkeypatch.setattr(processor, "_features", lambda: "flags : sse2")
    monkeypatch.setenv("FEM_INTERFACES_MARCH", name)
    with pytest.raises(fi.InputError, match=r"FEM_INTERFACES_MARCH: .* native, baseline, and not"):
        level()


def test_a_cache_that_cannot_be_written_gives_way_to_a_private_one(home, monkeypatch, tmp_path):
    home.write_text("No folder can be made in a file, not even by root.")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert lengths() == pytest.approx([1, 1])
    assert len(libraries(tmp_path)) == 2
    (tmp_path / f"fem-interfaces-{os.getuid()}").chmod(0o777)
    with pytest.raises(compiler.CompileError, match="not yours alone"):
        level()


def test_a_library_that_is_cut_short_is_built_again(filled, home, python):
    """In a process of its own, which loading such a library would kill."""
    shutil.copytree(filled, home)
    for library in libraries(home):
        os.truncate(library, 5000)
    done = python("-c", INTEGRALS.format(homes=[[str(home)]]))
    assert done.returncode == 0, done.stderr
    assert [library.stat().st_size > 5000 for library in libraries(home)] == [True, True]


def test_a_whole_library_that_does_not_load_is_built_again(home, tmp_path, monkeypatch):
    expected = level()
    [library] = libraries(shutil.copytree(home, tmp_path / "copy"))
    library.write_text("for another system")
    cache.seal(library, library)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "copy"))
    assert level() == expected


def test_the_key_holds_the_compiler_and_the_libc(filled, home, monkeypatch):
    shutil.copytree(filled, home)
    monkeypatch.setattr(jit, "_module", lambda *_: compiler.build(home / "x.so", "#error", ()))
    monkeypatch.setenv("CC", "no-such-compiler")  # As on a node that only computes.
    assert lengths() == pytest.approx([1, 1])
    for compiler_name, libc in ("false", platform.libc_ver()), ("no-such-compiler", ("musl", "1")):
        monkeypatch.setenv("CC", compiler_name)
        monkeypatch.setattr(platform, "libc_ver", lambda libc=libc: libc)
        with (
            pytest.warns(fi.ResultWarning, match="stock assembly"),
            pytest.raises(fi.ComputationError, match="cannot compile a form"),
        ):
            lengths()


def test_each_rank_may_have_a_cache_of_its_own(filled, python, tmp_path):
    """Rank 1 meets a claim that nobody will honour, and then each rank in turn has nothing."""
    for name in "whole", "claimed":
        shutil.copytree(filled, tmp_path / name)
    for path in [*libraries(tmp_path / "claimed"), *tmp_path.glob("claimed/**/*.cached")]:
        path.unlink()
    homes = [["whole", "claimed"], ["first", "whole"], ["whole", "second"]]
    done = python("-c", INTEGRALS.format(homes=homes), ranks=2, timeout=120)
    assert done.returncode == 0, done.stderr
    assert [len(libraries(tmp_path / name)) for name in ("claimed", "first", "second")] == [2] * 3


def test_an_apptainer_image_compiles_though_the_hosts_compiler_is_not_in_it(python, tmp_path):
    host = {"CC": "mpiicx", "CFLAGS": "-xHost", "APPTAINER_CONTAINER": "/images/ours.sif"}
    done = python("-c", INTEGRALS.format(homes=[[str(tmp_path)]]), env=host)
    assert done.returncode == 0, done.stderr
    assert any(tmp_path.glob("fem-interfaces/loops/*"))
