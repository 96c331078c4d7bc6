"""What continuation asks of a model's waves, and the one place that looks at its kind.

To give waves to a new kind of model, write a class with the methods of `Discretisation` and name
it in `discretise`. Continuation, verdicts, files, pictures and the command then work as they are.
`wave_solvers.Solver` drives any `System`, square or not; `LocalWaves` is an example.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import LocalModel, Model, NonlocalModel
from fem_interfaces.models.checker import check_model
from fem_interfaces.waves.continuum.local_waves import LocalWaves
from fem_interfaces.waves.profile import Array, Profile
from fem_interfaces.waves.request import SolverOptions
from fem_interfaces.waves.sensitivity import Neighbour


class Discretisation(Protocol):
    """A model's equations in the moving frame, on one rank.

    A guess carries its question: the speed `mach`, and `strain_ahead`. If that is None, C is
    free and the wave chooses it. If it is a number, the strain ahead of the front (on the right
    for M ≥ 0, else on the left) is that number. Continuation gives one for every supersonic wave,
    and offers the limit of the phase to a subsonic wave that may run along the edge.
    """

    tolerance: float
    """The relative error in f to which `refine` is repeated, unless the user sets another."""

    has_order_parameter: bool
    """If not, the strain itself tells the phase, and no end may lie on the unstable branch."""

    erratic: bool
    """Whether the error falls so unevenly that one small change under `refine` may be chance."""

    def obstacle(self, mach: float) -> str:
        """Why no wave can exist at this speed, or "" if one may."""

    def guesses(self, mach: float, strain_ahead: float | None) -> Iterable[Profile]:
        """First guesses that need no earlier wave, the likeliest first. Never asked at M = 1."""

    def solve(self, guess: Profile) -> Profile:
        """The wave nearest to a guess, on the coarsest mesh and the shortest domain that hold it.

        The guess may be on any mesh that these methods have returned. The result has its
        `residual` set. A subsonic wave that turns out not to run along the edge may be returned
        with None for its `strain_ahead`.

        Raises:
            NoWave: Unless the equations are met and both ends are level.
        """

    def refine(self, profile: Profile) -> Profile | None:
        """The same wave with at most half the error, or None if no finer mesh is affordable.

        The change in f is the estimate of its error. May raise `NoWave`.
        """

    def respond(self, profiles: Sequence[Profile], neighbours: Sequence[Neighbour]) -> Array:
        """The far strains of these subsonic waves in each neighbouring model, to first order.

        The array is indexed by wave, neighbour and side. It is NaN where the wave's Jacobian
        cannot tell, and a fit then solves for the neighbour's wave.
        """


def discretise(model: Model, options: SolverOptions) -> Discretisation:
    check_model(model, 1)
    if isinstance(model, LocalModel):
        return LocalWaves(model, options)
    if isinstance(model, NonlocalModel):
        from fem_interfaces.waves.bonded.nonlocal_waves import NonlocalWaves

        return NonlocalWaves(model, options)
    raise InputError(f"a {type(model).__name__} has no travelling waves", key="model")
