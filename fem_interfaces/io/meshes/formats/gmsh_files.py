"""Gmsh's meshes and scripts.

meshio reads format 2, in which each element names its group. Gmsh itself reads format 4, in which
groups hold entities, and meshes scripts. It runs in a process of its own, so that it cannot
disturb a user's Gmsh session, and its crash is an error like any other.
"""

import contextlib
import dataclasses
import hashlib
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.tidy import tidy
from fem_interfaces.io.meshes.data import (
    GROUPS,
    SHAPES,
    Arcs,
    Block,
    Group,
    Listing,
    MeshData,
    positions,
    shape_named,
    tagged_blocks,
)
from fem_interfaces.io.meshes.formats.gmsh_script import Script
from fem_interfaces.io.text.decoding import decode

_CACHE_FORMAT = 7
_MOST_CELLS = 1e9  # Gmsh would take all the memory before it gave up.
# Gmsh keeps the pieces of a curve below the size, but edges inside a body reach twice the size.
_LONGEST_LINE, _LONGEST_EDGE = 1.1, 3.0
_MOST_LOGGED = 3
_PERIODIC = "Periodic only makes the cells of two sides match: their nodes are not tied together"

type _Names = dict[tuple[int, int], str]


def read_msh(path: Path) -> Listing:
    content = path.read_bytes()
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", content[:4096]):
        content = decode(content).strip().encode() + b"\n"
    header = re.match(rb"(?:\$Comments.*?\$EndComments\s+)?\$MeshFormat\s+(\d)", content, re.DOTALL)
    if not header:
        raise InputError("it does not start with $MeshFormat, as Gmsh's formats 2 and 4 do")
    if b"$EndElements" not in content:
        raise InputError("it is cut short: there is no $EndElements")
    if header[1] == b"2" and re.search(rb"\$Nodes\s+\d+\s*\n(\s*0\s|\0{4})", content):
        raise InputError("its nodes are numbered from 0, but the format counts from 1")
    names = _names(content)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "mesh.msh")
        plain.write_bytes(content[content.index(b"$MeshFormat") :])
        if header[1] == b"2":
            with contextlib.suppress(Exception):  # Gmsh reads more, and says what is wrong.
                return _read_format_2(plain, names, periodic=b"$EndPeriodic" in content)
        return _ask_gmsh(plain, "read", names, by_element=header[1] == b"2")[0]


def _names(content: bytes) -> _Names:
    """The name of each group by its dimension and number. Two groups may have one name."""
    section = re.search(rb"\$PhysicalNames\s(.*?)\$EndPhysicalNames", content, re.DOTALL)
    rows = re.findall(r'^ *(\d)\s+-?(\d+)\s+"(.+)"', decode(section[1]), re.M) if section else []
    return {(int(dim), int(number)): name for dim, number, name in rows}


def _read_format_2(path: Path, names: _Names, *, periodic: bool) -> Listing:
    import meshio

    mesh = meshio.gmsh.read(path)
    blocks = []
    for index, cells in enumerate(mesh.cells):
        shape = shape_named(cells.type)
        blocks.append(Block(shape, cells.data))
        if shape in SHAPES and "gmsh:physical" in mesh.cell_data:
            tags = abs(mesh.cell_data["gmsh:physical"][index])
            own = {number: name for (dim, number), name in names.items() if dim == cells.dim}
            blocks += tagged_blocks(
                shape, cells.data[tags > 0], tags[tags > 0], own, node_set=False
            )
    return _listing(mesh.points, blocks, names, {"periodic": periodic})


