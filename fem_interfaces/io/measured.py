"""The measured curves that a run is held against, from a file or from rows in the case."""

from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.io.text.csv_curves import Points, read_curves
from fem_interfaces.measure.loading.load_curve import Measured, direction


def measured_curves(case: Case) -> Measured:
    """Positive in the direction of loading, as ours is: a machine may count pushing negative."""
    given, against = case.output.measured, case.output.against
    opening = any(probe.name == against and probe.to is not None for probe in case.problem.probes)
    try:
        curves = read_curves(given, of_opening=opening) if isinstance(given, Path) else _of(given)
        measured = {name: np.array(points, dtype=float) for name, points in curves.items()}
        for name, points in measured.items():
            if not points[:, 1].any():
                raise InputError(f"'{name}' has no force but zero")
            points *= [direction(values) for values in points.T]
    except InputError as error:
        raise InputError(error.reason, key="output.measured") from None
    return measured


def _of(rows: tuple[tuple[float, ...], ...] | None) -> dict[str, Points]:
    columns = range(1, len(rows[0])) if rows else ()
    return {f"curve {i}": [(row[0], row[i]) for row in rows or ()] for i in columns}
