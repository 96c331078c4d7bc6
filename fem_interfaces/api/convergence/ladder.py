"""The same case on several sizes of cells. No solver is imported."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from fem_interfaces.api.meshing import sizing
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case

RATIO = 2  # Meshes then nest, and adaptive ones, which halve their cells, can meet each size.
ADAPT = "Set mesh.adapt = true, which refines it at the front"


class Ladder:
    """The sequence of meshes for a convergence study.

    Attributes:
        key: The key of [mesh] that is varied.
        own: The case's own value of that key, or None if only a run can tell.
    """

    def __init__(self, case: Case) -> None:
        if case.time.accuracy:
            raise InputError(
                "chooses its own cell sizes: leave it out of a study", key="time.accuracy"
            )
        mesh = sizing.with_mesh(case).mesh
        self.key, self.own = ("finest", mesh.finest) if mesh.adapt else ("size", mesh.size)
        self.is_regular = not (mesh.adapt or mesh.file)
        if mesh.file and not mesh.adapt and mesh.file.suffix.lower() != ".geo":
            reason = f"{mesh.file.name} is meshed already, so its size cannot be varied. {ADAPT}"
            raise InputError(reason, key="mesh.file")
        if mesh.is_bar and not case.mesh.interval:
            # Fix the bar's ends, which would otherwise move with the size and change the energies.
            assert mesh.size
            coarse = sizing.with_mesh(_with(case, size=RATIO * mesh.size))
            case = _with(case, interval=coarse.mesh.interval)
        self.case = case

    def at(self, size: float) -> Case:
        return _with(self.case, **{self.key: size})

    def sizes(self, given: Sequence[float] | None, *, machines: int) -> list[float]:
        """From the coarsest to the finest; none if they must wait for a run of the case."""
        if not (given or self.own or self.key == "finest"):
            reason = "is needed to choose the sizes of a Gmsh script. Set it, or give --sizes"
            raise InputError(reason, key="mesh.size")
        sizes = sorted(given or (around(self.own) if self.own else ()), reverse=True)
        for size in sizes if self.is_regular else ():
            check = sizing.check_bar if self.case.mesh.is_bar else sizing.check_box
            try:
                check(sizing.with_mesh(self.at(size)), machines=machines)
            except InputError as error:
                raise self.refusal(error, size) from None
        return sizes

    def refusal(self, error: InputError, size: float) -> InputError:
        return InputError(
            f"{error.reason} (in the run with mesh.{self.key} = {size:g})", key=error.key
        )


def around(size: float) -> list[float]:
    """Three sizes, with the case's own in the middle, so that the finest shows its error."""
    return [size * RATIO, size, size / RATIO]


def _with(case: Case, **mesh: Any) -> Case:
    return dataclasses.replace(case, mesh=dataclasses.replace(case.mesh, **mesh))
