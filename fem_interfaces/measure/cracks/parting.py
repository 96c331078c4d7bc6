"""Warn when cracks have cut a body through, and yet load passes across them where they are open."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.connected import nodes_of, pieces
from fem_interfaces.kernels.assembly import CellIntegrals, cell_form
from fem_interfaces.materials.crystals.crystal import isotropic
from fem_interfaces.measure.cracks.faces import Faces, broken_cells, damage_of
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row
from fem_interfaces.models.base import LocalModel

_BORNE = 1e-3  # The share of the whole body's stiffness above which a cut bears load.
_FAINT = 1e-3  # Work below this share of the run's largest energy is of no consequence.
# A body is in compression if its mean tension is below `_PRESSED` of its mean pressure. A slanted
# crack in it rides up on its jagged cells, so it counts as closed while its opening is below
# `_AJAR` times the body's strain.
_PRESSED, _AJAR = 0.01, 2
# A piece counts if it has this share of the body, or is this many lengths ℓ across.
_CHIP, _LARGE = 0.02, 10
# A check costs a few steps, so it skips one row of history for each so many cells, up to a limit.
_CELLS_A_SKIP, _MOST_SKIPPED = 20_000, 9
_LASTING = 0.1  # The load must last for this share of the run, or while sound crosses the body.


class CutObserver(Observer):
    def __init__(self, operator: Operator) -> None:
        # The time of the last check, and how long the cut has borne load.
        self._times = np.zeros(2)
        # The stiffness, the time and the place when the cut first bore load.
        self._first = np.zeros(2 + operator.domain.dim)

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, cells = operator.domain, operator.domain.cells
        if finest := domain.groups.finest:  # As often as on a mesh that is all that fine.
            cells = int(math.factorial(domain.dim) * np.ptp(domain.box / finest, axis=0).prod())
        if operator.inertia and len(earlier) % (1 + min(cells // _CELLS_A_SKIP, _MOST_SKIPPED)):
            return {}
        cut, time = operator.cached(_Cut), operator.solution.time
        if cut.is_parted():
            energy = max((row["elastic"] + row["kinetic"] for row in earlier), default=0)
            stiffness, place = cut.load(energy / (operator.problem.thickness or 1))
            if stiffness > _BORNE:
                self._times[1] += time - self._times[0]
                if not self._first[0]:
                    self._first[:] = stiffness, time, *place
        self._times[0] = time
        return {}

    def conclude(self, operator: Operator, history: History) -> Findings:
        (looked, lasted), (stiffness, time, *place) = self._times, self._first
        model, size = operator.model, operator.domain.size
        # Without inertia no wave passes, and what a cut bears once it bears for good.
        passing = size / model.material.fastest_speed if operator.inertia else 0
        if not stiffness or lasted < min(_LASTING * looked, passing):
            return Findings()
        assert isinstance(model, LocalModel)
        where = ", ".join(f"{x:.12g}" for x in np.round(place, 3 - round(np.log10(size))) + 0.0)
        return Findings(
            warnings=[
                f"the body is cut through, but from t = {time:.3g} the open crack around "
                f"({where}) still bears load, with about {stiffness:.1%} of the whole "
                f"body's stiffness. {model.advice_on_cut(size / operator.domain.spacing)}"
            ]
        )

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {"cut": np.r_[self._times, self._first]}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        """A checkpoint without this entry is judged from its own time on."""
        unwatched = np.r_[operator.solution.time, np.zeros(1 + self._first.size)]
        self._times, self._first = np.split(np.array(memory.get("cut", unwatched)), [2])


class _Cut:
    """Measures the stiffness that is left across the cracks that part a body.

    It takes the stress with those cracks fully damaged, so that a last ligament does not count. The
    work of that stress on the opening jump gives the stiffness. Waves within a piece do no such
    work.
    """

    def __init__(self, operator: Operator) -> None:
        assert isinstance(operator, LocalOperator)
        self._operator, self._domain = operator, operator.domain
        self._broken, self._parting = np.zeros((2, len(self._domain.cell_nodes)), dtype=bool)

    def is_parted(self) -> bool:
        broken = broken_cells(self._operator)
        if self._domain.any(broken != self._broken):
            self._broken, self._parting = broken, self._between_pieces(broken)
        return self._domain.any(self._parting)

    def _between_pieces(self, broken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The cells of each crack that has two pieces of the body beside it. Chips do not count."""
        domain = self._domain
        solid = pieces(domain, ~broken)[: domain.owned]
        count = int(domain.max(solid.astype(float) + 1))
        areas = domain.sum(np.bincount(solid + 1, self._operator.volume[: domain.owned], count + 1))
        large = areas > min(_CHIP * areas.sum(), (_LARGE * domain.model.width) ** domain.dim)
        large[0] = False  # These nodes are in no piece.
        if large.sum() < 2:
            return np.zeros_like(broken)
        cracks = pieces(domain, broken)
        meet = np.c_[cracks[: domain.owned], solid]
        meet = np.unique(meet[(meet[:, 0] >= 0) & large[solid + 1]], axis=0)
        meet = np.unique(np.vstack(domain.comm.allgather(meet)), axis=0)
        parting = np.flatnonzero(np.bincount(meet[:, 0]) > 1)
        return broken & np.isin(cracks[domain.cell_nodes[:, 0]], parting)

    def load(self, energy: float) -> tuple[float, Array]:
        """The open cut's stiffness over the intact body's, and the centre of the work across it."""
        domain, (areas, strains, stresses) = self._domain, self._cell_means()
        slides = domain.components < domain.dim  # In antiplane shear the faces never touch.
        modulus = "shear_modulus" if slides else "young"
        moduli = domain.parts.each(lambda m: getattr(isotropic(m.material), modulus))[
            domain.parts.of_cells
        ]
        stored = self._total(areas * (strains * stresses).sum(axis=(1, 2)))
        mean = domain.sum(np.einsum("c,cij->ij", areas, stresses)) / self._total(areas)
        faces = self._operator.cached(Faces)
        faces.update()
        cells, normals = faces.lined()
        cells, normals = cells[self._parting[cells]], normals[self._parting[cells]]
        areas, strains, stresses, moduli = (of[cells] for of in (areas, strains, stresses, moduli))
        openings = np.ones(cells.size)
        if not slides:
            openings = np.einsum("ci,cij,cj->c", normals, strains, normals)
            least, *_, most = np.linalg.eigvalsh(mean)
            pressed = most < -_PRESSED * least
            if pressed and self._total(areas * (moduli * openings + _AJAR * least)) < 0:
                return 0.0, np.zeros(domain.dim)
        slopes = faces.slopes[cells]
        across = np.where(slopes.any(axis=1, keepdims=True), slopes, normals)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        jumps = _jumps(strains, across) * areas[:, None]
        works = np.einsum("ci,cij,cj->c", jumps, stresses, across) * (openings > 0)
        if (work := self._total(works)) <= _FAINT * max(energy, stored):
            return 0.0, np.zeros(domain.dim)
        length = self._total(areas / domain.groups.cell_sizes[cells])
        jump = self._total(np.sqrt(moduli) * np.linalg.norm(jumps, axis=1))
        centres = domain.x[domain.cell_nodes[cells]].mean(axis=1)
        place = domain.sum(abs(works) @ centres) / self._total(abs(works))
        return work * length * domain.size / jump**2, place

    def _total(self, values: Array) -> float:
        return float(self._domain.sum(values.sum(keepdims=True))[0])

    def _cell_means(self) -> tuple[Array, Array, Array]:
        """Each cell's area or volume, strain and stress, as if the cut were wholly broken."""
        damage = damage_of(self._operator)
        saved = damage.copy()
        damage[nodes_of(self._domain, self._parting)] = 1
        sums = self._integrals.assemble()
        damage[:] = saved
        means = (sums[:, 1:] / sums[:, :1]).reshape(
            -1, 2, self._domain.components, self._domain.dim
        )
        return sums[:, 0], means[:, 0], means[:, 1]

    @functools.cached_property
    def _integrals(self) -> CellIntegrals:
        """The cell integrals of 1, strain and stress. They are compiled only once a body is cut."""
        physics = self._operator.physics
        small = physics.strain_of(physics.solution.motion[0])
        entries = (t[i] for t in (small, physics.stress) for i in np.ndindex(t.ufl_shape))
        return CellIntegrals(cell_form([1, *entries], physics.dx), physics.at)


def _jumps(strains: Array, across: Array) -> Array:
    """The j in ε = sym(j ⊗ across) + a stretch along the row: the jump, over the row's width."""
    columns = np.einsum("cij,cj->ci", strains, across)
    if strains.shape[1] == 1:  # The strain of antiplane shear is the gradient itself.
        return np.asarray(columns)
    return np.asarray(2 * columns - (columns * across).sum(axis=1, keepdims=True) * across)