def _listing(
    points: NDArray[np.float64], blocks: list[Block], names: _Names, facts: dict[str, Any]
) -> Listing:
    notes, warnings = facts.get("notes", []), facts.get("warnings", [])
    if names and "scale" not in facts and not any(block.group for block in blocks):
        warnings.append(
            "it names groups, but no element is in one: Gmsh drops them from format 2 under "
            "Mesh.SaveAll or -save_all. Save it without that, or in format 4"
        )
    # Gmsh repeats a warning for each entity.
    kinds = {re.sub(r"\d+", "", line): line for line in reversed(facts.get("log", []))}
    logged = [line.removeprefix("Warning: ") for line in kinds.values()][::-1][:_MOST_LOGGED]
    warnings += [f"Gmsh warns: {textwrap.shorten(line, 200)}" for line in logged]
    named = [Block("vertex", np.empty((0, 1), dtype=int), Group(name)) for name in names.values()]
    notes += [_PERIODIC] * facts["periodic"]
    return Listing(points, blocks + named, tuple(notes), tuple(warnings))


def _ask_gmsh(
    path: Path, task: str, names: _Names | None = None, **options: object
) -> tuple[Listing, dict[str, Any]]:
    """The mesh and the facts that a task of `gmsh_worker` gives."""
    worker = Path(__file__).with_name("gmsh_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "mesh.npz")
        command = [
            sys.executable,
            "-P",
            *map(str, (worker, path, answer)),
            task,
            json.dumps(options),
        ]
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
        )
        if done.returncode or not answer.exists():
            said = done.stderr.strip().splitlines() if done.returncode > 0 else []
            reason = said[-1] if said else f"it stopped with code {done.returncode}"
            raise InputError(f"Gmsh failed on it: {reason}")
        with np.load(answer) as arrays:
            facts = json.loads(str(arrays["facts"]))
            if not facts.get("blocks"):
                return Listing(np.empty((0, 3)), []), facts
            names = names or _names(answer.with_suffix(".msh").read_bytes())
            elements = [arrays[f"arr_{index}"] for index in range(len(facts["blocks"]))]
            flat = positions(arrays["labels"], np.concatenate(elements, axis=None), "node")
            parts = np.split(flat, np.cumsum([each.size for each in elements])[:-1])
            blocks = []
            for (kind, dim, numbers), part, like in zip(
                facts["blocks"], parts, elements, strict=True
            ):
                shape, nodes = shape_named(kind), part.reshape(like.shape)
                groups = [Group(names.get((dim, number)), number) for number in numbers]
                blocks += [Block(shape, nodes, g, node_set=False) for g in groups or (None,)]
            points = arrays["points"] * facts.get("scale", 1)
            return _listing(points, blocks, names, facts), facts


def mesh_script(path: Path, size: float | None) -> MeshData:
    """Mesh a script, or fetch the mesh that the same script and size gave before."""
    script, size = Script.read(path), size and float(size)
    if not script.self_contained:
        return _meshed(script, size)
    identity = repr((_CACHE_FORMAT, size, list(script.contents.values())))
    stored = _cache() / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.npz"
    with contextlib.suppress(Exception):  # Absent or damaged: mesh again.
        return _fetch(stored)
    mesh = _meshed(script, size)
    with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
        _store(mesh, stored)
    return mesh


def _meshed(script: Script, size: float | None) -> MeshData:
    """A script that has a variable `size` gets the size in it. For any other, it is a limit."""
    own_size, as_variable = size, script.has(rb"\bsize\b")
    if size and (script.meshes_itself or script.has(rb"\bScalingFactor\b")):
        facts = _probe(script, size if as_variable else None)
        _check_size(size, facts)
        own_size, as_variable = size / abs(facts["scale"]), facts["takes_size"]
    listing, facts = _run(
        script,
        {"limit": None if as_variable else own_size},
        "generate",
        size=own_size,
        as_variable=as_variable,
        keep=script.has_last_word,
        most_cells=_MOST_CELLS,
    )
    _check_size(size, facts)
    skips = [
        f"Gmsh runs only the first statement on the last line of {path.name}, since no line break "
        "ends it; add one"
        for path in script.cut_short
    ]
    try:
        mesh = tidy(dataclasses.replace(listing, warnings=(*skips, *listing.warnings)))
    except InputError as error:  # What Gmsh doubted is the likely cause.
        raise InputError(". Also: ".join([error.reason, *skips, *listing.warnings])) from None
    notes, warnings = _on_size(mesh, size, facts) if size else ([], [])
    if script.skipped:
        notes.append(f"the script's {' and '.join(script.skipped)} did not run: it is only read")
    return dataclasses.replace(
        mesh, notes=(*mesh.notes, *notes), warnings=(*mesh.warnings, *warnings)
    )


