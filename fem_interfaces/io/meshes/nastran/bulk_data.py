"""Grid points in their coordinate systems, elements by their properties, and sets."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, Nodes, positions
from fem_interfaces.io.meshes.nastran.entries import Entry, read_entries
from fem_interfaces.io.meshes.parsing.frames import Frame, Points, cylindrical, spherical
from fem_interfaces.io.meshes.parsing.remarks import JOINS, on_thickness
from fem_interfaces.io.meshes.parsing.words import listed

# The entries of each shape, with the most nodes that they have. The corners come first.
_ELEMENTS = {
    "line": {"CROD": 2, "CBAR": 2, "CBEAM": 2, "CTUBE": 2},
    "triangle": {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6}
    | {f"CPLST{kind}{n}": n for kind in "NS" for n in (3, 6)},
    "quadrilateral": {"CQUAD4": 4, "CQUADR": 4, "CQUAD8": 8, "CQUAD": 9}
    | {f"CPLST{kind}{n}": n for kind in "NS" for n in (4, 8)},
    "tetrahedron": {"CTETRA": 10},
    "hexahedron": {"CHEXA": 20},
}
_KINDS = {name: (shape, n) for shape, names in _ELEMENTS.items() for name, n in names.items()}
_JOINTS = re.compile(r"MPC$|RBAR1?|RROD|RSPLINE|RSSCON|RTRPLT1?|RJOINT|RBE1")
_UNSTATED = re.compile(r"RBE[23]|CONM[12]|CMASS\d|NSM.*|BC.*|BG.*|BSURFS?|DEFORM")
_REFUSED = re.compile(
    r"C(?!ORD[12][RCS]$|REEP|ONV|HBDY|AERO|LOAD|SSCHD|OMPEXP).*|GRID.+|GENEL|EGRID"
)
_SYSTEMS = {"R": np.asarray, "C": cylindrical, "S": spherical}
_DEEPEST = 100  # Coordinate systems that are nested deeper must be circular.


class _Grids:
    """The grid points, in the basic system."""

    def __init__(self, entries: list[Entry]) -> None:
        self.entries: dict[int, Entry] = {}
        self.definitions: dict[int, Entry] = {}
        self.frames = {0: ("R", Frame())}
        self.default = next((e.whole(1, 0) for e in entries if e.name == "GRDSET"), 0)
        for entry in entries:
            if entry.name == "GRID":
                _define(self.entries, entry)
            elif re.fullmatch("CORD[12][RCS]", entry.name):
                _define(self.definitions, entry)
                if entry.name[4] == "1" and entry.word(4):  # It may define two.
                    _define(self.definitions, Entry(entry.place, entry.name, entry.fields[4:]))
        if not self.entries:
            raise InputError("it has no GRID entry, as Nastran's bulk data have")

    def points(self, labels: list[int], depth: int = 0) -> Points:
        grids = [self.entries[label] for label in labels]
        points = np.array([grid.reals(2, 3) for grid in grids])
        systems = np.array([grid.whole(1, self.default) for grid in grids])
        for system, first in zip(*np.unique(systems, return_index=True), strict=True):
            within = systems == system
            points[within] = self._basic(points[within], int(system), grids[first], depth)
        return points

    def _basic(self, points: Points, system: int, user: Entry, depth: int) -> Points:
        if system not in self.frames:
            if system not in self.definitions or depth > _DEEPEST:
                raise user.error(f"is in the coordinate system {system}, which is not defined")
            entry = self.definitions[system]
            if entry.name[4] == "2":
                given = np.reshape(entry.reals(2, 9), (3, 3))
                a, b, c = self._basic(given, entry.whole(1, 0), entry, depth + 1)
            elif set(labels := [entry.whole(i) for i in (1, 2, 3)]) <= self.entries.keys():
                a, b, c = self.points(labels, depth + 1)
            else:
                raise entry.error("refers to a GRID that is not defined")
            z_x_y = Frame.through(a, b - a, c - a, entry.place)
            self.frames[system] = entry.name[5], Frame(a, z_x_y.axes[[1, 2, 0]])
        kind, frame = self.frames[system]
        return frame.place(_SYSTEMS[kind](points))  # type: ignore[operator]


def _define(table: dict[int, Entry], entry: Entry) -> None:
    first = table.setdefault(entry.whole(0), entry)
    if (first.name, first.fields) != (entry.name, entry.fields):
        raise entry.error(f"{entry.word(0)} is defined otherwise in {first.place}")


def read_bulk_data(path: Path) -> Listing:
    entries, names = read_entries(path)
    grids = _Grids(entries)
    labels = np.array(list(grids.entries))
    elements: dict[int, Entry] = {}
    for entry in entries:
        if entry.name in _KINDS:
            _define(elements, entry)
        elif _JOINTS.fullmatch(entry.name):
            raise entry.error(JOINS)
        elif _REFUSED.fullmatch(entry.name) and not _UNSTATED.fullmatch(entry.name):
            raise entry.error(f"cannot be used. These elements can: {listed(_KINDS, 30)}")
        elif entry.name.startswith("P") and entry.title:
            names.setdefault(entry.whole(0), entry.title)
    rows = defaultdict(list)
    for label, entry in elements.items():
        shape, most = _KINDS[entry.name]
        nodes = [entry.whole(2 + i) for i in range(SHAPES[shape].corners)]
        nodes += filter(None, (entry.whole(2 + i, 0) for i in range(len(nodes), most)))
        rows[shape, len(nodes), entry.whole(1, 0)].append([label, *nodes])
    tables = {kind: np.array(table) for kind, table in rows.items()}
    # One search for all: a deck may have thousands of properties.
    wanted = [table[:, 1:].ravel() for table in tables.values()]
    if not wanted:
        raise InputError("it has no elements")
    found = np.split(
        positions(labels, np.concatenate(wanted), "GRID"), np.cumsum([*map(len, wanted)])
    )
    blocks = [
        Block(shape, nodes.reshape(-1, width), Group(names.get(pid), pid) if pid else None)
        for (shape, width, pid), nodes in zip(tables, found, strict=False)
    ]
    ids = [table[:, 0] for table in tables.values()]
    sets = [block for entry in entries for block in _set(entry, labels, blocks, ids)]
    return Listing(grids.points(list(grids.entries)), blocks + sets, *_remarks(entries, blocks))


def _set(entry: Entry, labels: Nodes, blocks: list[Block], ids: list[Nodes]) -> Iterator[Block]:
    """A SET3 tells whether it lists points or elements. A SET1 is read as points."""
    if entry.name not in ("SET1", "SET3"):
        return
    kind, start = (entry.word(1), 2) if entry.name == "SET3" else ("GRID", 1)
    given = [i for i, word in enumerate(entry.fields) if word and i >= start]
    if kind not in ("GRID", "ELEM") or any(entry.word(i) == "SKIN" for i in given):
        return
    spans: list[list[int]] = []
    for before, i in zip([0, *given], given, strict=False):
        if entry.word(before) == "THRU" and spans:
            spans[-1][1] = entry.whole(i)
        elif entry.word(i) != "THRU":
            spans.append([entry.whole(i)] * 2)

    def has(numbers: Nodes) -> Nodes:
        inside = np.isin(numbers, [first for first, _ in spans])
        for first, last in (span for span in spans if span[0] < span[1]):
            inside |= (first <= numbers) & (numbers <= last)
        return np.flatnonzero(inside)

    group = Group(f"set_{entry.whole(0)}")
    if kind == "GRID":
        yield Block("vertex", has(labels)[:, None], group)
    else:
        yield from (
            Block(b.shape, b.nodes[has(of)], group) for b, of in zip(blocks, ids, strict=True)
        )


def _remarks(entries: list[Entry], blocks: list[Block]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and warnings on what is not read.

    Lines and shells that have a property entry are meant to bear load, and so get a warning.
    """
    notes, warnings = list[str](), list[str]()
    dim = max(SHAPES[block.shape].dim for block in blocks)
    dims = {block.group.number: SHAPES[block.shape].dim for block in blocks if block.group}
    properties = [e for e in entries if re.match("P(SHELL|COMP|ROD|BAR|BEAM|TUBE)", e.name)]
    properties = [entry for entry in properties if entry.whole(0) in dims]
    if lower := [f"{e.name} {e.word(0)}" for e in properties if dims[e.whole(0)] < dim]:
        warnings.append(f"its elements of {listed(lower)} add no stiffness or mass")
    if dim == 2:
        shells = [entry for entry in properties if entry.name == "PSHELL" and entry.word(2)]
        on_thickness({entry.reals(2, 1)[0] for entry in shells}, notes, warnings)
    names = [entry.name for entry in entries]
    unstated = [name for name in names if _UNSTATED.fullmatch(name)]
    unstated += [
        "PS of a GRID"
        for e in entries
        if e.name in ("GRID", "GRDSET") and re.search("[12]", e.word(6))
    ]
    if unstated:
        warnings.append(f"the file's {listed(unstated)} cannot be obeyed")
    read = re.compile(r"GRID|GRDSET|CORD..|SET[13]")
    if others := [
        n for n in names if n not in _KINDS and n not in unstated and not read.fullmatch(n)
    ]:
        notes.append(
            f"the case states the materials, loads and steps. Not read: {listed(others, 20)}"
        )
    return tuple(notes), tuple(warnings)
