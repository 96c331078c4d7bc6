"""Describe a mesh file, with its groups and what is wrong with it, or convert it to XDMF."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_interfaces.cli import console
from fem_interfaces.errors import InputError

if TYPE_CHECKING:
    from fem_interfaces.io.meshes import MeshData

_MEMBERS = {"boundary": "facet", "region": "cell", "line": "edge", "point": "node"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a Gmsh script (.geo), or a mesh of Gmsh, XDMF, DOLFIN XML, Abaqus, VTK, Exodus, MED, "
        "Medit or Nastran",
    )
    parser.add_argument(
        "--size", type=float, help="the cell size at which to mesh a script, in the mesh's units"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT.xdmf",
        type=Path,
        help="also write the mesh and its groups as XDMF, which a job's ranks read in parallel",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier conversion")


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.io.meshes import read_mesh
    from fem_interfaces.io.meshes.xdmf.converted import write_converted

    if console.launched_ranks() > 1:
        import mpi4py.MPI  # noqa: F401  If the first rank fails, it waits for the others there.
    if not console.is_first_rank():
        return 0
    if output := arguments.output:
        _check_output(output, arguments.overwrite)
    facts = _facts(mesh := read_mesh(arguments.file, size=arguments.size))
    if output:
        output.parent.mkdir(parents=True, exist_ok=True)
        write_converted(mesh, output)
        facts["written"] = [str(output), str(output.with_suffix(".h5"))]
    console.say(json.dumps(facts, indent=2) if arguments.json else _as_text(facts))
    return 0


def _check_output(path: Path, overwrite: bool) -> None:
    """Only a conversion can be made again, so no other file is ever replaced."""
    from fem_interfaces.io.meshes.read import is_xdmf
    from fem_interfaces.io.meshes.xdmf.converted import is_converted

    if not is_xdmf(path) or ":" in path.name:
        raise InputError(f"must end in .xdmf, and have no colon (got {path})", key="--output")
    for file in filter(Path.exists, (path, path.with_suffix(".h5"))):
        if not is_converted(file):
            raise InputError(f"{file} exists, and is no conversion. Choose another name with -o")
        if not overwrite:
            raise InputError(f"{file} exists. Choose another name, or replace it with --overwrite")


def _facts(mesh: "MeshData") -> dict[str, Any]:
    import numpy as np
    from scipy.spatial import KDTree

    edges = mesh.edge_lengths
    twins = KDTree(mesh.points).query_pairs(1e-4 * edges.min(), output_type="ndarray")
    kinds = {
        "boundary": mesh.boundaries,
        "region": mesh.regions,
        "line": mesh.edges,
        "point": mesh.vertices,
    }
    return {
        "format": 1,
        "dimension": mesh.dim,
        "cell_type": mesh.shape,
        "cells": len(mesh.cells),
        "nodes": len(mesh.points),
        "duplicated_nodes": len(np.unique(twins[:, 1])),
        "box": [mesh.points.min(axis=0).tolist(), mesh.points.max(axis=0).tolist()],
        "sizes": {"min": edges.min(), "median": np.median(edges), "max": edges.max()},
        "groups": [
            {"name": group.name, "number": group.number, "kind": kind, "count": len(members)}
            for kind, groups in kinds.items()
            for group, members in groups.items()
        ],
        "notes": list(mesh.notes),
        "warnings": list(mesh.warnings),
    }


def _as_text(facts: dict[str, Any]) -> str:
    twins = facts["duplicated_nodes"]
    slit = f", of which {twins} lie on another and stay apart, as on a slit" if twins else ""
    spans = (f"[{low:g}, {high:g}]" for low, high in zip(*facts["box"], strict=True))
    rows = [
        ("cells", f"{facts['cells']} ({facts['cell_type']})"),
        ("nodes", f"{facts['nodes']}{slit}"),
        ("box", " x ".join(spans)),
        ("edges", "{min:.4g} to {max:.4g}, median {median:.4g}".format(**facts["sizes"])),
        *((group["kind"], _group_text(group)) for group in facts["groups"]),
    ]
    if not facts["groups"]:
        rows.append(("groups", "none; the sides of the box serve as left, right, bottom and top"))
    rows += [("note", note) for note in facts["notes"]]
    rows += [("warning", warning) for warning in facts["warnings"]]
    rows += [("written", file) for file in facts.get("written", ())]
    return "\n".join(f"{label:<10}{text}" for label, text in rows)


def _group_text(group: dict[str, Any]) -> str:
    label = " = ".join(str(group[key]) for key in ("name", "number") if group[key] is not None)
    count, member = group["count"], _MEMBERS[group["kind"]]
    return f"{label} ({count} {member}{'s' * (count != 1)})"
