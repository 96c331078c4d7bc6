"""Parameters that differ from one part of a mesh to another."""

import dataclasses
import numbers
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces import parameters
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.models.base import Model
from fem_interfaces.models.parts import Parts
from fem_interfaces.parameters import Checked, Real, case_key

if TYPE_CHECKING:
    from fem_interfaces.geometry.domain import Domain

type Array = NDArray[np.float64]
type Cover = tuple[int, ...]
"""The places, in their list, of the regions that hold a cell."""

_ROUND_OFF = 1e-9  # A share of the body's size, or of its volume.


@dataclasses.dataclass(frozen=True, init=False)
class Region(Checked):
    """Other values for some parameters of the model or its material, in a group of cells or a box.

        Region("layer", toughness=0.01)        Region(box=[[0, 0], [1, 0.5]], young=70e9)

    Where regions overlap, each gives its values, and the later wins where both give one.
    """

    on: Annotated[str | int | None, "The name or number of a group of cells"]
    box: Annotated[
        tuple[tuple[Real, ...], tuple[Real, ...]] | None,
        "In place of a group: the lower and upper corner of a box that holds the cells' centres",
    ]
    values: dict[str, Any]

    def __init__(self, /, on: str | int | None = None, *, box: Any = None, **values: float) -> None:
        vars(self).update(on=on, box=box, values=values)
        self.__post_init__()

    def check(self) -> None:
        if (self.on is None) == (self.box is None):
            raise InputError("give exactly one of `on` and `box`")
        if not self.values:
            raise InputError("give at least one parameter of the model or the material")

    @classmethod
    def from_table(cls, table: dict[str, Any], model: Model) -> "Region":
        """A case file's [[region]], checked against the model."""
        try:
            region = cls(**table)
        except InputError as error:
            raise error.within("region") from None
        region._changes(model)
        return region

    @property
    def table(self) -> dict[str, Any]:
        """The keys of a case file's [[region]], which are also the arguments that make it."""
        return ({"box": self.box} if self.box else {"on": self.on}) | self.values

    def _changes(self, model: Model) -> tuple[dict[str, Any], dict[str, Any]]:
        """The values for the model and for its material, each checked alone."""
        parts, changes = (model, model.material), tuple[Any, Any](({}, {}))
        names = [{case_key(name): name for name in parameters.numbers(part)} for part in parts]
        try:
            for given, value in self.values.items():
                owners = [i for i in (0, 1) if case_key(given) in names[i]]
                if not owners:
                    known = suggest(given, names[0] | names[1])
                    raise InputError(
                        f"is no number of the model or the material; {known}", key=given
                    )
                if not isinstance(value, numbers.Real):
                    raise InputError(f"must be a number (got {value!r})", key=given)
                fields = {i: names[i][case_key(given)] for i in owners}
                if len({getattr(parts[i], name) for i, name in fields.items()}) > 1:
                    reason = "is one number in the model and another in the material: rename one"
                    raise InputError(reason, key=given)
                for i, name in fields.items():
                    changes[i][name] = parameters.validated(parts[i], name, value)
        except InputError as error:
            raise error.within("region") from None
        return changes

    def _holds(self, centres: Array, size: float) -> NDArray[np.bool_]:
        """Which points are in the box. Round-off must not decide for those on its sides."""
        assert self.box
        if any(len(corner) != (dim := centres.shape[1]) for corner in self.box):
            raise InputError(f"needs {dim} coordinates for each corner", key="region.box")
        slack = _ROUND_OFF * size
        return ((self.box[0] <= centres + slack) & (centres - slack <= self.box[1])).all(axis=1)

    def _cells(self, domain: "Domain", centres: Array, size: float) -> NDArray[np.integer]:
        """This rank's cells in the region. Collective."""
        if self.box is None:
            if str(self.on) not in domain.regions:
                known = suggest(str(self.on), domain.regions) if domain.regions else "give a `box`"
                raise InputError(f"the mesh has no region '{self.on}'; {known}", key="region.on")
            cells = domain.regions[str(self.on)]
        else:
            cells = np.flatnonzero(self._holds(centres, size)).astype(np.int32)
        if not domain.mesh.comm.allreduce(cells.size):
            key = "region.on" if self.box is None else "region.box"
            raise InputError("holds the centre of no cell", key=key)
        return cells


