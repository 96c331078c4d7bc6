"""The process in which Gmsh runs: `gmsh_worker.py FILE ANSWER.npz [SIZE variable|limit]`.

A script that has a variable `size` gets the size in it. For any other, the size is an upper limit.
"""

import json
import sys

import gmsh
import numpy as np

_MOST_CELLS = 1e9


def generate(script: str, size: float | None = None, use: str = "limit") -> None:
    if size and use == "variable":
        gmsh.parser.setNumber("size", [size])
    gmsh.merge(script)
    if size and (use == "limit" or list(gmsh.parser.getNumber("size")) != [size]):
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    dim = gmsh.model.getDimension()
    if size and dim > 0:
        check_size(size, dim)
    if dim > 0 and not len(gmsh.model.mesh.getElementTypes(dim)):  # It may have meshed itself.
        gmsh.model.mesh.generate(dim)


def check_size(size: float, dim: int) -> None:
    """Gmsh would take all the memory before it gave up."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    cells = np.prod(np.sort(high - low)[-dim:] / size)
    if cells > _MOST_CELLS:
        raise ValueError(f"a size of {size:g} would give about {cells:.0e} cells; check its units")


def save(answer: str) -> None:
    """Store the nodes, and each entity's elements of each kind with the entity's groups."""
    model, blocks, elements = gmsh.model, [], []
    for dim, entity in model.getEntities():
        numbers = model.getPhysicalGroupsForEntity(dim, entity)
        groups = [(model.getPhysicalName(dim, n), abs(int(n))) for n in numbers]
        kinds, _, nodes = model.mesh.getElements(dim, entity)
        for kind, flat in zip(kinds, nodes, strict=True):
            name, _, _, width, *_ = model.mesh.getElementProperties(kind)
            blocks.append((name, groups))
            elements.append(flat.reshape(-1, width).astype(np.int64))
    labels, points, _ = model.mesh.getNodes()
    labels, points = labels.astype(np.int64), points.reshape(-1, 3)
    np.savez(answer, *elements, blocks=json.dumps(blocks), labels=labels, points=points)


def main(file: str, answer: str, size: str = "0", use: str = "limit") -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    try:
        if file.endswith(".msh"):
            gmsh.merge(file)
        else:
            generate(file, float(size), use)
        save(answer)
    except Exception as error:
        errors = [line for line in gmsh.logger.get() if line.startswith("Error")]
        sys.exit(errors[0].removeprefix("Error: ") if errors else str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
