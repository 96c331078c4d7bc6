"""Meshes that all ranks read, and their conversion. The truth is what one rank reads."""

import json
import os
import re
import shutil
from pathlib import Path

import dolfinx
import meshio
import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.io.meshes import distribute, load_mesh, read_mesh
from fem_interfaces.io.meshes.data import GROUPS

TESTS = Path(__file__).parents[1]
SECTOR = TESTS / "stored/converted/sector.xdmf"
SAMPLES = [
    *(TESTS / "io/samples" / name for name in ("brick.inp", "deck.bdf", "old.xml", "parts.inp")),
    *(TESTS / "io/samples" / name for name in ("pieces.xdmf", "ring.inp", "sheet.xdmf")),
    TESTS / "stored/curved/ring.vtk",
]


def contents(mesh):
    groups = {k: [(g, g.aliases, rows) for g, rows in getattr(mesh, k).items()] for k in GROUPS}
    return mesh.shape, mesh.points, mesh.cells, groups, mesh.warnings, mesh.arcs and vars(mesh.arcs)


@pytest.mark.parametrize("source", SAMPLES, ids=lambda path: path.name)
def test_a_conversion_keeps_everything(source, tmp_path, capsys):
    out = tmp_path / "new/Träger 1.xdmf"
    assert main(["mesh", str(source), "-o", str(out)]) == 0
    assert f"written   {out}" in capsys.readouterr().out
    moved = shutil.move(out.parent, tmp_path / "moved") / out.name
    np.testing.assert_equal(contents(read_mesh(moved)), contents(read_mesh(source)))


def test_dolfinx_opens_a_conversion_with_the_groups_numbers(tmp_path):
    script, out = TESTS.parent / "meshes/branching.geo", tmp_path / "plate.xdmf"
    assert main(["mesh", str(script), "--size", "5e-3", "-o", str(out)]) == 0
    assert '<Information Name="fem-interfaces" Value=' in out.read_text()  # Or ParaView aborts.
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, out, "r") as file:
        mesh = file.read_mesh(name="mesh")
        mesh.topology.create_entities(1)
        cells, facets = (file.read_meshtags(mesh, name) for name in ("cell_tags", "facet_tags"))
    assert len(cells.find(4)) == mesh.topology.index_map(2).size_local == 320
    mesh.topology.create_connectivity(1, 2)
    assert dolfinx.mesh.compute_midpoints(mesh, 1, facets.find(1))[:, 1] == pytest.approx(
        [0.02] * 20
    )


def test_a_conversion_replaces_only_another_and_only_if_told(tmp_path, capsys):
    def convert(source, name, *flags):
        code = main(["mesh", str(source), "-o", str(tmp_path / name), *flags])
        return code, capsys.readouterr().err

    (tmp_path / "mine.h5").write_text("mine")
    assert "no conversion" in convert(SAMPLES[0], "mine.xdmf", "--overwrite")[1]
    assert "must end in .xdmf" in convert(SAMPLES[0], "brick.msh")[1]
    assert convert(SAMPLES[0], "a.xdmf")[0] == convert(SAMPLES[1], "b.xdmf")[0] == 0
    assert "--overwrite" in convert(SAMPLES[1], "a.xdmf")[1]
    shutil.copy(tmp_path / "b.h5", tmp_path / "a.h5")
    with pytest.raises(fi.InputError, match=r"a\.h5 belongs to another mesh"):
        read_mesh(tmp_path / "a.xdmf")
    assert convert(SAMPLES[1], "a.xdmf", "--overwrite")[0] == 0
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()
    assert (tmp_path / "mine.h5").read_text() == "mine"


def test_a_conversion_of_format_1_opens_whole():
    stored = read_mesh(SECTOR)
    groups = {
        kind: {(g.name, g.number): len(rows) for g, rows in getattr(stored, kind).items()}
        for kind in GROUPS
    }
    assert groups == {
        "boundaries": {("all", 2): 10, ("arc", 1): 4},
        "regions": {("body", 7): 14},
        "vertices": {("tip", None): 1},
        "edges": {},
    }
    middles = stored.points[stored.arcs.ends].mean(axis=1) + stored.arcs.bulges
    assert np.linalg.norm(middles, axis=1) == pytest.approx([1] * 4)


def lattice(count=8, seed=0):
    """A square's triangles, shuffled, half of them clockwise, after a point that none uses."""
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2, indexing="ij"), -1).reshape(-1, 2)
    first = np.arange(len(x)).reshape(count + 1, -1)[:-1, :-1].reshape(-1, 1)
    cells = first + np.array([0, count + 1, 1])
    cells = np.vstack([cells, first + np.array([1, count + 2, count + 1])])
    cells = np.random.default_rng(seed).permutation(cells) + 1
    return np.vstack([[9, 9], x]), cells, np.c_[1 : count + 1, 2 : count + 2]


