"""Which ranks of a job draw its pictures. Each holds one piece of the mesh at the most."""

import contextlib
from pathlib import Path

from mpi4py import MPI

from fem_interfaces.io import results
from fem_interfaces.io.files import together
from fem_interfaces.io.frames.series import FILE
from fem_interfaces.measure.outcome import Outcome

FEWEST_CELLS = 100_000  # to a painter. Fewer are drawn in less time than PyVista takes to start.


def draw(run: Outcome, comm: MPI.Comm) -> list[str]:
    """Save the pictures in the run's folder, and return their names. Collective."""
    with contextlib.ExitStack() as stack:
        if painters := _painters(run, comm):
            stack.callback(painters.Free)
        paths = together(comm, lambda: _mine(run, comm, painters))
    return sorted(comm.allreduce([path.name for path in paths]))


def _painters(run: Outcome, comm: MPI.Comm) -> MPI.Comm | None:
    """The ranks that share a large body, which is null on the others. None if one draws it."""
    wanted = min(comm.size, run.summary["peak_cells"] // FEWEST_CELLS)
    if wanted < 2 or run.summary["dimension"] == 1:
        return None
    from fem_interfaces.plot.bodies.camera import can_render

    assert run.folder
    can = comm.rank < wanted and can_render() and (run.folder / FILE).exists()
    return comm.Split(0 if can else MPI.UNDEFINED) if comm.allreduce(int(can)) else None


def _mine(run: Outcome, comm: MPI.Comm, painters: MPI.Comm | None) -> list[Path]:
    """The last rank draws a body's figures, if it can beside the painters."""
    is_alone = comm.size == 1 or run.summary["dimension"] == 1
    paints = comm.rank == 0 if painters is None else bool(painters)
    plots = not is_alone and comm.rank == comm.size - 1
    if not (paints or plots):
        return []
    from fem_interfaces.plot import runs

    assert run.folder
    if is_alone:
        return runs.draw(run if comm.size == 1 or run.profiles else results.read_thin(run.folder))
    paths = []
    if paints:
        paths += runs.draw_body(run, painters)
    if plots:
        paths += runs.draw_figures(results.read_thin(run.folder))
    return paths
