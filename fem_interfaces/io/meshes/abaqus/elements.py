"""The types of element."""

import re
from typing import NamedTuple

from fem_interfaces.io.meshes.abaqus.cards import Card, key
from fem_interfaces.io.meshes.data import SHAPES

PLANE = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
SOLID = {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_SHEETS = r"M3D|R3D|SFM3D|STRI|D?S"
# The families of names, in which the number of nodes follows.
_FAMILIES = {
    rf"CPEG|CPE|CPS|[AD]C2D|{_SHEETS}": PLANE,
    r"[AD]?C3D": SOLID,
    r"T[23]D|RB?[23]D|DC1D": {2: "line", 3: "line"},
}
_REASONS = {
    r"[AD]?CG?AX|[SMR]G?AX": "are axisymmetric, and a 2-D body is plane",
    r"COH|GK": "are cohesive or gaskets; delete them, and let the case state the crack",
    r"[AD]?C3D(5|6|15)": "are prisms or pyramids; use tetrahedra or hexahedra alone",
}


class Kind(NamedTuple):
    """A type of element. That of a *USER ELEMENT has no shape until the mesh shows it."""

    name: str
    shape: str
    nodes: int

    @property
    def is_sheet(self) -> bool:
        """Whether a surface may be the element itself, and not one of its sides."""
        return self.shape == "line" or bool(re.match(rf"({_SHEETS})\d", self.name))


class Element(NamedTuple):
    kind: Kind
    nodes: tuple[int, ...]

    @property
    def sides(self) -> list[tuple[int, ...]]:
        facets = SHAPES[self.kind.shape].facets if self.kind.shape else ()
        return [tuple(self.nodes[i] for i in facet) for facet in facets]


def kind_of(card: Card, users: dict[str, int]) -> Kind:
    """The type of an *ELEMENT. `users` has the number of nodes of each user element."""
    name = key(card.need("TYPE"))
    if name in users:
        return Kind(name, "", users[name])
    if beam := re.match(r"B[23]([123])", name):
        return Kind(name, "line", 3 if beam[1] == "2" else 2)
    for family, shapes in _FAMILIES.items():
        found = re.match(rf"(?:{family})([0-9]{{1,2}})", name.replace("STRI65", "STRI6"))
        if found and int(found[1]) in shapes:
            return Kind(name, shapes[int(found[1])], int(found[1]))
    reasons = (reason for start, reason in _REASONS.items() if re.match(start, name))
    reason = next(reasons, "are no plane or solid ones (CPE, CPS, C3D), nor a *USER ELEMENT")
    raise card.error(f"cannot be read: elements of type '{name:.40}' {reason}")