def properties(regions: Sequence[Region], model: Model, domain: "Domain") -> Parts:
    """The parts into which these regions divide a body of this model. Collective."""
    if not regions:
        return Parts.of(model, domain)
    labels, covers = _covers(regions, domain)
    covered = _shares(domain, labels, covers)
    # Covers that state the same numbers are one part, and those numbers are its name.
    names, models, shares = {}, {}, dict[str, float]()
    for cover, stated in zip(covered, _stated(regions, covered, model), strict=True):
        name = names[cover] = repr([parameters.numbers(each) for each in (stated, stated.material)])
        models[name], shares[name] = stated, shares.get(name, 0) + covered[cover]
    order = sorted(models, key=lambda name: (-round(shares[name] / _ROUND_OFF), name))
    places = np.array([order.index(names[cover]) if cover in names else 0 for cover in covers])
    parts = Parts(
        models=tuple(models[name] for name in order),
        shares=np.array([shares[name] for name in order]),
        of_cells=places[labels],
    )
    _check_unknowns(parts, domain.dim)
    return parts


def along_bar(regions: Sequence[Region], model: Model, ends: tuple[float, float]) -> list[Model]:
    """The models that occur in a bar that has no cells yet, and so no groups."""
    boxes = {i: region for i, region in enumerate(regions) if region.box}
    cuts = [x for region in boxes.values() for corner in region.box or () for x in corner]
    cuts = np.unique(np.clip([*ends, *cuts], *ends)).tolist()
    centres = np.add(cuts[1:], cuts[:-1])[:, None] / 2
    inside = {i: region._holds(centres, 0) for i, region in boxes.items()}
    covers = {tuple(i for i in boxes if inside[i][piece]) for piece in range(len(centres))}
    return list(_stated(regions, sorted(covers), model))


def _covers(regions: Sequence[Region], domain: "Domain") -> tuple[NDArray[np.intp], list[Cover]]:
    """For each of this rank's cells a place in the list of covers, not all of which are left."""
    geometry, size = domain.mesh.geometry, float(np.ptp(domain.box, axis=0).max())
    centres = geometry.x[geometry.dofmaps[0], : domain.dim].mean(axis=1)
    labels, covers = np.zeros(len(centres), dtype=np.intp), list[Cover]([()])
    for place, region in enumerate(regions):
        cells = region._cells(domain, centres, size)
        met, which = np.unique(labels[cells], return_inverse=True)
        labels[cells] = len(covers) + which
        covers += [(*covers[label], place) for label in met]
    return labels, covers


def _shares(domain: "Domain", labels: NDArray[np.intp], covers: list[Cover]) -> dict[Cover, float]:
    """Of the body's volume, for each cover that a cell has on any rank."""
    volumes, totals = np.bincount(labels, _volumes(domain)), dict[Cover, float]()
    for theirs in domain.mesh.comm.allgather([(covers[i], volumes[i]) for i in np.unique(labels)]):
        for cover, volume in theirs:
            totals[cover] = totals.get(cover, 0) + volume
    whole = sum(totals.values())
    return {cover: totals[cover] / whole for cover in sorted(totals)}


def _volumes(domain: "Domain") -> Array:
    """Each cell's, up to a factor that all share, from its Jacobian at its centre."""
    geometry = domain.mesh.geometry
    element = domain.mesh.ufl_domain().ufl_coordinate_element().basix_element
    slopes = element.tabulate(1, element.points.mean(axis=0, keepdims=True))[1:, 0, :, 0]
    return np.asarray(abs(np.linalg.det(slopes @ geometry.x[geometry.dofmaps[0], : domain.dim])))


def _stated(regions: Sequence[Region], covers: Iterable[Cover], model: Model) -> Iterator[Model]:
    """The model under each cover. Making it checks that its values fit together."""
    changes = [region._changes(model) for region in regions]
    for cover in covers:
        ours, its = ({k: v for i in cover for k, v in changes[i][j].items()} for j in (0, 1))
        try:
            material = parameters.changed(model.material, **its) if its else model.material
            yield parameters.changed(model, material=material, **ours) if cover else model
        except InputError as error:
            reason = error.reason + _where(regions, cover)
            raise InputError(reason, key=error.key).within("region") from None
        except (ArithmeticError, TypeError, ValueError) as error:
            reason = f"{type(model).__name__} cannot be made with these values"
            raise InputError(reason + _where(regions, cover), key="region") from error


def _where(regions: Sequence[Region], cover: Cover) -> str:
    held = [regions[i] for i in cover]
    names = [f"'{r.on}'" if r.box is None else str([*map(list, r.box)]) for r in held]
    return f", where {' and '.join(names)} overlap" if len(held) > 1 else f", in {names[0]}"


def _check_unknowns(parts: Parts, dim: int) -> None:
    """The unknowns are continuous, so all parts must have the same, within the same bounds."""

    def unknowns(model: Model) -> tuple[Any, ...]:
        fields = (f if f.irreversible else dataclasses.replace(f, scale=1) for f in model.fields)
        return model.material.components(dim), getattr(model, "cell_values", 0), *fields

    if len({unknowns(model) for model in parts.models}) > 1:
        reason = "changes the model's fields, which must be the same all over the body"
        raise InputError(f"one of {', '.join(parts)} {reason}", key="region")