def write_cases(folder):
    """For each file, whether all ranks are to read it."""

    def save(name, x, cells, kind="triangle", **arrays):
        data = {name: [values] for name, values in arrays.items()}
        meshio.write(folder / f"{name}.xdmf", meshio.Mesh(x, [(kind, cells)], cell_data=data))

    x, cells, left = lattice()
    tags = {"material": 1 + (x[cells].mean(axis=1)[:, 0] > 0.5), "index": np.arange(len(cells))}
    save("plate", np.c_[x, np.full(len(x), 3.0)], cells, **tags, stress=x[cells[:, 0], 0] + 0.01)
    save("plate_facets", np.c_[x, np.full(len(x), 3.0)], left, "line", side=np.arange(8) % 2 + 1)
    sliver = x.copy()
    sliver[41] = sliver[42] - [0, 1e-5]
    for name, arrays in {
        "sliver": (sliver, cells),
        "twice": (x, np.vstack([cells, cells[:1]])),
        "flat": (x, np.vstack([cells, [1, 2, 3]])),
        "beyond": (x, np.vstack([cells, [1, 2, 999]])),
        "apart": (np.vstack([x, x + 2]), np.vstack([cells, cells + len(x)])),
        "hanging": hanging(x, cells),
        "astray": (x, cells),
    }.items():
        (folder / name).mkdir()
        save(f"{name}/mesh", *arrays)
    save("astray/mesh_facets", x, np.array([[1, 2], [1, 50]]), "line", side=np.array([1, 1]))
    for shape in "quadrilateral", "tetrahedron", "hexahedron":
        write_with_dolfinx(folder / f"{shape}.xdmf", dolfinx.mesh.to_type(shape))
    for source in SECTOR, folder / "hexahedron.xdmf", folder / "apart/mesh.xdmf":
        assert main(["mesh", str(source), "-o", str(folder / f"{source.stem}-ours.xdmf")]) == 0
    shared = "plate", "sliver/mesh", "quadrilateral", "tetrahedron", "hexahedron"
    shared += "sector-ours", "hexahedron-ours", "mesh-ours"
    others = "twice", "flat", "beyond", "apart", "hanging", "astray"
    return dict.fromkeys(shared, True) | {f"{n}/mesh": False for n in others} | {"./plate": False}


def hanging(x, cells):
    """One cell in the middle is cut in two, and its neighbour is not."""
    (a, b, c), new = cells[row := np.flatnonzero((cells == 41).any(axis=1))[0]], len(x)
    rest = np.delete(cells, row, axis=0)
    return np.vstack([x, (x[a] + x[b]) / 2]), np.vstack([rest, [a, new, c], [new, b, c]])


def write_with_dolfinx(path, kind):
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_cube if dim == 3 else dolfinx.mesh.create_unit_square
    mesh = create(MPI.COMM_SELF, *[4] * dim, kind)
    with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)
        for of_dim, reach in {dim: 0.6, dim - 1: 0.1, 0: 0.1}.items():
            mesh.topology.create_connectivity(of_dim, dim)
            found = dolfinx.mesh.locate_entities(mesh, of_dim, lambda x, r=reach: x[0] < r)
            tags = dolfinx.mesh.meshtags(mesh, of_dim, found, (found % 2 + of_dim).astype("i4"))
            tags.name = f"tags{of_dim}"
            file.write_meshtags(tags, mesh.geometry)


def reading(path, comm):
    """All that a run would see of the mesh, by cell and corner, or the refusal."""
    try:
        marked = load_mesh(path, comm)
    except fi.InputError as error:
        return str(error)
    mesh, keys = marked.mesh, marked.cell_keys()
    seen = {"x": marked.cell_geometry} | ({} if marked.bulges is None else {"arcs": marked.bulges})
    for kind, dim in {"boundaries": marked.dim - 1, "points": 0, "edges": 1}.items():
        mesh.topology.create_connectivity(marked.dim, dim)
        parts = mesh.topology.connectivity(marked.dim, dim).array.reshape(len(keys), -1)
        seen |= {(kind, n): np.isin(parts, of) for n, of in getattr(marked, kind).items()}
    seen |= {("regions", n): np.isin(range(len(keys)), of) for n, of in marked.regions.items()}
    order = np.concatenate(comm.allgather(keys)).argsort()
    whole = {name: np.concatenate(comm.allgather(a))[order].tolist() for name, a in seen.items()}
    # The cost of slivers, and so which is the worst, is estimated from one rank's cells.
    return whole, [re.sub(r"worst at .* about \d\d times", "tens", w) for w in marked.warnings]


def compare(names):
    distribute._LARGE, whole, found = 0, [], {}
    distribute.read_mesh = lambda path, size: whole.append(path) or read_mesh(path)
    for name in names:
        if name == "./plate" and MPI.COMM_WORLD.rank:  # As if it were on the first host's own disk.
            os.chdir("flat")
        whole.clear()
        ours, is_shared = reading(f"{name}.xdmf", MPI.COMM_WORLD), not whole
        found[name] = is_shared, ours == reading(f"{name}.xdmf", MPI.COMM_SELF), str(ours)[-999:]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))


def test_three_ranks_read_what_one_does_and_leave_faults_to_it(python, tmp_path):
    expected = write_cases(tmp_path)
    script = f"import runpy, fem_interfaces.fem; runpy.run_path({__file__!r})['compare']"
    done = python("-c", f"{script}({list(expected)})", ranks=3, timeout=200)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert {name: each[:2] for name, each in found.items()} == {
        name: [is_shared, True] for name, is_shared in expected.items()
    }
    for name, word in {"sliver": "sliver", "apart": "pieces", "hanging": "hanging"}.items():
        assert word in found[f"{name}/mesh"][2]
