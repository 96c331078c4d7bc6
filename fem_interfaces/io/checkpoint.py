"""Checkpoints, which any number of ranks can read back.

    checkpoint/index.json        the format, the case, and which numbered folder is whole
    checkpoint/N/memory.npz      the clock, the history, what observers keep, each piece's box
    checkpoint/N/nodes.npz       as "R/…", the state at the nodes of rank R, their keys and places

Format 1 had a file nodes-R.npz for each rank, and no adaptive mesh.
The index is replaced last, so a kill or a full disk leaves the previous checkpoint good.
"""

import contextlib
import itertools
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.io.files import (
    in_turn,
    on_first_rank,
    read_json,
    remove,
    replacing,
    together,
    write_json,
)
from fem_interfaces.io.results import CHECKPOINT, CHECKPOINT_INDEX, DAMAGE, read_arrays
from fem_interfaces.measure.observer import Array, section

if TYPE_CHECKING:
    from fem_interfaces.fem.solution import Solution
    from fem_interfaces.geometry.domain import Domain
    from fem_interfaces.stepping.simulation import Simulation

FORMAT = 2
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
    solution, domain, root = simulation.solution, simulation.domain, folder / CHECKPOINT
    comm, owned = domain.comm, domain.owned

    def begin() -> int:
        number = (read_index(folder) or {"number": 0})["number"] + 1
        remove(root / str(number))
        (root / str(number)).mkdir(parents=True)
        return int(number)

    def publish() -> None:
        _write(root / str(number) / "memory.npz", [memory])
        where = {"number": number, "ranks": comm.size, "time": solution.time}
        write_json(folder / CHECKPOINT_INDEX, {"format": FORMAT, **where, **facts}, durable=True)

    number, memory = on_first_rank(comm, begin), simulation.memory()
    nodal: dict[str, Any] = {"key": domain.node_keys(), "x": domain.x}
    nodal |= {name: np.hstack(columns) for name, columns in _by_node(solution).items()}
    memory["notes"] = np.array([name for name, _ in solution.notes])
    memory["boxes"] = np.array(comm.gather(_box(domain)))
    mine = {f"{comm.rank}/{name}": array[:owned] for name, array in nodal.items()}
    try:
        in_turn(comm, mine, lambda pieces: _write(root / str(number) / "nodes.npz", pieces))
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
    source, comm = folder / CHECKPOINT / str(index["number"]), simulation.domain.comm

    def read[T](action: Callable[[], T]) -> T:
        def attempt() -> T:
            try:
                return action()
            except InputError:
                raise
            except DAMAGE as error:
                raise InputError(f"the checkpoint in {source} is damaged: {error}") from None

        return together(comm, attempt)

    memory = read(lambda: read_arrays(source / "memory.npz"))
    simulation.take_mesh(memory)
    domain = simulation.domain
    nodal = _by_node(simulation.solution)
    keys = domain.node_keys(salt=int(index["format"] > 1))[: domain.owned]
    # Earlier releases kept fewer.
    optional = {"origin", "z_bend", *(name for name, _ in simulation.solution.notes)}

    def fill() -> None:
        missing = np.ones(keys.size, dtype=bool)
        # A rank opens only the pieces that reach into its own box, and one at a time.
        (low, high), (lows, highs) = _box(domain), memory["boxes"].swapaxes(0, 1)
        for rank in np.flatnonzero(((lows <= high) & (low <= highs)).all(axis=1)):
            piece = _piece(source, int(rank), index["format"])
            _, here, there = np.intersect1d(keys, piece["key"], return_indices=True)
            for name in nodal.keys() - (optional - set(piece)) if here.size else ():
                stored = np.hsplit(piece[name][there], len(nodal[name]))
                for columns, values in zip(nodal[name], stored, strict=True):
                    columns[here] = values
            moved = abs(piece["x"][there] - domain.x[here]).max(axis=1)
            missing[here] = moved > _SLACK * domain.spacing
        if missing.any():  # Another release of Gmsh may mesh the same script in another way.
            raise InputError("has other nodes than the checkpoint was made on", key="mesh")

    read(fill)
    for columns in itertools.chain(*nodal.values()):
        domain.share(columns.reshape(-1), columns.shape[1])
    simulation.recall(memory)


def _piece(source: Path, rank: int, version: int) -> dict[str, Array]:
    if version == 1:
        return read_arrays(source / f"nodes-{rank}.npz")
    with (source / "nodes.npz").open("rb") as file, np.load(file) as stored:
        return section(stored, str(rank))


def _box(domain: "Domain") -> Array:
    """The lower and the upper corner of a box around the nodes that this rank owns."""
    x, slack = domain.x[: domain.owned], _SLACK * domain.spacing
    return np.array([x.min(axis=0, initial=np.inf) - slack, x.max(axis=0, initial=-np.inf) + slack])


def _by_node(solution: "Solution") -> dict[str, list[Array]]:
    """For each stored array, views of the functions that stand side by side in it, a row a node."""
    named = [*zip("uva", solution.motion, strict=True), ("origin", solution.origin)]
    named += [("z", f) for f in solution.fields.values()]
    named += [("z_rate", f) for f in solution.rates.values()]
    named += [(name, f) for (name, _), f in (solution.carried | solution.notes).items()]
    views: dict[str, list[Array]] = {}
    for name, function in named:
        block = function.function_space.dofmap.bs
        views.setdefault(name, []).append(function.x.array.reshape(-1, block))
    return views


def _write(path: Path, pieces: Iterable[dict[str, Array]]) -> None:
    """As `numpy.savez`, without all the arrays at hand at once."""
    with replacing(path, durable=True) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in (item for piece in pieces for item in piece.items()):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
