"""The peridynamic force and a point of the kinetics, against a bond loop written by hand in C.

The loop is compiled with the product's own flags. Times are the least CPU time of several runs.
Memory is the growth of a fresh process's peak, from building the mesh to evaluating the force.
"""

import ctypes
import multiprocessing
import resource
import time
import timeit
from pathlib import Path

import numpy as np
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.construction import interval
from fem_interfaces.kernels import compiler
from fem_interfaces.stepping.choices import domain_for, operator_for

MODEL = fi.Peridynamic(l0=1, nu_b=1)
SIZES = 10**4, 10**5, 10**6
MACHS = np.arange(-18, 25) / 20


def seconds(compute, number, repeat=7):
    return (
        min(timeit.repeat(compute, timer=time.process_time, number=number, repeat=repeat)) / number
    )


def state(nodes, spacing):
    """Displacements and velocities of a front, with bonds on every branch."""
    x = spacing * (np.arange(nodes) - nodes / 2)
    strain = 1.5 + np.tanh(x)
    return spacing * np.cumsum(strain), -0.3 * strain


def plain_loop(u, v, spacing):
    source = (Path(__file__).parent / "baselines" / "bond_loop.c").read_text()
    loop = compiler.library(MPI.COMM_SELF, source, lambda: source).force
    loop.argtypes = [ctypes.c_long] * 2 + [ctypes.c_void_p] * 6
    material, weights, out = MODEL.material, MODEL.weights(spacing), np.empty_like(u)
    cells, viscosity = np.arange(1, weights.size + 1), material.density * MODEL.diffusivity
    parameters = np.array([material.E1, material.E2, material.strain1, material.strain2, viscosity])
    arrays = 1 / (cells * spacing), weights / cells, parameters, u, v, out
    pointers = [array.ctypes.data for array in arrays]

    def force():
        loop(u.size, weights.size, *pointers)
        return arrays[-1]

    return force


def bar(nodes):
    mesh = interval(MPI.COMM_SELF, (0, (nodes - 1) * MODEL.cell_size), nodes - 1)
    free = fi.FractureProblem()
    operator = operator_for(Solution(domain_for(MODEL, free, mesh, 1)), free, 1.0)
    operator.solution.u[:], operator.solution.v[:] = (
        a[operator.halo.numbers] for a in state(nodes, operator.spacing)
    )
    operator.update_force()
    return operator


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def measure_force(nodes):
    """Our seconds, the loop's, and our bytes, each for one node."""
    bar(100)
    before, operator = peak(), bar(nodes)
    memory, plain = peak() - before, plain_loop(*state(nodes, operator.spacing), operator.spacing)
    np.testing.assert_allclose(operator.force, plain()[operator.halo.numbers], atol=1e-8)
    ours, theirs = (seconds(force, 10**6 // nodes) for force in (operator.update_force, plain))
    return ours / nodes, theirs / nodes, memory / nodes


def measure_kinetics(nu_b):
    """The seconds of a curve, and of one loop over the final lattice of each of its waves."""
    model, loops = fi.Peridynamic(l0=1, nu_b=nu_b), 0
    for wave in fi.kinetic_relation(model, MACHS).waves:
        spacing, tied = wave.solution.spacing, 2 * (model.horizon + model.width)
        nodes = sum(wave.solution.core) + round(tied / spacing)
        loops += seconds(plain_loop(*state(nodes, spacing), spacing), 20)
    return seconds(lambda: fi.kinetic_relation(model, MACHS), 1, repeat=3), loops


def main():
    print("    nodes  ns/node  plain loop  ratio (target: 2)  bytes/node (target: level)")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for nodes in SIZES:
            ours, theirs, memory = pool.apply(measure_force, [nodes])
            times = f"{1e9 * ours:7.1f}  {1e9 * theirs:10.1f}  {ours / theirs:17.2f}"
            print(f"{nodes:9}  {times}  {memory:10.0f}")
    print("\n     nu_b  ms/point  plain loops/point (target: 2000)")
    for nu_b in 1, 5, 10:
        ours, loops = measure_kinetics(nu_b)
        print(f"{nu_b:9}  {1e3 * ours / MACHS.size:8.1f}  {ours / loops:17.0f}")


if __name__ == "__main__":
    main()
