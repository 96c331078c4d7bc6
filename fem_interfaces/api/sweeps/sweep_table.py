"""What a sweep returns."""

import collections
import os
import re
from collections.abc import Iterator, KeysView, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.api.sweeps.variations import Vary, in_order, label, places, short
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io import results
from fem_interfaces.io.studies import stored_sweeps
from fem_interfaces.io.studies.stored_sweeps import FAILURES, PICTURE, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The default columns to print and draw: the first few of these that a sweep has.
_HEADLINES = (
    *("interface.mach", "interface.regime", "interface.driving_force"),
    *("cycle.forward_stress", "cycle.reverse_stress", "load.peak_force", "load.peak_at"),
    *("crack.start_time", "crack.top_speed", "crack.branching_time", "crack.angle", "crack.area"),
    *("driving_force", "strain_left", "strain_right", "speed", "dissipation_over_Gc"),
)
_OF_A_SPLIT = "interface.strain_front_mach", "interface.phi_front_mach"
_OTHERWISE = "energy.elastic", "energy.kinetic", "energy.surface"
_MOST_HEADLINES, _MOST_LINES, _MOST_CAVEATS = 5, 30, 8
_SOUND = "completed", "ok", "edge"
_OF_A_CRACK = "no-start", "arrested", "branched"  # These are findings, though of no steady speed.
_NO_RESULT = *FAILURES, "no-wave", "damaged"


