"""Travelling waves and kinetic relations."""

import contextlib
import functools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from mpi4py import MPI
from numpy.typing import ArrayLike

from fem_interfaces import _mpi
from fem_interfaces.api.resuming import statement
from fem_interfaces.api.returned import CrackKinetics, KineticRelation, Sweep
from fem_interfaces.api.strips.strip import Setup, is_crack
from fem_interfaces.errors import InputError, ResultWarning
from fem_interfaces.io.cases.case_writing import describe_model
from fem_interfaces.io.files import plain
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Mesh
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.theory.admissible import admissible_region
from fem_interfaces.waves.continuation import Continuation
from fem_interfaces.waves.crew import Crew
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.verdict import maxwell_shift
from fem_interfaces.waves.wave import TravellingWave
from fem_interfaces.waves.wave_jobs import shared_waves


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
    comm: MPI.Comm | None = None,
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
        comm: The ranks that share the waves, or each run of a strip. Each of them makes the call,
            and gets all the curves. By default those are all ranks for a sweep or a crack, and
            this rank alone for one curve of waves.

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

        setup, comm = Setup(Mesh() if mesh is None else mesh, notch), comm or MPI.COMM_WORLD
        curves = [trace_crack(s, comm) for s in plan(model, release_rate, setup, sweep, {}, comm)]
    else:
        comm = comm or (MPI.COMM_SELF if sweep is None else MPI.COMM_WORLD)
        request = _mpi.agreed(comm, lambda: Request(model=model, **of_waves))
        requests = _mpi.agreed(comm, lambda: [request] if sweep is None else request.swept(sweep))
        is_shared = comm.size > 1 and is_alike(comm, requests)
        curves = _shared(requests, comm) if is_shared else [trace(each) for each in requests]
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


def is_alike(comm: MPI.Comm, requests: Sequence[Request], *more: object) -> bool:
    """Whether all ranks ask the same, so that one may do another's work. Collective."""
    if comm.size == 1:
        return True
    models = list({id(each.model): each.model for each in (requests[0], requests[-1])}.values())
    asked = [vars(requests[0]) | {"model": None}, [each.label for each in requests], more]
    stated = [plain(describe_model(each.model)) for each in requests], statement.record(models, [1])
    text = repr([asked, stated])
    return bool(comm.allreduce(text == comm.bcast(text), op=MPI.LAND))


@contextlib.contextmanager
def crew_for(requests: Sequence[Request], comm: MPI.Comm, *, helped: bool = True) -> Iterator[Crew]:
    """Its topics are the places of the requests. A rank holds the solvers of one at a time."""

    @functools.lru_cache(1)
    def search(index: int) -> Continuation:
        held.close()
        held.enter_context(lifetime(MPI.COMM_SELF))
        return Continuation.of(requests[index])

    with contextlib.ExitStack() as held:
        try:
            yield Crew(comm, search, helped=helped)
        finally:
            search.cache_clear()


def _shared(requests: Sequence[Request], comm: MPI.Comm) -> list[KineticRelation]:
    def plan() -> list[KineticRelation]:
        found = shared_waves(crew, range(len(requests)), [0.0, *requests[0].mach])
        return [collect(each, waves.values()) for each, waves in zip(requests, found, strict=True)]

    with crew_for(requests, comm) as crew:
        return crew.lead(plan)


def _warn(curve: KineticRelation | CrackKinetics) -> None:
    for caveat in curve.caveats():
        warnings.warn(caveat, ResultWarning, stacklevel=3)
