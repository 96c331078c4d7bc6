"""The list of figures: the paper's 22 under its numbers, and four more."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fem_interfaces.errors import InputError
from fem_interfaces.io.cases import case_writing
from fem_interfaces.io.files import read_json, write_json, write_text
from fem_interfaces.io.text.toml_text import dumps
from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Model
from fem_interfaces.paper import marder
from fem_interfaces.paper.experiments import Experiment, fingerprint
from fem_interfaces.paper.figures import crack_figures, histories, kinetic_figures, landscapes
from fem_interfaces.paper.figures.sheet import Sheet
from fem_interfaces.paper.figures.texts import TEXTS
from fem_interfaces.paper.plan import (
    MATERIAL,
    PHASE_FIELDS,
    REFINEMENTS,
    SWEPT,
    Plan,
    balanced,
)

FORMAT = 1
"""The version of the format of figure.json."""


@dataclasses.dataclass(frozen=True)
class Figure:
    """`draw` takes the `subject` if there is one, and then the results of `needs`."""

    number: int
    draw: Callable[..., Sheet]
    needs: Sequence[Experiment] = ()
    subject: Model | Material | None = None

    def folder(self, root: Path) -> Path:
        return root / "figures" / f"{self.number:02d}"

    def make(self, root: Path) -> None:
        """Draw it from stored results. figure.json is written last, and marks it as complete."""
        folder, subject = self.folder(root), [self.subject] if self.subject else []
        folder.mkdir(parents=True, exist_ok=True)
        self.forget(root)
        files = self.draw(*subject, *(each.load(root) for each in self.needs)).save(folder)
        files += [each.write_case(folder) for each in self.needs]
        if tables := self._tables():
            files.append(folder / "case.toml")
            write_text(files[-1], dumps(tables))
        entry = {"format": FORMAT, "number": self.number, **TEXTS[self.number]._asdict()}
        entry |= {"stamp": self._stamp(), "files": [path.name for path in files]}
        write_json(folder / "figure.json", entry)

    def stored(self, root: Path) -> dict[str, Any] | None:
        """The content of figure.json, if the figure is complete and up to date."""
        folder = self.folder(root)
        try:
            entry = read_json(folder / "figure.json", newest_format=FORMAT)
        except InputError:
            return None
        current = entry.get("stamp") == self._stamp()
        return entry if current and all((folder / n).exists() for n in entry["files"]) else None

    def forget(self, root: Path) -> None:
        (self.folder(root) / "figure.json").unlink(missing_ok=True)

    def _tables(self) -> dict[str, Any]:
        if isinstance(self.subject, Material):
            return {"material": dataclasses.asdict(self.subject)}
        return case_writing.describe_model(self.subject) if self.subject else {}

    def _stamp(self) -> str:
        return fingerprint([self._tables(), [each.key for each in self.needs]])


def figures(plan: Plan) -> list[Figure]:
    standard, dynamic = map(plan.conventional, PHASE_FIELDS)
    with_blip = functools.partial(histories.fronts, times=(0, 0.05, 0.5, 1))
    meshes = [plan.G_alone(kind, each) for kind in PHASE_FIELDS for each in REFINEMENTS]
    return [
        Figure(1, landscapes.model_energy),
        Figure(2, landscapes.material_response, subject=MATERIAL),
        Figure(3, landscapes.chords, subject=MATERIAL),
        *_kinetics(4, plan, "strain-gradient"),
        *_kinetics(6, plan, "peridynamic"),
        Figure(8, landscapes.energy_and_stress, subject=standard),
        Figure(9, histories.side_by_side, plan.subsonic()),
        Figure(10, histories.fronts, [plan.neither("standard")]),
        Figure(11, landscapes.energy_and_stress, subject=dynamic),
        Figure(12, landscapes.large_strains, subject=dynamic),
        Figure(13, landscapes.driving_term, subject=plan.augmented("dynamic")),
        Figure(14, histories.cycles, [plan.cycle("standard"), plan.cycle_without_G("standard")]),
        Figure(15, histories.cycles, [plan.cycle("dynamic"), plan.cycle_without_G("dynamic")]),
        Figure(16, histories.fronts, [plan.G_alone("standard", 2)]),
        Figure(17, histories.fronts, [plan.viscosity_alone("standard")]),
        Figure(18, with_blip, [plan.both("standard")]),
        *_kinetics(19, plan, "standard"),
        *_kinetics(21, plan, "dynamic"),
        Figure(23, histories.refinement, meshes),
        _thresholds(24, plan),
        *_cracks(25),
    ]


def _kinetics(number: int, plan: Plan, kind: str) -> list[Figure]:
    _, symbol, values = SWEPT[kind]
    labels, needs = [f"{symbol} = {value:g}" for value in values], plan.curves(kind)
    profiles = Figure(number + 1, functools.partial(kinetic_figures.profiles, labels), needs)
    if kind == "peridynamic":
        labels = [*(f"{label}, l₀ = 0.4" for label in labels), f"{labels[-1]}, l₀ = 0.1"]
        needs = [*needs, plan.shorter_bonds()]
    return [
        Figure(number, functools.partial(kinetic_figures.kinetic_relations, labels), needs),
        profiles,
    ]


def _cracks(number: int) -> list[Figure]:
    shown = [marder.phase_field(viscous=v, G=G) for G in (False, True) for v in (False, True)]
    shown += [marder.peridynamic(cleaves=cleaves) for cleaves in (False, True)]
    series = [
        tear(size, prestrain)
        for tear, sizes in (
            (marder.phase_field, marder.LENGTHS),
            (marder.peridynamic, marder.HORIZONS),
        )
        for size in sizes
        for prestrain in (marder.PRESTRAINS if size in sizes[:2] else [marder.PRESTRAIN])
    ]
    return [
        Figure(number, crack_figures.cracks, shown),
        Figure(number + 1, crack_figures.speeds, series),
    ]


def _thresholds(number: int, plan: Plan) -> Figure:
    needs: list[Experiment] = []
    for kind in PHASE_FIELDS:
        needs += [plan.subsonic_curve(kind, balance=balance) for balance in (False, True)]
        needs += plan.reverse_thresholds(kind)
    best = balanced(plan.augmented("standard")).strain_reverse or math.nan
    return Figure(number, functools.partial(kinetic_figures.thresholds, best), needs)
