"""The energy balance of a quasistatic run. It has one more term: the energy released in snaps."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.measure.ledger import Ledger
from fem_interfaces.measure.observer import Array, Findings, History, Row

_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
_AGES = 1e20  # A step's nominal duration, in times that sound takes to cross a cell.


class SlowLedger(Ledger):
    """The energy balance in the limit of infinitely slow steps.

    Only the part of each power that is linear in the rates survives that limit. It is integrated
    along the straight line from one equilibrium to the next.

    In a snap the body would vibrate until its excess energy is lost. That energy is `released`: the
    work, less the gain in stored energy. It is counted in `dissipated`, so the balance is no check
    on a snap.
    """

    def __init__(self, operator: Operator, has_jumped: Callable[[], bool]) -> None:
        super().__init__(operator)
        self._has_jumped, self._released = has_jumped, 0.0

    def meet(self, operator: Operator) -> None:
        super().meet(operator)
        self._keep(operator)

    def observe(self, operator: Operator, dt: float) -> bool:
        domain, work = operator.domain, self._work(operator)
        supplies = np.array(operator.power_names) == "work_G"
        gains = self._gains(operator)
        if self._has_jumped():
            gains *= supplies
            stored = [self._along(operator, share, _stored) for share in (0, 1)]
            (spare,) = domain.sum(stored[0] - stored[1] + work + np.sum(gains))
            self._released += max(spare, 0)
        self._totals += np.r_[gains, work]
        self._keep(operator)
        return True

    @contextlib.contextmanager
    def giving_way(self, operator: Operator) -> Iterator[None]:
        """Count what the displacement does within the block, under fixed loads, as a small snap."""
        before = _stored(operator)
        yield
        self._totals[-1] += (work := self._work(operator))
        (spare,) = operator.domain.sum(before - _stored(operator) + work)
        self._released += max(spare, 0)
        self._keep(operator)

    def _gains(self, operator: Operator) -> Array:
        """This rank's share of each power's integral over the last step."""
        if operator.cached(_hides_rates):  # Only the fields' net gain of energy is known.
            if self._has_jumped():
                return np.zeros(len(operator.power_names))
            ends = (self._along(operator, 0.5, _stored, fields=share) for share in (1, 0))
            (gained,) = operator.domain.sum(np.subtract(*ends)) / operator.domain.comm.size
            name = "work_G" if gained > 0 else "interface"
            return (np.array(operator.power_names) == name) * abs(gained)
        return np.asarray(np.mean([self._along(operator, share, _powers) for share in _GAUSS], 0))

    def _keep(self, operator: Operator) -> None:
        for values, _, last in operator.cached(_state):
            last[:] = values

    def _along(
        self,
        operator: Operator,
        share: float,
        read: Callable[[Operator], Array],
        fields: float | None = None,
    ) -> Array:
        """Evaluate `read` at this share of the last step.

        `fields` is another share for the fields.
        """
        state, ages = operator.cached(_state), _AGES * operator.domain.crossing_time
        saved = [(values.copy(), rates.copy()) for values, rates, _ in state]
        for index, (values, rates, last) in enumerate(state):
            at = fields if index and fields is not None else share
            rates[:] = (values - last) / ages
            values[:] = (1 - at) * last + at * values
        found = read(operator)
        for (values, rates, _), both in zip(state, saved, strict=True):
            values[:], rates[:] = both
        return found

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        row = super().sample(operator, derived, earlier)
        row["released"] = self._released * (operator.problem.thickness or 1)
        row["dissipated"] += row["released"]
        return row

    def conclude(self, operator: Operator, history: History) -> Findings:
        findings = super().conclude(operator, history)
        findings.sections["energy"]["released"] = float(history["released"][-1])
        return findings

    def _remedy(self, operator: Operator) -> str:
        return "the steps do not resolve the loading. Lower time.tolerance"

    def memory(self, operator: Operator) -> dict[str, Array]:
        return super().memory(operator) | {"released": np.array(self._released)}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        super().recall(operator, memory)
        self._released = float(memory["released"])


def _state(operator: Operator) -> list[tuple[Array, Array, Array]]:
    """Each unknown, its rate, and room for its values before the step."""
    solution = operator.solution
    pairs = (solution.u, solution.v), *((solution.z[n], solution.z_rate[n]) for n in solution.z)
    return [(values, rates, values.copy()) for values, rates in pairs]


def _stored(operator: Operator) -> Array:
    return np.array([sum(operator.energies().values())])


def _powers(operator: Operator) -> Array:
    return operator.powers() * (_AGES * operator.domain.crossing_time)


def _hides_rates(operator: Operator) -> bool:
    """Whether a power is stated without any rate, so that its slow limit cannot be taken."""
    assert isinstance(operator, LocalOperator)
    solution, powers = operator.physics.solution, operator.physics.powers
    rates = {solution.motion[1], *solution.rates.values()}
    uses = (set(extract_coefficients(ufl.as_ufl(power))) for power in powers.values())
    return any(used and not used & rates for used in uses)
