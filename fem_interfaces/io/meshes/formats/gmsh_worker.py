"""The process in which Gmsh runs: `gmsh_worker.py FILE ANSWER.npz TASK OPTIONS`.

TASK is a function of this file, and OPTIONS are its arguments in JSON. The answer holds the nodes,
the elements, and what else was found under `facts`.
"""

import json
import os
import re
import sys
import threading
import time
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

type Entity = tuple[int, int]
type Facts = dict[str, Any]

model, mesh, option = gmsh.model, gmsh.model.mesh, gmsh.option
_KINDS = "Point", "Curve", "Surface", "Volume"


def read(file: str, by_element: bool = False) -> tuple[list[Entity], Facts]:
    """Read a mesh. In format 2 groups hold elements, so each group is made an entity."""
    option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.merge(file)
    numbers = {entity: abs(entity[1]) for entity in model.getEntities()}
    for spare, (dim, tag) in enumerate(list(numbers), max(numbers.values(), default=0) + 1):
        if tag < 0:  # The API takes a negative tag for all entities.
            model.setTag(dim, tag, spare)
            numbers[dim, spare] = -tag
    entities, warnings = _meshed(), []
    cells = [entity for entity in entities if entity[0] == entities[-1][0]]
    parts = {int(part) for entity in cells for part in model.getPartitions(*entity)}
    if 0 < len(parts) < model.getNumberOfPartitions():
        warnings.append(
            f"it holds only a part of a mesh that was cut in {model.getNumberOfPartitions()}; "
            "save it whole, with Mesh.PartitionSplitMeshFiles = 0"
        )
    if not by_element:
        return entities, {"warnings": warnings}
    return entities, {"groups": [[numbers[e]] if numbers[e] else [] for e in entities]}


def probe(file: str, variable: float | None, strict: bool) -> tuple[list[Entity], Facts]:
    """Run a script that was rid of its meshing, to learn its scale and what it makes of a size."""
    if not strict:  # It may go on to use the mesh that it lacks.
        option.setNumber("General.AbortOnError", 0)
    return [], _run(file, variable)


def _run(script: str, variable: float | None) -> Facts:
    if variable:
        gmsh.parser.setNumber("size", [variable])
    gmsh.merge(script)
    dim = model.getDimension()
    low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3)) if dim > 0 else np.zeros((2, 3))
    return {
        "scale": option.getNumber("Mesh.ScalingFactor"),
        "sides": np.sort(high - low)[3 - max(dim, 0) :].tolist(),
        "takes_size": bool(variable) and list(gmsh.parser.getNumber("size")) == [variable],
    }


def generate(
    file: str, size: float | None, as_variable: bool, keep: bool, most_cells: float
) -> tuple[list[Entity], Facts]:
    """Mesh a script, with a size in its own units. `keep` spares what it has meshed itself."""
    facts = _run(file, size if as_variable else None)
    option.setNumber("General.Verbosity", 5)  # A script may have silenced the log.
    if size and np.prod(np.divide(facts["sides"], size)) > most_cells:
        return [], facts
    if size and not facts["takes_size"]:
        option.setNumber("Mesh.MeshSizeMax", size / option.getNumber("Mesh.MeshSizeFactor"))
    dim = model.getDimension()
    bare = [entity for entity in model.getEntities(dim) if not _count(entity)]
    if dim > 0 and (not keep or (bare and not model.getNumberOfPartitions())):
        if keep:
            option.setNumber("Mesh.MeshOnlyEmpty", 1)
        mesh.generate(dim)
    facts |= {"notes": [], "warnings": []}
    entities = _saved(_meshed(), facts["notes"], facts["warnings"])
    lines = mesh.getElements(1)[1]
    lengths = [mesh.getElementQualities(tags, "maxEdge").max() for tags in lines]
    return entities, facts | {"longest_line": max(lengths, default=0)}


def _count(entity: Entity) -> int:
    return sum(map(len, mesh.getElements(*entity)[1]))


def _meshed() -> list[Entity]:
    """The entities that have elements, without the ghosts and the seams of a partition."""
    return [
        entity
        for entity in model.getEntities()
        if len(mesh.getElementTypes(*entity))
        and not model.getType(*entity).startswith("Ghost")
        and model.getParent(*entity)[0] in (-1, entity[0])
    ]