class SweepTable:
    """A row for each run, or for each point of a kinetic curve, as in sweep.csv.

    `table["interface.mach"]` is a column, as an array with NaN where a row has no such number.

    Attributes:
        vary: The values of each varied key. The last key changes fastest down the rows.
        summary: What summary.json holds.
        folder: Where the results are stored, if they are.
    """

    def __init__(self, summary: dict[str, Any], rows: Sequence[Row], folder: Path | None) -> None:
        self.summary, self.folder = summary, folder
        self.vary: Vary = summary["vary"]
        self._rows = in_order(self.vary, rows)
        self._columns = stored_sweeps.columns(self.vary, self._rows)

    @classmethod
    def stored(cls, folder: Path) -> "SweepTable":
        """Load a sweep's table. One that was stopped or is still going has its rows so far."""
        summary, rows = stored_sweeps.read(folder)
        try:
            return cls(summary, rows, folder)
        except KeyError:
            raise InputError(f"{folder} is damaged: it has rows of another sweep") from None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise KeyError(f"there is no column '{name}'; {suggest(str(name), self._columns)}")
        column = self._columns[name]
        given = [value for value in column if value is not None]
        if all(isinstance(value, int | float) for value in given):
            return np.array(column, dtype=None if given and len(given) == len(column) else float)
        return np.array([stored_sweeps.text_of(value) for value in column])

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def keys(self) -> KeysView[str]:
        """The names of the columns."""
        return self._columns.keys()

    def grid(self, name: str) -> NDArray[Any]:
        """A column with an axis for each key of `vary`."""
        column, shape = self[name], [len(values) for values in self.vary.values()]
        is_text = column.dtype.kind == "U"
        grid = np.full(shape, "", column.dtype) if is_text else np.full(shape, np.nan)
        for place, value in zip(places(self.vary, self._rows), column, strict=True):
            grid[place] = value
        return grid

    @property
    def runs(self) -> list[Path | None]:
        """The folder of each row's run, for `load`, if it was kept."""
        folders = (
            self.folder and stored_sweeps.run_folder(self.folder, r.values) for r in self._rows
        )
        return [path if path and (path / results.SUMMARY).exists() else None for path in folders]

    @property
    def has_results(self) -> bool:
        """Whether any row has a result."""
        return any(row.status not in _NO_RESULT for row in self._rows)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, columns: Sequence[str] | None = None
    ) -> "Figure":
        """Draw curves for one key or maps for two, and save them if a path is given.

        Args:
            columns: Those to draw; by default the main conclusions.
        """
        from fem_interfaces.plot import style
        from fem_interfaces.plot.studies.sweep_plots import Sheet, sweep_figure

        names = [columns] if isinstance(columns, str) else list(columns or self._headlines())
        for name in set(names) - self.keys():
            reason = f"there is no column '{name}'; {suggest(name, self.keys())}"
            raise InputError(reason, key="columns")
        status = self.grid("status")
        failed = np.isin(status, _NO_RESULT)
        doubtful = ~np.isin(status, [*_SOUND, ""]) | (self.grid("warnings") != "")
        sheet = Sheet(
            self.vary,
            {name: self.grid(name) for name in names},
            np.where(failed, status, ""),
            np.where(doubtful & ~failed, np.where(np.isin(status, _SOUND), "warned", status), ""),
            along=next((key for key in self.vary if "." not in key), None),
        )
        if "interface.mach" in names:
            sheet.errors["interface.mach"] = self.grid("interface.mach_error")
            sheet.exact["interface.mach"] = self.grid("interface.exact_mach")
        figure = sweep_figure(sheet)
        if path is not None:
            style.save(figure, Path(path))
        return figure

    def draw(self, folder: Path) -> list[Path]:
        """Write sweep.png into the folder, if there is something to show.

        Returns the paths written.
        """
        if not (self.has_results and self._headlines()):
            return []
        self.plot(folder / PICTURE)
        return [folder / PICTURE]

    def _headlines(self) -> list[str]:
        def found(name: str) -> set[Any]:
            return set(self._columns.get(name, ())) - {None}

        regimes = found("interface.regime")
        names = [name for name in _HEADLINES if found(name)]
        if "driving_force" in names:  # A wave's speed is its Mach number.
            names.remove("speed")
        if regimes in ({"subsonic"}, {"supersonic"}):
            names.remove("interface.regime")
        names += _OF_A_SPLIT if "split" in regimes else ()
        names = names[:_MOST_HEADLINES] or [name for name in _OTHERWISE if found(name) - {0}]
        return names + ["energy.balance_error"] * bool(found("energy.balance_error"))

    def __repr__(self) -> str:
        names = [*self.vary, "status", *self._headlines()]
        shown: list[int | None] = list(range(len(self)))
        if len(self) > _MOST_LINES:
            shown[_MOST_LINES // 3 : -(_MOST_LINES // 3)] = [None]
        cells = [
            [name, *("..." if i is None else short(self._columns[name][i]) for i in shown)]
            for name in names
        ]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        lines = ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]
        return "\n".join([*lines, self._tally()])

    def _tally(self) -> str:
        counts = collections.Counter(self._columns["status"])
        if (missing := self.summary["planned"] - len(self)) > 0:
            counts["still to do"] = missing
        told = ", ".join(f"{count} {status}" for status, count in counts.items())
        return f"{told}; {len(self._columns)} columns"

    def caveats(self) -> list[str]:
        """The rows' warnings and failures.

        Messages that differ only in their numbers appear once.
        """
        alike: dict[str, list[tuple[Row, str]]] = {}
        for row in sorted(self._rows, key=lambda row: row.status not in _NO_RESULT):
            has_reason = row.reason and row.status not in _SOUND + _OF_A_CRACK
            own = [f"{row.status}: {row.reason}"] if has_reason else []
            for message in (*own, *row.warnings, *row.notes):
                pattern = re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "", message)
                alike.setdefault(pattern, []).append((row, message))
        told = [
            f"at {label(row.values)}{f' and in {len(more)} more' if more else ''}: {message}"
            for (row, message), *more in alike.values()
        ]
        if len(told) > _MOST_CAVEATS + 1:
            rest = (
                f"the columns `reason` and `warnings` have {len(told) - _MOST_CAVEATS} more kinds"
            )
            told[_MOST_CAVEATS:] = [rest]
        return told
