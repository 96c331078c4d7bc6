"""The force of a peridynamic solid in 3-D, beside LAMMPS's `peri/lps` and a plain loop in C.

Each has a cube of points with a horizon of three spacings. A bond is counted from both its ends, as
LAMMPS counts it. Ours is timed from the nodes' displacement to their force, with the test for
breaking; the loop has the same bonds and must give the same force. Times are the least CPU time of
several runs. Memory is the growth of a fresh process's peak up to the first force: from the
mesh's own peak on, and with it. Targets are in brackets.

LAMMPS is Debian's `lammps`, and is left out if there is no `lmp` on the path.
"""

import ctypes
import multiprocessing
import re
import resource
import shutil
import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.construction import box
from fem_interfaces.kernels import compiler
from fem_interfaces.stepping.choices import domain_for, operator_for

MATERIAL = fi.Elastic(young=1, poisson=0.35, density=1)
MODEL = fi.PeridynamicFracture(MATERIAL, horizon=3, critical_strain=0.1)
FREE = fi.FractureProblem()
SIDES = 47, 100  # points along an edge: 10⁵ and 10⁶ in all
STEPS = 5
LAMMPS = """
units si
boundary s s s
atom_style peri
atom_modify map array
neighbor 0.1 bin
lattice sc 1.0
region body block -0.1 {last}.1 -0.1 {last}.1 -0.1 {last}.1 units box
create_box 1 body
create_atoms 1 region body
pair_style peri/lps
pair_coeff * * {material.bulk_modulus} {material.shear_modulus} 3.0001 0.1 0.25
set group all density 1
set group all volume 1
velocity all create 1e-9 1 loop geom
velocity all ramp vx 0 1e-3 x 0 {last} units box
fix 1 all nve
timestep 0.1
run {steps}
"""


def seconds(compute):
    return min(timeit.repeat(compute, timer=time.process_time, number=1, repeat=STEPS))


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def cube(side):
    mesh = box(MPI.COMM_SELF, [[0] * 3, [side - 1] * 3], [side - 1] * 3)
    return Solution(domain_for(MODEL, FREE, mesh, 1))


def bonded(solution):
    operator = operator_for(solution, FREE, 1.0)
    operator.solution.u[:] = 1e-3 * np.sin(operator.domain.x[:, ::-1] / 5).ravel()
    operator.begin_step()
    operator.update_force()
    return operator


def plain_loop(operator):
    source = (Path(__file__).parent / "baselines" / "solid_loop.c").read_text()
    loop = compiler.library(MPI.COMM_SELF, source, lambda: source).force
    bonds, cloud = operator.bonds, operator.bonds.cloud
    every = np.arange(bonds.pairs.weights.size)
    first, second = bonds.pairs.ends(every)
    order = np.argsort(np.r_[first, second] * cloud.size + np.r_[second, first])
    starts = np.r_[0, np.cumsum(np.bincount(np.r_[first, second]))]
    neighbours = np.r_[second, first].astype("i4")[order]
    volumes = np.tile(bonds.volumes(every) * cloud.unit**3, 2).astype("f4")[order]
    u = cloud.gather(operator.solution.u.reshape(-1, 3))
    mean, out = np.empty(cloud.size), np.empty_like(cloud.x)
    arrays = starts, neighbours, volumes, cloud.x * cloud.unit, u, mean, out
    moduli = map(ctypes.c_double, MODEL.bond_moduli(3, MATERIAL.lame, MATERIAL.shear_modulus))
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    arguments = ctypes.c_long(cloud.size), *pointers[:5], *moduli, *pointers[5:]

    def force():
        loop(*arguments)
        return arrays[-1]

    np.testing.assert_allclose(cloud.scatter(force()).ravel(), operator.force, atol=1e-9)
    return force


def measure(side, with_loop):
    """The bonds, the seconds of the set-up, and for one bond: bytes, our seconds, the loop's."""
    bonded(cube(8))
    before, solution = peak(), cube(side)
    meshed, began, operator = peak(), time.process_time(), bonded(solution)
    set_up, memory = time.process_time() - began, peak() - np.array([meshed, before])
    bonds = 2 * operator.bonds.pairs.weights.size

    def force():
        operator.solve_fields({}, 0.0)
        operator.update_force()

    plain = seconds(plain_loop(operator)) if with_loop else np.nan
    return bonds, set_up, memory / bonds, seconds(force) / bonds, plain / bonds


def lammps(side):
    """Its seconds for one bond, in the pair style alone."""
    script = LAMMPS.format(last=side - 1, material=MATERIAL, steps=STEPS)
    log = subprocess.run(
        ["lmp", "-log", "none"], input=script, capture_output=True, text=True, check=True
    ).stdout
    bonds = int(re.search(r"total # of bonds = (\d+)", log)[1])
    busy = float(re.search(r"([\d.]+)% CPU use", log)[1]) / 100
    return busy * float(re.search(r"^Pair\s*\|\s*(\S+)", log, re.M)[1]) / STEPS / bonds


def main():
    sides = list(map(int, sys.argv[1:])) or SIDES
    print("   points      bonds  set-up s  bytes/bond (12)  with mesh  ns/bond (level)")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [pool.apply(measure, [side, side == sides[0]]) for side in sides]
    for side, (bonds, set_up, memory, ours, _) in zip(sides, rows, strict=True):
        each = f"{memory[0]:15.1f}  {memory[1]:9.1f}  {1e9 * ours:15.2f}"
        print(f"{side**3:9}  {bonds:9}  {set_up:8.0f}  {each}")
    ours, plain = rows[0][3:]
    print(f"\nplain loop: {1e9 * plain:.2f} ns; our cost over its {ours / plain:.2f} (target: 1.5)")
    if shutil.which("lmp"):
        theirs = lammps(sides[0])
        print(f"LAMMPS: {1e9 * theirs:.1f} ns; our speed over its {theirs / ours:.1f} (target: 3)")


if __name__ == "__main__":
    main()
