"""The folder in which a fit keeps its best values, to be resumed from or to be run."""

from pathlib import Path

import numpy as np

from fem_interfaces.api.resuming import statement
from fem_interfaces.api.resuming.comparison import check_unchanged
from fem_interfaces.api.returned import Fit
from fem_interfaces.api.studies.start import Start
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import InputError
from fem_interfaces.io import results
from fem_interfaces.io.cases.case_reading import set_key
from fem_interfaces.io.cases.case_writing import describe_model, write_tables
from fem_interfaces.io.files import plain
from fem_interfaces.io.studies import stored_fit
from fem_interfaces.studies.fitting.estimates import Estimates
from fem_interfaces.studies.fitting.freedom import Freedom
from fem_interfaces.studies.fitting.observed import Observed
from fem_interfaces.waves.profile import Array


class FitFolder:
    """A fit's results folder. Only one rank uses it."""

    def __init__(
        self, path: Path, start: Start, freedom: Freedom, data: Observed, tolerance: float | None
    ) -> None:
        self._path, self._start, self._freedom = path, start, freedom
        columns = {key: value for key, value in vars(data).items() if value is not None}
        self._question = plain({"free": freedom.keys, "data": columns, "tolerance": tolerance})
        self._facts = self._question | {"case": plain(describe_model(start.model))}
        self._facts |= {"augmentation": start.augmentation} if start.augmentation else {}
        self._facts |= statement.record([start.model], [1]) | {"versions": versions()}

    def starting_point(self, *, resume: bool, overwrite: bool) -> Array:
        """The optimiser's first point: zeros, or on a resume the stored best values."""
        path, free = self._path, self._freedom.parameters
        if (path / results.SUMMARY).exists():
            raise InputError(f"{path} holds another command's results; choose another with -o")
        if resume and (path / stored_fit.RECORD).exists():
            found, record = stored_fit.read(path)
            check_unchanged(record.get("case", {}), self._facts["case"])
            for key in (key for key, value in self._question.items() if record.get(key) != value):
                reason = f"differs from that of the fit in {path}: start afresh with --overwrite"
                raise InputError(reason, key=key)
            statement.check(record, [self._start.model], [1])
            return np.array([each.coordinate(found.parameters[each.key].value) for each in free])
        if not (resume or overwrite):
            results.check_unused(path, (stored_fit.RECORD, stored_fit.CASE, stored_fit.PICTURE))
        return np.zeros(len(free))

    def store(self, found: Estimates) -> None:
        """Write the case and the picture, and last the record, which marks the fit as done."""
        start, values = self._start, {key: each.value for key, each in found.parameters.items()}
        if start.tables is None:
            tables = plain(describe_model(self._freedom.model(list(values.values()))))
        else:
            tables = stored_fit.relocated(start.tables, start.folder, self._path)
            for key, value in values.items():
                set_key(tables, key, value)
        title = "Fitted:" if found.converged else "The best values of a fit that has not converged:"
        lines = [title, *(f"{key} = {each}" for key, each in found.parameters.items())]
        write_tables(tables, self._path / stored_fit.CASE, "\n  ".join(lines))
        if found.status == "running":
            (self._path / stored_fit.PICTURE).unlink(missing_ok=True)
        else:
            Fit.stored(found, self._path).plot(self._path / stored_fit.PICTURE)
        stored_fit.write(self._path, found, self._facts)