def _saved(entities: list[Entity], notes: list[str], warnings: list[str]) -> list[Entity]:
    """The entities that Gmsh would save; all of them, if those would be no body."""
    grouped = [entity for entity in entities if len(model.getPhysicalGroupsForEntity(*entity))]
    if option.getNumber("Mesh.SaveAll") or not grouped or (top := entities[-1][0]) < 2:
        return entities
    kind, dim = _KINDS[top], grouped[-1][0]
    if dim < top and not (dim == 2 and _is_flat([e for e in grouped if e[0] == 2])):
        notes.append(f"it has no Physical {kind}, so Gmsh would save no cells; all were kept")
        return entities
    if lost := [entity for entity in entities if entity[0] == top and entity not in grouped]:
        kept = sum(_count(entity) for entity in grouped if entity[0] == top)
        tags = ", ".join(str(tag) for _, tag in lost[:10]) + ", ..." * (len(lost) > 10)
        (warnings if sum(map(_count, lost)) > kept else notes).append(
            f"{kind} {tags} is in no Physical {kind} and was left out, as Gmsh leaves it out. "
            "To keep it, put it in a group or set Mesh.SaveAll = 1"
        )
    return grouped


def _is_flat(surfaces: list[Entity]) -> bool:
    x = np.concatenate([mesh.getNodes(*each, includeBoundary=True)[1] for each in surfaces])
    extent = np.ptp(x.reshape(-1, 3), axis=0)
    return bool(extent[2] <= 1e-9 * extent.max())


def _answer(entities: list[Entity], facts: Facts, answer: Path) -> None:
    """Store the nodes, and each entity's elements of each kind with the entity's groups."""
    groups = facts.pop("groups", None) or [
        # A minus sign only turns the entity's elements round.
        sorted({abs(int(number)) for number in model.getPhysicalGroupsForEntity(*entity)})
        for entity in entities
    ]
    blocks, elements = [], []
    for entity, numbers in zip(entities, groups, strict=True):
        kinds, _, nodes = mesh.getElements(*entity)
        for kind, flat in zip(kinds, nodes, strict=True):
            name, _, _, width, *_ = mesh.getElementProperties(kind)
            blocks.append((name, entity[0], numbers))
            elements.append(flat.reshape(-1, width).astype(np.int64))
    labels, points, _ = mesh.getNodes()
    labels, points = labels.astype(np.int64), points.reshape(-1, 3)
    facts |= {"blocks": blocks, "log": [line for line in _log() if line.startswith("Warning")]}
    facts["periodic"] = any(
        mesh.getPeriodic(dim, [tag])[0] != tag for dim, tag in model.getEntities() if dim in (1, 2)
    )
    # Only a file tells the names of groups that came out empty.
    mesh.unpartition()
    mesh.clear()
    for name, value in {"MshFileVersion": 2.2, "Binary": 0, "PartitionSplitMeshFiles": 0}.items():
        option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(answer.with_suffix(".msh")))
    np.savez(answer, *elements, facts=json.dumps(facts), labels=labels, points=points)


def _log() -> list[str]:
    return [re.sub(r"\s+", " ", line) for line in gmsh.logger.get()]


def _errors() -> list[str]:
    logged = [line.removeprefix("Error: ") for line in _log() if line.startswith("Error")]
    return [error for error in (*logged, gmsh.logger.getLastError()) if error]


def _end_with(parent: int) -> None:
    """A run that is killed must not leave Gmsh meshing for hours."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def main(file: str, answer: str, task: str, options: str) -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    gmsh.initialize(readConfigFiles=False)
    option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    failure = ""
    try:
        entities, facts = globals()[task](file, **json.loads(options))
        if task == "probe":
            np.savez(answer, facts=json.dumps(facts))
            return
        if not _errors():  # Some errors are only logged.
            return _answer(entities, facts, Path(answer))
    except Exception as error:  # Gmsh raises its own errors as the base class.
        failure = str(error) if type(error) is Exception else "it holds what cannot be read"
    sys.exit([*_errors(), failure][0])


if __name__ == "__main__":
    main(*sys.argv[1:])
