"""The runs of a case on several sizes, side by side: convergence.csv and convergence.png."""

import csv
import dataclasses
import io
from pathlib import Path
from typing import Any

from fem_interfaces.api.convergence.trends import Trend, trend
from fem_interfaces.io.files import remove, write_text

TABLE, PICTURE = "convergence.csv", "convergence.png"
_NOT_CONCLUSIONS = "case", "versions", "timings", "estimate"
_GIVEN = "crack.c_R", "crack.c_s", "crack.c_d", "interface.exact_mach"  # No mesh changes these.


@dataclasses.dataclass(frozen=True)
class Rung:
    """The run on one size of cells.

    Attributes:
        summary: The run's summary, if it was completed.
        failure: The reason, if it was not.
    """

    size: float
    summary: dict[str, Any]
    failure: str = ""

    @property
    def cost(self) -> dict[str, Any]:
        if self.failure:
            return {}
        cells = {key: self.summary[key] for key in ("cells", "cell_steps")}
        return cells | {"seconds": round(sum(self.summary["timings"].values()), 2)}

    @property
    def numbers(self) -> dict[str, float | None]:
        return {
            f"{name}.{key}": value
            for name, section in self.summary.items()
            if isinstance(section, dict) and name not in _NOT_CONCLUSIONS
            for key, value in section.items()
            if value is None or type(value) in (int, float)
        }


class Comparison:
    """The results of all sizes, with their trends.

    Args:
        is_regular: Whether the cells are equal. Their count then gives their true size, which was
            rounded to fit the body.

    Attributes:
        rungs: The runs, from the coarsest to the finest.
        values: Each result that can depend on the mesh, with its value in each completed run.
    """

    def __init__(self, key: str, rungs: list[Rung], *, is_regular: bool) -> None:
        self.key, self.rungs = key, sorted(rungs, key=lambda rung: -rung.size)
        self.completed = done = [rung for rung in self.rungs if not rung.failure]
        names = dict.fromkeys(name for rung in done for name in rung.numbers)
        self._columns = {name: [rung.numbers.get(name) for rung in done] for name in names}
        self.values = {n: v for n, v in self._columns.items() if any(v) and n not in _GIVEN}
        self._spacings = [
            r.summary["cells"] ** (-1 / r.summary["dimension"]) if is_regular else r.size
            for r in done
        ]

    def trend(self, name: str) -> Trend:
        degree = self.completed[0].summary["case"]["mesh"]["degree"]
        return trend(self._spacings, self.values[name], degree)

    def write_table(self, folder: Path) -> None:
        header = "size", "status", "cells", "cell_steps", "seconds", *self._columns
        writer = csv.DictWriter(text := io.StringIO(), header, lineterminator="\n")
        writer.writeheader()
        for rung in self.rungs:
            status = "failed" if rung.failure else "completed"
            writer.writerow({"size": rung.size, "status": status, **rung.cost, **rung.numbers})
        write_text(folder / TABLE, text.getvalue())
        remove(folder / PICTURE)  # It would show an earlier table.

    def draw(self, folder: Path) -> None:
        if not self.values:
            return
        from fem_interfaces.plot import convergence_plots, style

        trends = {name: self.trend(name) for name in self.values}
        panels = [
            convergence_plots.Panel(name, self.values[name], t.order, t.limit, bool(t.doubt))
            for name, t in trends.items()
        ]
        sizes, failed = [r.size for r in self.completed], [r.size for r in self.rungs if r.failure]
        figure = convergence_plots.against_size(panels, f"mesh.{self.key}", sizes, failed)
        style.save(figure, folder / PICTURE)
