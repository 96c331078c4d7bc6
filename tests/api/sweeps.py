"""Many tiny computations in one process: `python sweeps.py COUNT WARM_UP KIND...`.

For each kind it prints by how much the free communicators fell, and the memory and the open files
grew, after the warm-up. Every result and every error is kept, and Python's collector is off on the
first rank and eager on the others.
"""

import contextlib
import functools
import gc
import json
import os
import re
import sys
import warnings
from pathlib import Path

import meshio
import numpy as np
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

WORLD = MPI.COMM_WORLD
SOLID = fi.Elastic(young=1.0, poisson=0.2, density=1.0)
IMPLICIT = {"integrator": "generalized-alpha"}
SHORT = {"end": 1e-3, "samples": 10}
OWN_MODEL = """
import fem_interfaces as fi

class Mine(fi.StandardPhaseField):
    pass
"""
OWN_CASE = """
model = {kind = "mine.py:Mine", alpha = 10.0, theta = 100.0, mu = 1.0, nu = 0.2}
initial = {strain = [0.1, 2.6]}
mesh = {interval = [-2.0, 2.0], size = 0.5}
time = {end = 1e-3}
output = {samples = 10}
"""


def phase_field(i):
    return fi.StandardPhaseField(alpha=10, theta=100, mu=1 + i / 1e4, nu=0.2)


def bar(i, model=None, **options):
    mesh, jump = fi.Mesh(interval=(-2, 2), size=0.25), fi.RiemannProblem(0.1, 2.6)
    return fi.simulate(model or phase_field(i), jump, mesh=mesh, **SHORT | options)


def bonds(i):
    return fi.Peridynamic(l0=0.5, nu_b=1 + i / 1e4)


def plate(i, *, held=True, preload=False, **options):
    loads = [fi.Boundary("top", traction=(0, 0.01)), fi.Boundary("bottom", displacement=0)]
    problem = fi.FractureProblem(boundaries=tuple(loads[: 1 + held]), preload=preload)
    model = fi.Fracture(SOLID, toughness=1 + i / 1e4, length=1.0)
    return fi.simulate(model, problem, mesh=fi.Mesh(file="square.xdmf"), **SHORT | options)


def bonded_plate(i):
    model = fi.PeridynamicFracture(SOLID, horizon=1.0, toughness=1 + i / 1e4, viscous_time=1.0)
    held = fi.FractureProblem(boundaries=[fi.Boundary("bottom", displacement=0)], preload=True)
    return fi.simulate(model, held, mesh=fi.Mesh(file="square.xdmf"), **SHORT | IMPLICIT)


def nucleus(i):
    mesh = fi.Mesh(interval=(-2, 2), size=0.5)
    return fi.simulate(phase_field(i), fi.Nucleus(radius=1.0), mesh=mesh, **SHORT)


def refused(i):
    try:
        plate(i, held=False, preload=True)
    except fi.InputError as error:
        return error
    raise AssertionError("nothing holds this plate")


def abandoned(i):
    def give_up(share):
        if share > 0:
            raise StopIteration

    with contextlib.suppress(StopIteration):
        bar(i, progress=give_up, output="abandoned", overwrite=True, **IMPLICIT)
        raise AssertionError("the run went on")


def own_communicator(i):
    comm = WORLD.Split(WORLD.rank * (i % 2))
    run = bar(i, comm=comm, **IMPLICIT)
    comm.Free()
    return run


@functools.cache
def own_mesh():
    import dolfinx  # After fem_interfaces, which prepares MPI.

    return dolfinx.mesh.create_unit_square(WORLD, 4, 4)


def door(i, mesh):
    problem = fi.FractureProblem(
        boundaries=[fi.Boundary(lambda x: x[1] > 0.9, pressure=lambda x, t: x[0] * t)],
        regions=[fi.Region(young=lambda x: 1 + x[0])],
        strain=lambda x: [[1e-3 * x[0], 0], [0, 0]],
        probes=[fi.Probe("p", at=(0.3, 0.3))],
    )
    model = fi.Fracture(SOLID, toughness=1 + i / 1e4, length=1.0)
    return {"model": model, "problem": problem, "mesh": mesh, **SHORT}


def left_loop(i):
    for step in fi.steps(**door(i, fi.Mesh(box=[[0, 0], [1, 1]], size=0.25))):
        if step.time > 0:
            return step.row


KINDS = {
    "bar": bar,
    "bar-implicit": lambda i: bar(i, **IMPLICIT),
    "peridynamic": lambda i: bar(i, bonds(i)),
    "peridynamic-implicit": lambda i: bar(i, bonds(i), **IMPLICIT),
    "plate": plate,
    "plate-implicit": lambda i: plate(i, **IMPLICIT),
    "bonded-plate": bonded_plate,
    "slow-plate": lambda i: plate(i, integrator="quasistatic"),
    "slow-bar": lambda i: bar(i, integrator="quasistatic"),
    "preload": lambda i: plate(i, preload=True),
    "nucleus": nucleus,
    "refused": refused,
    "abandoned": abandoned,
    "own-communicator": own_communicator,
    "own-mesh": lambda i: fi.simulate(**door(i, own_mesh())),
    "left-loop": left_loop,
    "own-model": lambda i: run_case(read_case(Path("case.toml"), []), None),
    "folder": lambda i: bar(i, output="folder", overwrite=True, frames=1),
    "kinetics": lambda i: len(fi.kinetic_relation(phase_field(i), 0.1, sweep={"nu": [0.2, 0.3]})),
    "wave": lambda i: fi.travelling_wave(phase_field(i), 0.0, solver="tao").status,
    "peridynamic-wave": lambda i: fi.travelling_wave(bonds(i), 0.5).status,
}


def taken():
    """Communicators, bytes and files. MPI tells of the first only by running out of them."""
    spare = []
    with contextlib.suppress(MPI.Exception):
        while len(spare) < 4096:
            spare.append(MPI.COMM_SELF.Dup())
    for comm in spare:
        comm.Free()
    # The kernel drops idle pages of libraries, so the whole resident size could hide a leak.
    sizes = re.findall(
        r"(?:RssAnon|RssShmem|VmSwap):\s*(\d+) kB", Path("/proc/self/status").read_text()
    )
    return np.array([-len(spare), 1024 * sum(map(int, sizes)), len(os.listdir("/proc/self/fd"))])


def write_inputs():
    points = [(x, y) for y in (0, 0.5, 1) for x in (0, 0.5, 1)]
    corners = np.array([0, 1, 3, 4])[:, None] + [0, 1, 4, 0, 4, 3]
    meshio.Mesh(points, [("triangle", corners.reshape(-1, 3))]).write("square.xdmf")
    Path("mine.py").write_text(OWN_MODEL)
    Path("case.toml").write_text(OWN_CASE)


def main(count, warm_up, *kinds):
    warnings.simplefilter("ignore", fi.ResultWarning)
    if WORLD.rank == 0:
        write_inputs()
        gc.disable()
    WORLD.barrier()
    for kind in kinds:
        kept = [KINDS[kind](i) for i in range(int(warm_up))]
        gc.collect()
        before = taken()
        kept += [KINDS[kind](i) for i in range(int(warm_up), int(count))]
        memory = taken()[1]
        gc.collect()
        growth = taken() - before
        growth[1] = memory - before[1]
        worst = np.max(WORLD.allgather(growth), axis=0).tolist()
        if WORLD.rank == 0:
            print(json.dumps([kind, *worst]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
