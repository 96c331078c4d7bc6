"""Assign each cell its model, from a problem's regions."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.geometry.points import evaluated
from fem_interfaces.models.base import Model
from fem_interfaces.models.parts import Grade, Parts, name_of
from fem_interfaces.problems.regions import Cover, Overlay, Region, checked, key_of

_ROUND_OFF = 1e-9  # A share of the body's volume.
# Where parameters that are functions take more values than this, about this many models represent
# them. Each is stated in UFL, which takes some hundredths of a second.
_LEVELS = 16


def divide(regions: Sequence[Region], model: Model, mesh: MarkedMesh) -> Parts:
    """The parts into which these regions divide a body of this model. Collective."""
    if not regions:
        return Parts.filled(model, len(mesh.cell_points))
    comm, centres, grades = mesh.mesh.comm, mesh.centres, []
    found: dict[str, Model] = {}
    of_cells = np.zeros(len(centres), dtype=np.intp)
    for cover, cells in _covers(regions, mesh).items():
        overlay = Overlay.of(model, regions, cover)
        functions = overlay.functions.items()
        values = {p: evaluated(comm, f, centres[cells], (), key=key_of(p)) for p, f in functions}
        rows, nearest, is_exact = _levels(
            comm, np.reshape([*values.values()], (len(values), cells.size)).T
        )
        for path, column in zip(values, rows.T, strict=True):
            for extreme in column.min(), column.max():
                checked(model, path, extreme)
        named = [(name_of(stated), stated) for stated in map(overlay.stated, rows.tolist())]
        found |= named
        places = np.array([list(found).index(name) for name, _ in named])
        of_cells[cells] = places[nearest]
        if not is_exact:
            grades.append(Grade(places.tolist(), cells, values, overlay.stated))
    volumes = comm.allreduce(np.bincount(of_cells, _volumes(mesh), len(found)).astype(float))
    shares, names = volumes / volumes.sum(), list(found)
    order = sorted(range(len(names)), key=lambda i: (-round(shares[i] / _ROUND_OFF), names[i]))
    places = np.argsort(order)
    grades = [dataclasses.replace(g, parts=places[g.parts].tolist()) for g in grades]
    parts = Parts(
        tuple(found[names[i]] for i in order), shares[order], places[of_cells], (*grades,)
    )
    _check_unknowns(parts, mesh.dim)
    return parts


def _covers(regions: Sequence[Region], mesh: MarkedMesh) -> dict[Cover, NDArray[np.intp]]:
    """This rank's cells for each combination of regions that occurs on any rank."""
    centres = mesh.centres
    labels, covers = np.zeros(len(centres), dtype=np.intp), list[Cover]([()])
    for place, region in enumerate(regions):
        cells = _cells(region, mesh, centres)
        met, which = np.unique(labels[cells], return_inverse=True)
        labels[cells] = len(covers) + which
        covers += [(*covers[label], place) for label in met]
    mine = {covers[label]: np.flatnonzero(labels == label) for label in np.unique(labels)}
    every = sorted({cover for theirs in mesh.mesh.comm.allgather(list(mine)) for cover in theirs})
    return {cover: mine.get(cover, labels[:0]) for cover in every}


def _cells(region: Region, mesh: MarkedMesh, centres: Array) -> NDArray[np.integer]:
    comm, size = mesh.mesh.comm, float(np.ptp(mesh.box, axis=0).max())
    cells: NDArray[np.integer]
    if not region.is_group:
        cells = np.flatnonzero(agreed(comm, lambda: region.holds(centres, size)))
    elif str(region.on) in mesh.regions:
        cells = mesh.regions[str(region.on)]
    else:
        known = suggest(str(region.on), mesh.regions) if mesh.regions else "give a `box`"
        raise InputError(f"the mesh has no region '{region.on}'; {known}", key="region.on")
    if not comm.allreduce(cells.size):
        key = "region.on" if region.box is None else "region.box"
        raise InputError("holds the centre of no cell", key=key)
    return cells


def _levels(comm: MPI.Comm, values: Array) -> tuple[Array, NDArray[np.intp], bool]:
    """Choose representative rows of `values` over all ranks, by farthest-point sampling.

    Returns those rows, which include each column's extremes; the index of the nearest one for each
    local row; and whether they are all the distinct rows that there are.
    """
    if not values.shape[1]:
        return np.zeros((1, 0)), np.zeros(len(values), dtype=np.intp), True
    values = np.unique(given := values, axis=0)
    rows = np.unique(np.vstack(comm.allgather(values[: _LEVELS + 1])), axis=0)
    if not (is_exact := len(rows) <= _LEVELS):
        rows = np.unique(np.vstack(comm.allgather(_extremes(values))), axis=0)
        rows = _extremes(rows)
    spans = np.ptp(rows, axis=0)

    def gaps(of: Array, row: Array) -> Array:
        return np.asarray((abs(of - row) / np.where(spans > 0, spans, 1)).max(axis=1))

    distances = np.min([gaps(values, row) for row in rows], axis=0)
    while not is_exact and len(rows) <= _LEVELS:  # Add the furthest.
        furthest = [(distances.max(), values[distances.argmax()].tolist())] if len(values) else []
        offers = [offer for theirs in comm.allgather(furthest) for offer in theirs]
        rows = np.vstack([rows, min(offers, key=lambda offer: (-offer[0], offer[1]))[1]])
        distances = np.minimum(distances, gaps(values, rows[-1]))
    return rows, np.argmin([gaps(given, row) for row in rows], axis=0), is_exact


def _extremes(rows: Array) -> Array:
    """Of sorted rows, the first with each column's least value, and with its greatest."""
    return rows[np.unique([rows.argmin(axis=0), rows.argmax(axis=0)])] if len(rows) else rows


def _volumes(mesh: MarkedMesh) -> Array:
    """Each cell's volume, up to a common factor, from its Jacobian at its centre."""
    element = mesh.mesh.ufl_domain().ufl_coordinate_element().basix_element
    slopes = element.tabulate(1, element.points.mean(axis=0, keepdims=True))[1:, 0, :, 0]
    return np.asarray(abs(np.linalg.det(slopes @ mesh.cell_geometry)))


def _check_unknowns(parts: Parts, dim: int) -> None:
    """Refuse parts that differ in their fields or bounds, since the unknowns are continuous."""

    def unknowns(model: Model) -> tuple[object, ...]:
        fields = (f if f.irreversible else dataclasses.replace(f, scale=1) for f in model.fields)
        return model.material.components(dim), getattr(model, "cell_values", 0), *fields

    if len({unknowns(model) for model in parts.models}) > 1:
        reason = "changes the model's fields, which must be the same all over the body"
        raise InputError(f"one of {', '.join(parts.properties())} {reason}", key="region")
