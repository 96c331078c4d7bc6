"""Travelling waves and kinetic relations."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from mpi4py import MPI
from numpy.typing import ArrayLike

from fem_interfaces.api.returned import CrackKinetics, KineticRelation, Sweep
from fem_interfaces.api.strips.strip import Setup, is_crack
from fem_interfaces.errors import InputError, ResultWarning
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Mesh
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.theory.admissible import admissible_region
from fem_interfaces.waves.continuation import Continuation
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.verdict import maxwell_shift
from fem_interfaces.waves.wave import TravellingWave


def kinetic_relation(
    model: Model,
    mach: ArrayLike | None = None,
    *,
    release_rate: ArrayLike | None = None,
    mesh: Mesh | None = None,
    notch: float | None = None,
    strain_ahead: float | None = None,
    sweep: Mapping[str, Sequence[float]] | None = None,
    tolerance: float | None = None,
    solver: Literal["snes", "tao"] | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Any:
    """The driving force that a model's interface needs at each speed, or a crack's speed at each
    energy release rate.

    A speed at which no wave is found gets the status "no-wave", NaNs and a `ResultWarning`.

    A model with damage is run in a prestrained strip, once for each load. It takes `release_rate`,
    `mesh`, `notch`, `sweep` and `comm`, and needs none of them. Only the status "ok" is a steady
    single crack.

    Args:
        mach: The speeds over c2, between −1 and c1/c2.
        release_rate: A crack's loads, as energies per area; by default from Gc to 3 Gc.
        mesh: Its strip as a `box` along x, or only the strip's cells.
        notch: The length of the strip's notch; by default half its height.
        strain_ahead: The strain ahead of the supersonic waves; by default just above `strain2`.
        sweep: One parameter and its values, as in `{"mu": [5, 1, 0.01]}`.
        tolerance: The relative error in f at which the mesh is fine enough.
        solver: "snes" for Newton's method, or "tao" to minimise the squared residual.
        petsc_options: Options of that solver, such as `{"snes_monitor": None}`.
        comm: The ranks that share the curves of a sweep, or each run of a strip. Each of them
            gets all the curves.

    Returns:
        A `KineticRelation` or a `CrackKinetics`, or with `sweep` a tuple of them that also has a
        `plot` method.
    """
    of_waves: dict[str, Any] = {"mach": mach, "strain_ahead": strain_ahead, "solver": solver}
    of_waves |= {"tolerance": tolerance, "petsc_options": petsc_options}
    of_cracks = {"release_rate": release_rate, "mesh": mesh, "notch": notch}
    curves: Sequence[KineticRelation | CrackKinetics]
    if is_crack(model, of_waves, of_cracks):
        from fem_interfaces.api.strips.tearing import plan, trace_crack

        setup = Setup(Mesh() if mesh is None else mesh, notch)
        curves = [trace_crack(s, comm) for s in plan(model, release_rate, setup, sweep, {}, comm)]
    else:
        request = Request(model=model, **of_waves)
        curves = [trace(request)] if sweep is None else share(request.swept(sweep), trace, comm)
    for curve in curves:
        _warn(curve)
    return curves[0] if sweep is None else Sweep(curves)


def travelling_wave(
    model: Model,
    mach: float,
    *,
    strain_ahead: float | None = None,
    tolerance: float | None = None,
    solver: Literal["snes", "tao"] | None = None,
    petsc_options: Mapping[str, Any] | None = None,
) -> TravellingWave:
    """The wave at one speed, which `simulate` takes as a problem. See `kinetic_relation`."""
    request = Request(
        model=model,
        mach=mach,  # type: ignore[arg-type]
        strain_ahead=strain_ahead,
        tolerance=tolerance,
        solver=solver,
        petsc_options=petsc_options,
    )
    if len(request.mach) > 1:
        raise InputError("must be one speed; `kinetic_relation` takes several", key="mach")
    if strain_ahead is not None and request.mach[0] <= 1:
        raise InputError("a subsonic wave chooses the strain ahead of it", key="strain_ahead")
    curve = trace(request)
    _warn(curve)
    return curve.waves[0]


def trace(request: Request) -> KineticRelation:
    """Compute one curve on this rank alone."""
    with lifetime(MPI.COMM_SELF):
        return collect(request, follow(request, request.mach))


def follow(request: Request, machs: Iterable[float]) -> Iterator[TravellingWave]:
    """The wave at rest, which gives the Maxwell stress, and then those at these speeds."""
    return Continuation.of(request).waves([0.0, *machs])


def collect(request: Request, waves: Iterable[TravellingWave]) -> KineticRelation:
    """The curve of those waves that were asked for, in the order of asking."""
    found, material = {wave.mach: wave for wave in waves}, request.material
    asked = tuple(found[mach] for mach in request.mach if mach in found)
    shift = maxwell_shift(material, found[0])
    return KineticRelation(asked, admissible_region(material), shift, request.label)


def share[T](
    requests: Sequence[Request],
    work: Callable[[Request], T],
    comm: MPI.Comm,
    *,
    wait: Callable[[], None] = lambda: None,
) -> list[T]:
    """Deal the requests out to the ranks, and give every rank every result, or the first error.

    A rank calls `wait` when it has done its share.
    """
    mine: list[T] | Exception
    try:
        mine = [work(request) for request in requests[comm.rank :: comm.size]]
    except Exception as error:
        if comm.size == 1:
            raise
        mine = error
    wait()
    shares = comm.allgather(mine) if comm.size > 1 else [mine]
    results = []
    for index in range(len(requests)):
        if isinstance(theirs := shares[index % comm.size], Exception):
            raise theirs
        results.append(theirs[index // comm.size])
    return results


def _warn(curve: KineticRelation | CrackKinetics) -> None:
    for caveat in curve.caveats():
        warnings.warn(caveat, ResultWarning, stacklevel=3)
