"""What the assistants do. They read the results from the folder, as `fem-interfaces plot` does."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fem_interfaces.api.command.assistants import Errand
    from fem_interfaces.measure.outcome import Outcome
    from fem_interfaces.plot.field_plots import Album

_albums: dict[int, "Album"] = {}


def prepare_for_run() -> None:
    from fem_interfaces.io.frames import vtkhdf  # noqa: F401
    from fem_interfaces.plot import runs, style  # noqa: F401

    style.warm_up()


def prepare_for_kinetics() -> None:
    from fem_interfaces.io import stored_curves  # noqa: F401
    from fem_interfaces.plot import kinetic_plots, style  # noqa: F401

    style.warm_up()


def draw_ahead(folder: Path, attempt: int, frames: int) -> None:
    """Draw what can be drawn of a body whose run goes on, and is to have so many frames.

    Args:
        attempt: A number that changes when the run starts anew in the same folder.
    """
    from fem_interfaces.io import results
    from fem_interfaces.io.frames.series import Series
    from fem_interfaces.plot import runs

    if attempt not in _albums:
        while _albums:
            _albums.popitem()[1].close()
        fields = list(Series(folder).sample().data)
        _albums[attempt] = runs.album(folder, results.read_summary(folder), fields)
    _albums[attempt].draw_ahead(frames)


def of_run(folder: Path, attempt: int) -> Iterator["Errand"]:
    """The body first, which goes to the assistant that has drawn ahead."""
    yield functools.partial(_body, folder, attempt)
    yield from (functools.partial(_figure, folder, index) for index in itertools.count())


def of_kinetics(folder: Path) -> Iterator["Errand"]:
    return (functools.partial(_kinetic_figure, folder, index) for index in itertools.count())


def _body(folder: Path, attempt: int) -> list[Path]:
    from fem_interfaces.plot import runs

    return _albums[attempt].save() if attempt in _albums else runs.draw_body(_run(folder))


def _figure(folder: Path, index: int) -> list[Path] | None:
    """From the last to the first, since the first is the quickest."""
    from fem_interfaces.plot import runs

    names = list(runs.makers(run := _run(folder)))[::-1]
    return [runs.draw_figure(run, names[index])] if index < len(names) else None


@functools.cache
def _run(folder: Path) -> "Outcome":
    from fem_interfaces.io import results

    return results.read_thin(folder)


def _kinetic_figure(folder: Path, index: int) -> list[Path] | None:
    from fem_interfaces.io.stored_curves import read_curves
    from fem_interfaces.plot.kinetic_plots import FIGURES, draw_kinetics

    names = FIGURES[index : index + 1]
    return draw_kinetics(read_curves(folder), folder, names) if names else None
