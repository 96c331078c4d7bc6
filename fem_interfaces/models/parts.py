"""The parts of a body: the distinct models that its regions state, and where each holds."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.models.base import Model
from fem_interfaces.parameters import numbers

if TYPE_CHECKING:
    from fem_interfaces.geometry.domain import Domain


@dataclasses.dataclass(frozen=True, eq=False)
class Parts(Mapping[str, NDArray[np.float64]]):
    """Nothing here depends on which part was called the region, or on the ranks.

    It serves as a `Domain`'s `properties`: it maps each parameter that varies to its cell values.

    Attributes:
        models: Those that occur on any rank, by falling volume. The first is the system's `model`.
        shares: Each one's share of the body's volume.
        of_cells: For each of this rank's cells, its model's place in `models`.
    """

    models: tuple[Model, ...]
    shares: NDArray[np.float64]
    of_cells: NDArray[np.intp]

    @classmethod
    def of(cls, model: Model, domain: "Domain") -> "Parts":
        """Those of a domain. If it has none, this model fills it."""
        if isinstance(domain.properties, cls):
            return domain.properties
        cells = len(domain.mesh.geometry.dofmaps[0])
        return cls((model,), np.ones(1), np.zeros(cells, dtype=np.intp))

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return np.array(self._varying()[name], dtype=float)[self.of_cells]

    def __iter__(self) -> Iterator[str]:
        return iter(self._varying())

    def __len__(self) -> int:
        return len(self._varying())

    def _varying(self) -> dict[str, list[float | None]]:
        tables = [numbers(model.material) | numbers(model) for model in self.models]
        columns = {name: [table.get(name) for table in tables] for name in tables[0]}
        return {name: values for name, values in columns.items() if len(set(values)) > 1}
