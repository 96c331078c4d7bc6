"""The parts of a body: the distinct models that its regions give, and each cell's model."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Path, numbers, reach, regional

type Array = NDArray[np.float64]


@dataclasses.dataclass(frozen=True, eq=False)
class Grade:
    """A graded region, in which parameters vary from cell to cell as functions of x.

    The equations use each cell's own values. Where only a scale is needed, a few representative
    parts stand for the region.

    Attributes:
        parts: The indices of the representative models, in `Parts.models`.
        cells: This rank's cells in the region.
        values: For each parameter that was given as a function, its value in each of those cells.
        stated: Builds the model for one cell's values.
    """

    parts: Sequence[int]
    cells: NDArray[np.intp]
    values: dict[Path, Array]
    stated: Callable[[Sequence[float]], Model]
    _derived: dict[Path, Array] = dataclasses.field(default_factory=dict)

    def in_cells(self, paths: Iterable[Path]) -> dict[Path, Array]:
        """These parameters in each cell. A derived one costs a model for each distinct cell."""
        paths = list(paths)
        if new := [path for path in paths if path not in self.values | self._derived]:
            given = np.transpose(list(self.values.values()))
            rows, back = np.unique(given, axis=0, return_inverse=True)
            table = [[reach(m, path) for path in new] for m in map(self.stated, rows.tolist())]
            self._derived.update(zip(new, np.reshape(table, (-1, len(new)))[back].T, strict=True))
        return {path: (self.values | self._derived)[path] for path in paths}


@dataclasses.dataclass(frozen=True, eq=False)
class Parts:
    """The distinct models of a body, and each cell's.

    Nothing here depends on the partition, or on which part was given as the region.

    Attributes:
        models: The models that occur on any rank, from the largest volume down.
        shares: Each model's share of the body's volume.
        of_cells: For each of this rank's cells, the index of its model.
        grades: The regions whose parameters vary continuously.
    """

    models: tuple[Model, ...]
    shares: Array
    of_cells: NDArray[np.intp]
    grades: tuple[Grade, ...] = ()

    @classmethod
    def filled(cls, model: Model, cells: int) -> "Parts":
        """A body of one model, with this many cells on this rank."""
        return cls((model,), np.ones(1), np.zeros(cells, dtype=np.intp))

    @property
    def uniform(self) -> bool:
        return len(self.models) == 1

    @property
    def names(self) -> list[str]:
        return [name_of(model) for model in self.models]

    def each(self, quantity: Callable[[Any], Any]) -> Array:
        """A quantity of each model."""
        return np.array([quantity(model) for model in self.models], dtype=float)

    def properties(self) -> dict[str, Array]:
        """Each parameter that varies, in this rank's cells."""
        tables = [_flat(model.material) | numbers(model) for model in self.models]
        columns = {name: [table.get(name) for table in tables] for name in tables[0]}
        varying = {name: values for name, values in columns.items() if len(set(values)) > 1}
        found = {name: np.array(v, dtype=float)[self.of_cells] for name, v in varying.items()}
        for grade in self.grades:
            for path, values in grade.values.items():
                if path[-1] in found:
                    found[path[-1]][grade.cells] = values
        return found


def _flat(material: Any) -> dict[str, Any]:
    lists = {name: v for name, v in regional(material).items() if isinstance(v, tuple)}
    entries = {f"{name}.{i}": entry for name, v in lists.items() for i, entry in enumerate(v)}
    return numbers(material) | entries


def name_of(model: Model) -> str:
    """A key made of a model's parameters. Models with the same key are one part."""
    return repr([regional(each) for each in (model, model.material)])
