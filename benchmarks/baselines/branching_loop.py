"""Set up, compile and run the hand-written loop in branching.c."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

YOUNG, POISSON, DENSITY, TOUGHNESS, LENGTH, TRACTION = 32e9, 0.2, 2450.0, 3.0, 0.5e-3, 1e6


def compiled():
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("branching.c")
        flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
        subprocess.run(["cc", *flags, "-c", source, "-o", "loop.o"], cwd=folder, check=True)
        subprocess.run(["cc", "-shared", "loop.o", "-lm", "-o", "loop.so"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/loop.so")


def in_rows(points, cells):
    """The mesh numbered column by column, which suits the cache."""
    order = np.lexsort(points.round(9).T[::-1])
    cells = np.argsort(order)[cells]
    return points[order], cells[np.argsort(cells.min(axis=1), kind="stable")]


def edge_load(points):
    load = np.zeros_like(points)
    for sign in (1, -1):
        edge = np.flatnonzero(np.isclose(sign * points[:, 1], points[:, 1].max()))
        halves = sign * TRACTION * np.diff(points[edge, 0]) / 2
        load[edge[1:], 1] += halves
        load[edge[:-1], 1] += halves
    return load


def run(points, cells, *, end, steps, tolerance):
    """The time of the loop, the energies at the end, and the damage at the sorted points."""
    points, cells = in_rows(points, cells)
    corners = np.concatenate([np.ones((len(cells), 3, 1)), points[cells]], axis=2)
    area = abs(np.linalg.det(corners)) / 2
    gradients = np.linalg.inv(corners)[:, 1:].transpose(0, 2, 1)
    local = TOUGHNESS * LENGTH * np.einsum("c,cai,cbi->cab", area, gradients, gradients)
    where = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    laplacian = sparse.csr_array((local.ravel(), where))
    couplings = sparse.csr_array(laplacian - sparse.diags_array(laplacian.diagonal()))
    couplings.data[abs(couplings.data) < 1e-9 * abs(couplings.data).max()] = 0
    couplings.eliminate_zeros()
    volume = np.bincount(cells.ravel(), np.repeat(area / 3, 3))
    u, v, d = np.zeros(points.shape), np.zeros(points.shape), np.zeros(len(points))

    arrays = [cells, gradients, area, couplings.indptr, couplings.indices, couplings.data]
    arrays += [laplacian.diagonal(), volume, edge_load(points), u, v, d]
    arrays = [np.ascontiguousarray(a, "i4" if a.dtype.kind == "i" else "f8") for a in arrays]
    shear = YOUNG / (2 + 2 * POISSON)
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)
    numbers = lame, shear, DENSITY, TOUGHNESS, LENGTH, end / steps, tolerance, 0.0
    kinds = [ctypes.c_int] * 2 + [ctypes.c_void_p] * len(arrays) + [ctypes.c_double] * len(numbers)
    fields = [(f"field{index}", kind) for index, kind in enumerate(kinds)]
    plate = type("Plate", (ctypes.Structure,), {"_fields_": fields})(
        len(cells), len(points), *(array.ctypes.data for array in arrays), *numbers
    )
    library, start = compiled(), time.perf_counter()
    library.run(ctypes.byref(plate), steps)
    return {
        "seconds": time.perf_counter() - start,
        "elastic": getattr(plate, fields[-1][0]),
        "surface": (TOUGHNESS / LENGTH * volume @ d**2 + d @ (laplacian @ d)) / 2,
        "points": points,
        "damage": d,
    }
