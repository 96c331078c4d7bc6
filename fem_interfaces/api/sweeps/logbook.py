"""Collect a sweep's rows as they come, and keep its results folder up to date."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fem_interfaces
from fem_interfaces.api.sweeps import witnesses
from fem_interfaces.api.sweeps.questions import Question
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.api.sweeps.variations import Vary, in_order, mark, with_earlier
from fem_interfaces.errors import InputError
from fem_interfaces.io import results
from fem_interfaces.io.files import remove, write_json
from fem_interfaces.io.studies import stored_sweeps
from fem_interfaces.io.studies.stored_sweeps import FAILURES, OURS, PICTURE, Row, Values

_TABLE_SECONDS = 5.0  # The least time between two rewrites of sweep.csv.
_TABLE_SHARE = 0.01  # The largest share of the time that goes into those rewrites.


class Logbook:
    """A sweep's rows and folder, on the first rank.

    Earlier results are left untouched until a first valid row shows that the input is good.

    Args:
        claim: Holds the folder's lock, which keeps other jobs out until it is closed.
    """

    def __init__(
        self,
        question: Question,
        vary: Vary,
        points: Sequence[Values],
        folder: Path | None,
        claim: contextlib.ExitStack,
        *,
        resume: bool,
        overwrite: bool,
    ) -> None:
        self._folder, self._claim, self._overwrite = folder, claim, overwrite
        self._began, self._table_due, self._is_open = time.perf_counter(), 0.0, False
        self.rows: list[Row] = []
        self._earlier: list[Row] | None = None
        self.summary: dict[str, Any] = {"format": stored_sweeps.FORMAT, "kind": results.SWEEP}
        self.summary |= {"status": "running", "question": question.name, "vary": vary}
        self.summary |= {"functions": [], "pictures": [PICTURE]}
        self.summary["versions"] = {"fem-interfaces": fem_interfaces.__version__}
        asked = set(map(mark, points))
        if folder:
            claim.enter_context(results.claim(folder))
            if resume and (folder / results.SUMMARY).exists():
                earlier, rows = stored_sweeps.read(folder)
                witnesses.check_rows(question, vary, earlier, rows)
                rows = list({mark(row.values): row for row in rows}.values())
                # Drop invalid rows that are no longer asked for.
                self.rows = [r for r in rows if r.status != "invalid" or mark(r.values) in asked]
                self._earlier = self.rows.copy()
                self.summary["vary"] = with_earlier(vary, self.rows, earlier["vary"])
                self.summary["functions"] = earlier.get("functions", [])
            elif not overwrite:
                results.check_unused(folder, OURS)
        self._finished = {mark(row.values) for row in self.rows if row.status not in FAILURES}
        self.summary["planned"] = len(asked | {mark(row.values) for row in self.rows})

    def missing(self, points: Sequence[Values], *, keep: bool) -> list[Values]:
        """The combinations that are still to compute. Those that failed before come last."""
        known = {mark(row.values): row for row in self.rows}

        def is_lacking(row: Row) -> bool:
            if row.status in FAILURES or not (keep and self._folder):
                return row.status in FAILURES
            run = stored_sweeps.run_folder(self._folder, row.values)
            is_there = (run / results.SUMMARY).exists()
            return not (is_there and results.read_summary(run)["status"] == "completed")

        again = [row.values for p in points if (row := known.get(mark(p))) and is_lacking(row)]
        return [point for point in points if mark(point) not in known] + again

    def open(self) -> None:
        """Start writing: clear or rewrite the folder's earlier results.

        Only the first call acts.
        """
        if self._folder and not self._is_open:
            if self._overwrite:
                results.clear(self._folder)
                results.clear(self._folder, OURS)
                # Clearing released the lock.
                self._claim.enter_context(results.claim(self._folder))
            remove(self._folder / PICTURE)  # It would show an earlier table.
            # In this order, the stored summary always has the values of every stored row.
            if self._earlier is not None:
                stored_sweeps.write_rows(self._folder, self._earlier)
            write_json(self._folder / results.SUMMARY, self.summary, durable=True)
            stored_sweeps.write_rows(self._folder, self.rows)
            self._is_open = True

    def add(self, rows: Sequence[Row]) -> None:
        """Store new rows.

        A failure never replaces a finished row, as when a run is redone to be kept.
        """
        rows = [r for r in rows if not (r.status in FAILURES and mark(r.values) in self._finished)]
        if any(row.status != "invalid" for row in rows):
            self.open()
        self.rows += rows
        if self._folder and self._is_open:
            stored_sweeps.append_rows(self._folder, rows)
            if (began := time.monotonic()) >= self._table_due:
                self._write_table(self._folder)
                taken = time.monotonic() - began
                self._table_due = began + max(_TABLE_SECONDS, taken / _TABLE_SHARE)

    def close(self, *, is_whole: bool) -> SweepTable:
        """Finish the sweep. The table is stored before it is drawn, in case drawing fails."""
        table = SweepTable(self.summary, self.rows, self._folder)
        if is_whole:
            if set(table["status"]) == {"invalid"}:
                raise InputError(str(table["reason"][0]))
            self.open()
        status = "completed" if table.has_results else "failed"
        self.summary["status"] = status if is_whole else "interrupted"
        self.summary["timings"] = {"solving": time.perf_counter() - self._began}
        if self._folder and self._is_open:
            self._write_table(self._folder)
            write_json(self._folder / results.SUMMARY, self.summary)
            if is_whole:
                table.draw(self._folder)
        return table

    def _write_table(self, folder: Path) -> None:
        vary = self.summary["vary"]
        stored_sweeps.write_table(folder, vary, in_order(vary, self.rows))
