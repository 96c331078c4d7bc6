"""Medit's format, of Mmg, FreeFEM and TetGen: text or binary, with a reference on each entity.

meshio skips or refuses the cells of second order, and does not notice a list that is cut short.
"""

import difflib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, check_cells, tagged_blocks
from fem_interfaces.io.meshes.parsing.words import real, whole
from fem_interfaces.io.text.decoding import decode

# Each list of elements: its code in a binary file, the shape, and the number of nodes.
_ELEMENTS = {
    "Edges": (5, "line", 2),
    "Triangles": (6, "triangle", 3),
    "Quadrilaterals": (7, "quadrilateral", 4),
    "Tetrahedra": (8, "tetrahedron", 4),
    "Hexahedra": (10, "hexahedron", 8),
    "EdgesP2": (25, "line", 3),
    "TrianglesP2": (24, "triangle", 6),
    "QuadrilateralsQ2": (27, "quadrilateral", 9),
    "TetrahedraP2": (30, "tetrahedron", 10),
    "HexahedraQ2": (33, "hexahedron", 27),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_REFUSED_CODES = {
    **{9: "Prisms", 86: "Prisms", 49: "Pyramids", 87: "Pyramids", 46: "Polyhedra", 47: "Polygons"},
    **dict.fromkeys([*range(82, 86)], "Periodic entities"),
    **dict.fromkeys([*range(88, 94), *range(96, 104)], "elements of order 3 or 4"),
    **dict.fromkeys([*range(129, 155)], "own Ordering of nodes"),
}
_REFUSED = re.compile(r"(?i)(prism|pentahedr|pyramid|poly|periodic).*|.*([PQ]\d|ordering)")

type Lists = Iterator[tuple[str, NDArray[Any]]]  # Each row ends in its reference.


def read_medit(path: Path) -> Listing:
    content = path.read_bytes()
    is_binary = content[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    lists = list(_binary(content) if is_binary else _text(decode(content)))
    if len(vertices := [table for name, table in lists if name == "Vertices"]) != 1:
        raise InputError("it needs one list of Vertices")
    points, marks = vertices[0][:, :-1].astype(np.float64), vertices[0][:, -1].astype(np.int64)
    blocks: list[Block] = []
    for name, table in lists:
        if name in _ELEMENTS:
            shape, nodes = _ELEMENTS[name][1], table[:, :-1] - 1
            check_cells(shape, nodes, len(points))
            blocks += [Block(shape, nodes), *tagged_blocks(shape, nodes, table[:, -1])]
    # Vertex references are often left over from the geometry, so the facets' groups get the
    # numbers.
    has_facets = len({SHAPES[block.shape].dim for block in blocks if block.nodes.size}) > 1
    values = np.unique(marks).tolist()
    for mark in filter(None, values if values[1:] or not has_facets else ()):
        group = Group(f"vertices_{mark}", None if has_facets else mark)
        blocks.append(Block("vertex", np.argwhere(marks == mark), group))
    return Listing(points, blocks)


def _text(text: str) -> Lists:
    words = re.sub(r'#.*|"[^"\n]*"', "", text).split()
    if not words or words[0].lower() != "meshversionformatted":
        raise InputError("it does not start with MeshVersionFormatted, as Medit's files do")
    known = {name.lower(): name for name in (*_ELEMENTS, "Vertices", "Dimension", "End")}
    known |= {
        "quadrangles": "Quadrilaterals",
        "tetrahedrons": "Tetrahedra",
        "hexaedra": "Hexahedra",
    }
    starts = [i for i, word in enumerate(words) if word[0].isalpha() and word.lower() != "nan"]
    dim = 0
    for start, end in zip(starts, [*starts[1:], len(words)], strict=True):
        name, data = known.get(words[start].lower(), words[start]), words[start + 1 : end]
        if name == "End":
            return
        if name == "Dimension":
            dim = whole(" ".join(data), name)
        elif name in known.values():
            width = _checked(dim) + 1 if name == "Vertices" else _ELEMENTS[name][2] + 1
            if (count := whole("".join(data[:1]), name)) * width != len(data) - 1:
                raise InputError(f"it states {count} {name}, but lists {(len(data) - 1) / width:g}")
            number, kind = (real, float) if name == "Vertices" else (whole, int)
            yield name, np.array([number(w, name) for w in data[1:]], kind).reshape(-1, width)
        elif data != ["0"] and (
            _REFUSED.fullmatch(name) or difflib.get_close_matches(name, _ELEMENTS, cutoff=0.85)
        ):
            raise InputError(f"its {name:.40} cannot be used")


def _checked(dim: int) -> int:
    if dim not in (2, 3):
        raise InputError("it needs a Dimension of 2 or 3 before its Vertices")
    return dim


def _binary(content: bytes) -> Lists:
    """The lists of a binary file.

    Each starts with a code, the offset of the next, and its length.
    """
    order, at, dim = "<" if content[0] else ">", 4, 0

    def take(kind: Any, count: int = 1) -> NDArray[Any]:
        nonlocal at
        kind = np.dtype(kind).newbyteorder(order)
        if count < 0 or (at := at + kind.itemsize * count) > len(content):
            raise InputError("it is cut short")
        return np.frombuffer(content, kind, count, at - kind.itemsize * count)

    if (version := int(take("i4")[0])) not in range(1, 5):
        raise InputError(f"its version, {version}, is none of 1 to 4")
    integer, number = "i8" if version == 4 else "i4", "f4" if version == 1 else "f8"
    names = {code: name for name, (code, _, _) in _ELEMENTS.items()}
    while (code := int(take("i4")[0])) != _END:
        following = int(take("i8" if version > 2 else "i4")[0])
        if code == _DIMENSION:
            dim = int(take("i4")[0])
        elif code == _VERTICES:
            rows = take([("x", number, _checked(dim)), ("mark", integer)], int(take(integer)[0]))
            yield "Vertices", np.column_stack([rows["x"], rows["mark"]])
        elif code in names:
            width = _ELEMENTS[names[code]][2] + 1
            table = take(integer, width * int(take(integer)[0]))
            yield names[code], table.astype(np.int64).reshape(-1, width)
        elif code in _REFUSED_CODES and take(integer)[0]:
            raise InputError(f"its {_REFUSED_CODES[code]} cannot be used")
        elif following < at:
            raise InputError("it is damaged: one of its lists does not lead to the next")
        else:
            at = following
