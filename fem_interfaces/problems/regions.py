"""Parameters that differ from one part of a body to another."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from fem_interfaces import parameters
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Path, case_key
from fem_interfaces.problems.functions import (
    Array,
    Box,
    Function,
    check_box,
    marked,
    values_at,
    within,
)

type Cover = tuple[int, ...]
"""The indices of the regions that contain a point."""

_SAMPLES = 2**12  # The points at which functions are sampled before there is a mesh.


@dataclasses.dataclass(frozen=True, init=False)
class Region(Checked):
    """Other values for some parameters of the model or its material, in a part of the body.

        Region("layer", toughness=0.01)
        Region(box=[[0, 0], [1, 0.5]], young=70e9)
        Region(toughness=lambda x: 1 + 0.2 * np.sin(9 * x[0]))

    The cells are those of a group or a marker function `on`, those of a `box`, or else all. Each
    further keyword names a numeric parameter of the model or the material, or a crystal's
    `orientation`. A number may be given as a function of x. Markers and functions are evaluated at
    the centres of the cells.

    Each cell gets the model that its values would make for a whole body, so derived constants and
    defaults follow. Where regions overlap, all their values apply, and the later one wins a
    conflict. Pass regions to a problem, as its `regions`.

    Args:
        values: The parameters' values in the region, given as keywords.

    Raises:
        InputError: If no parameter is given, or both `on` and `box`. An unknown parameter or a
            value out of range is refused when the region meets its model.
    """

    on: Annotated[
        str | int | Function | None, "The name or number of a group of cells; by default all cells"
    ]
    box: Annotated[
        Box | None,
        "In place of a group: the lower and upper corner of a box that holds the cells' centres",
    ]
    values: dict[str, Any]

    def __init__(
        self, /, on: str | int | Function | None = None, *, box: Any = None, **values: Any
    ) -> None:
        vars(self).update(on=on, box=box, values=values)
        self.__post_init__()

    def check(self) -> None:
        if self.box is not None:
            if self.on is not None:
                raise InputError("give `on` or a box, not both", key="box")
            check_box(self.box)
        if not self.values:
            raise InputError("give at least one parameter of the model or the material")

    @classmethod
    def from_table(cls, table: dict[str, Any], model: Model) -> "Region":
        """A case file's [[region]], checked against the model."""
        try:
            region = cls(**table)
        except InputError as error:
            raise error.within("region") from None
        region.changes(model)
        return region

    @property
    def table(self) -> dict[str, Any]:
        """The keys of a case file's [[region]], which are also the arguments that make it."""
        place = {"on": self.on, "box": self.box}
        return {key: value for key, value in place.items() if value is not None} | self.values

    @property
    def is_group(self) -> bool:
        return isinstance(self.on, str | int)

    def holds(self, points: Array, size: float) -> Any:
        """Which points the box or the marker contains. `size` is the body's, for the tolerance."""
        if self.box:
            return within(self.box, points, size, key="region.box")
        if callable(self.on):
            return marked(self.on, points, key="region.on")
        return np.ones(len(points), dtype=bool)

    def changes(self, model: Model) -> dict[Path, Any]:
        """The new value or function for each parameter's path. Each range is checked separately."""
        owners = {(): model, ("material",): model.material}
        paths = [(*way, name) for way, part in owners.items() for name in parameters.regional(part)]
        changes = {}
        for given, value in self.values.items():
            key = f"region.{given}"
            if not (meant := [path for path in paths if case_key(path[-1]) == case_key(given)]):
                known = suggest(given, (case_key(path[-1]) for path in paths))
                raise InputError(
                    f"is no numeric parameter of the model or the material; {known}", key=key
                )
            if isinstance(parameters.reach(model, meant[0]), tuple):
                if callable(value):
                    raise InputError("must be three angles: give each grain a region", key=key)
            elif not (isinstance(value, numbers.Real) or callable(value)):
                raise InputError(f"must be a number (got {value!r})", key=key)
            if len({parameters.reach(model, path) for path in meant}) > 1:
                reason = "is one number in the model and another in the material: rename one"
                raise InputError(reason, key=key)
            for path in meant:
                changes[path] = value if callable(value) else checked(model, path, value)
        return changes


def checked(model: Model, path: Path, value: Any) -> Any:
    """The value as the model would store it. Raises `InputError` if it is out of range."""
    try:
        return parameters.validated(parameters.reach(model, path[:-1]), path[-1], value)
    except InputError as error:
        raise error.within("region") from None


@dataclasses.dataclass(frozen=True)
class Overlay:
    """The combined changes of the regions that overlap at a point."""

    model: Model
    regions: Sequence[Region]
    changes: Mapping[Path, Any]

    @classmethod
    def of(cls, model: Model, regions: Sequence[Region], cover: Cover) -> "Overlay":
        held = [regions[i] for i in cover]
        return cls(model, held, {k: v for region in held for k, v in region.changes(model).items()})

    @property
    def functions(self) -> dict[Path, Function]:
        return {path: value for path, value in self.changes.items() if callable(value)}

    def stated(self, values: Sequence[float] = ()) -> Model:
        """The changed model, with `values` in place of the functions. Making it validates it."""
        changes = {**self.changes, **dict(zip(self.functions, values, strict=True))}
        ours, its = ({p[-1]: v for p, v in changes.items() if len(p) == n} for n in (1, 2))
        model = self.model
        try:
            material = parameters.changed(model.material, **its) if its else model.material
            return parameters.changed(model, material=material, **ours) if changes else model
        except InputError as error:
            raise InputError(error.reason + self._where, key=error.key).within("region") from None
        except (ArithmeticError, TypeError, ValueError) as error:
            reason = f"{type(model).__name__} cannot be made with these values"
            raise InputError(reason + self._where, key="region") from error

    @property
    def _where(self) -> str:
        placed = [r for r in self.regions if r.box or r.is_group]
        names = [str([*map(list, r.box)]) if r.box else f"'{r.on}'" for r in placed]
        if len(names) > 1:
            return f", where {' and '.join(names)} overlap"
        return f", in {names[0]}" if names else ""


def sampled(regions: Sequence[Region], model: Model, box: Any) -> list[Model]:
    """Models that span the parameters' range in a box or a bar, before it is meshed.

    Regions on groups are skipped, since such a body has none.
    """
    if not (regions := [region for region in regions if not region.is_group]):
        return [model]
    box = np.reshape(box, (2, -1))
    dim, size, axes = box.shape[1], float(np.ptp(box, axis=0).max()), []
    corners = [corner for region in regions for corner in region.box or () if len(corner) == dim]
    for axis, (low, high) in enumerate(box.T):
        even = np.linspace(low, high, round(_SAMPLES ** (1 / dim)) + 1)
        cuts = np.unique(np.clip([*even, *(corner[axis] for corner in corners)], low, high))
        axes.append((cuts[1:] + cuts[:-1])[np.diff(cuts) > 1e-8 * size] / 2)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dim)
    held = np.transpose([region.holds(points, size) for region in regions])
    models = []
    for marks in np.unique(held, axis=0):
        overlay = Overlay.of(model, regions, tuple(np.flatnonzero(marks).tolist()))
        here = points[(held == marks).all(axis=1)]
        columns = [values_at(f, here, (), key=key_of(p)) for p, f in overlay.functions.items()]
        extremes = {int(pick(column)) for column in columns for pick in (np.argmin, np.argmax)}
        models += [overlay.stated([float(c[row]) for c in columns]) for row in extremes or [0]]
    return models


def key_of(path: Path) -> str:
    return f"region.{case_key(path[-1])}"
