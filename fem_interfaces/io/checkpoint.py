"""Checkpoints, which any number of ranks can read back.

    checkpoint/index.json        the format, the case, and which numbered folder is whole
    checkpoint/N/memory.npz      the clock, the history, what the gauges keep, each piece's box
    checkpoint/N/nodes-R.npz     the state at the nodes of rank R, with their keys and places

The index is replaced last, so a kill or a full disk leaves the previous checkpoint good.
"""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.io.files import (
    on_first_rank,
    read_json,
    remove,
    replacing,
    together,
    write_json,
)
from fem_interfaces.io.results import CHECKPOINT, CHECKPOINT_INDEX, DAMAGE, read_arrays
from fem_interfaces.measure.observer import Array

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System
    from fem_interfaces.stepping.simulation import Simulation

FORMAT = 1
_INDEX_KEYS = {"number", "ranks", "time", "case", "mesh_sha256"}
_SLACK = 1e-3  # times the spacing: how far round-off may move a node


def read_index(folder: Path) -> dict[str, Any] | None:
    """What the folder's checkpoint says of itself, or None if it has none."""
    if not (path := folder / CHECKPOINT_INDEX).exists():
        return None
    index = read_json(path, newest_format=FORMAT)
    if missing := _INDEX_KEYS - index.keys():
        raise InputError(f"{path} is damaged: it lacks '{min(missing)}'")
    return index


def save(folder: Path, simulation: "Simulation", facts: dict[str, Any]) -> None:
    """Write a checkpoint. `facts` go into its index."""
    system, root = simulation.system, folder / CHECKPOINT
    comm, owned = system.comm, system.owned

    def begin() -> int:
        number = (read_index(folder) or {"number": 0})["number"] + 1
        remove(root / str(number))
        (root / str(number)).mkdir(parents=True)
        return int(number)

    def publish() -> None:
        _write(root / str(number) / "memory.npz", memory)
        where = {"number": number, "ranks": comm.size, "time": simulation.clock.time}
        write_json(folder / CHECKPOINT_INDEX, {"format": FORMAT, **where, **facts}, durable=True)

    number, memory = on_first_rank(comm, begin), simulation.memory()
    nodal = {"key": _node_keys(system), "x": system.x, **_by_node(simulation)}
    memory["boxes"] = np.array(comm.gather(_box(system)))
    piece = root / str(number) / f"nodes-{comm.rank}.npz"
    try:
        together(comm, lambda: _write(piece, {k: array[:owned] for k, array in nodal.items()}))
        on_first_rank(comm, publish)
    except ComputationError:
        on_first_rank(comm, lambda: _tidy(folder))  # On a full disk, this makes room to say so.
        raise
    on_first_rank(comm, lambda: _tidy(folder))


def _tidy(folder: Path) -> None:
    """Remove every numbered folder but the whole one."""
    whole = str((read_index(folder) or {}).get("number"))
    for path in (folder / CHECKPOINT).iterdir():
        if path.name.isdigit() and path.name != whole:
            with contextlib.suppress(OSError):
                remove(path)


def restore(folder: Path, simulation: "Simulation", index: dict[str, Any]) -> None:
    """Put a new simulation into the stored state."""
    system, source = simulation.system, folder / CHECKPOINT / str(index["number"])
    nodal, keys = _by_node(simulation), _node_keys(system)[: system.owned]

    def read() -> dict[str, Array]:
        missing = np.ones(keys.size, dtype=bool)
        try:
            memory = read_arrays(source / "memory.npz")
            # A rank opens only the pieces that reach into its own box, and one at a time.
            (low, high), (lows, highs) = _box(system), memory["boxes"].swapaxes(0, 1)
            for rank in np.flatnonzero(((lows <= high) & (low <= highs)).all(axis=1)):
                with (source / f"nodes-{rank}.npz").open("rb") as file, np.load(file) as piece:
                    _, here, there = np.intersect1d(keys, piece["key"], return_indices=True)
                    for name in nodal if here.size else ():
                        nodal[name][here] = piece[name][there]
                    moved = abs(piece["x"][there] - system.x[here]).max(axis=1)
                    missing[here] = moved > _SLACK * system.spacing
        except DAMAGE as error:
            raise InputError(f"the checkpoint in {source} is damaged: {error}") from None
        if missing.any():  # Another release of Gmsh may mesh the same script in another way.
            raise InputError("has other nodes than the checkpoint was made on", key="mesh")
        return memory

    memory = together(system.comm, read)
    for array in nodal.values():
        system.share(array.reshape(-1), array.shape[1])
    simulation.recall(memory)


def _box(system: "System") -> Array:
    """The lower and the upper corner of a box around the nodes that this rank owns."""
    x, slack = system.x[: system.owned], _SLACK * system.spacing
    return np.array([x.min(axis=0, initial=np.inf) - slack, x.max(axis=0, initial=-np.inf) + slack])


def _by_node(simulation: "Simulation") -> dict[str, Array]:
    """Views of the state with one row for each node."""
    system, nodes = simulation.system, len(simulation.system.x)
    arrays = simulation.nodal_state()
    blocks = {k: int(system.max(np.array(v.size / max(nodes, 1)))) for k, v in arrays.items()}
    return {name: arrays[name].reshape(nodes, block) for name, block in blocks.items() if block}


def _node_keys(system: "System") -> np.ndarray:
    """A number for each node that the partition does not change: its last place in the input."""
    import dolfinx
    from petsc4py import PETSc

    cells = system.nodes.dofmap.list
    original = np.asarray(system.domain.mesh.topology.original_cell_index)[: len(cells), None]
    keys = dolfinx.la.vector(system.nodes.dofmap.index_map)
    places = original * cells.shape[1] + np.arange(cells.shape[1])
    np.maximum.at(keys.array, cells.ravel(), places.ravel().astype(float))
    keys.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
    return np.array(keys.array, dtype=np.int64)


def _write(path: Path, arrays: dict[str, Array]) -> None:
    with replacing(path, durable=True) as file:
        np.savez(file, allow_pickle=False, **arrays)
