"""What the `compare` fixture is: an assertion that also leaves a row for docs/validation.md.

A row's `name` is how outline.md finds it. Of an array, the row keeps the worst value.

`miss` marks a comparison that is known to miss its bound. It is then held to that looser error,
so that it cannot get worse unseen, and the page shows it as a miss.
"""

import math

import numpy as np
import pytest


class Comparer:
    def __init__(self):
        self.rows = []

    def __call__(self, name, ours, reference, *, rel=None, abs=None, miss=None):
        """As `ours == pytest.approx(reference, rel, abs)`."""
        __tracebackhide__ = True
        ours, reference = np.broadcast_arrays(np.array(ours, float), np.array(reference, float))
        scale = np.maximum(np.abs(reference), (abs or 1e-12) / rel) if rel else 1
        errors, bound = (ours - reference) / scale, rel or abs
        at = np.abs(errors).argmax()
        row = {"ours": ours.flat[at], "reference": reference.flat[at], "error": errors.flat[at]}
        row |= {"bound": bound, "absolute": not rel, "count": ours.size}
        self._judge(name, row, ours == pytest.approx(reference, rel=rel, abs=abs), miss)

    def small(self, name, error, bound, *, miss=None):
        """As `error < bound`, for a relative error that the test has worked out."""
        __tracebackhide__ = True
        row = {"error": np.max(error), "bound": bound, "count": np.size(error)}
        self._judge(name, row, row["error"] < bound, miss)

    def within(self, name, ours, low=None, high=None, *, closed=False, unit="", miss=None):
        """As `low < ours < high`, or with ≤ if `closed`. The error is that from the nearer end."""
        __tracebackhide__ = True
        ends = -math.inf if low is None else low, math.inf if high is None else high
        nearest = min(max(ours, ends[0]), ends[1])
        row = {"ours": ours, "range": [low, high], "unit": unit}
        row |= {"error": (ours - nearest) / (math.fabs(nearest) or 1)}
        self._judge(name, row, ends[0] < ours < ends[1] or (closed and ours in ends), miss)

    def _judge(self, name, row, is_met, miss):
        __tracebackhide__ = True
        is_known = miss is not None and (miss == math.inf or math.fabs(row["error"]) <= miss)
        verdict = "met" if is_met else "miss" if is_known else "failed"
        stated = {key: _plain(value) for key, value in row.items() if value is not False}
        self.rows.append({"name": name, "verdict": verdict} | stated)
        assert verdict != "failed", f"{name}: {stated}"


def _plain(value):
    """For JSON, with seven digits. It has no NaN, so that becomes None."""
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, float | np.floating):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