def _probe(script: Script, variable: float | None) -> dict[str, Any]:
    with contextlib.suppress(InputError):  # Gmsh can crash if it goes on past an error.
        return _run(script, {"meshing": False}, "probe", variable=variable, strict=False)[1]
    return _run(script, {"meshing": False}, "probe", variable=variable, strict=True)[1]


def _run(
    script: Script, staging: dict[str, Any], task: str, **options: Any
) -> tuple[Listing, dict[str, Any]]:
    """Run the script's staged copy. Messages name the files that the user has."""
    with tempfile.TemporaryDirectory() as root:
        try:
            listing, facts = _ask_gmsh(script.staged(Path(root), **staging), task, **options)
        except InputError as error:
            raise InputError(error.reason.replace(root, "")) from None
    warnings = tuple(warning.replace(root, "") for warning in listing.warnings)
    return dataclasses.replace(listing, warnings=warnings), facts


def _check_size(size: float | None, facts: dict[str, Any]) -> None:
    if not 0 < abs(facts["scale"]) < np.inf:
        raise InputError(f"its Mesh.ScalingFactor is {facts['scale']:g}")
    cells = math.prod(side * abs(facts["scale"]) / size for side in facts["sides"]) if size else 0
    if cells > _MOST_CELLS:
        raise InputError(f"a size of {size:g} would give about {cells:.0e} cells; check its units")


def _on_size(mesh: MeshData, size: float, facts: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The notes and the warnings that are due if the cells are far from the size."""
    edges, line = mesh.edge_lengths / size, facts["longest_line"] * abs(facts["scale"]) / size
    found = f"the edges are {size * edges.min():.3g} to {size * edges.max():.3g} long"
    if facts["takes_size"]:
        coarse, cause = edges.min() > _LONGEST_EDGE / 2, "its variable size does not set them"
    else:
        coarse = line > _LONGEST_LINE or edges.max() > _LONGEST_EDGE
        cause = "Transfinite, Layers or a merged mesh fixes them"
    remedy = "Declare DefineConstant[size = ...] in the script, and derive its sizes from that"
    if coarse:
        return [], [f"mesh.size (--size) is {size:g}, but {found}, since {cause}. {remedy}"]
    if not facts["takes_size"] and max(line, edges.max() / 2) < 0.5:
        return [f"the size {size:g} is only an upper limit, and {found}. {remedy}"], []
    return [], []


def _cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "fem-interfaces", "meshes")


def _store(mesh: MeshData, path: Path) -> None:
    parts = [getattr(mesh, kind) for kind in GROUPS]
    groups = [[(group.name, group.number) for group in part] for part in parts]
    members = [indices for part in parts for indices in part.values()]
    about = json.dumps([mesh.shape, mesh.notes, mesh.warnings, groups])
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        arcs = vars(mesh.arcs) if mesh.arcs else {}
        np.savez(draft, *members, about=about, points=mesh.points, cells=mesh.cells, **arcs)
    os.replace(draft.name, path)


def _fetch(path: Path) -> MeshData:
    with np.load(path) as arrays:
        shape, notes, warnings, groups = json.loads(str(arrays["about"]))
        members = (arrays[f"arr_{index}"] for index in range(len(arrays)))
        parts: dict[str, Any] = {
            kind: {Group(*label): next(members) for label in labels}
            for kind, labels in zip(GROUPS, groups, strict=True)
        }
        parts |= {"notes": tuple(notes), "warnings": tuple(warnings)}
        if "bulges" in arrays:
            parts["arcs"] = Arcs(arrays["ends"], arrays["bulges"])
        return MeshData(shape, arrays["points"], arrays["cells"], **parts)
