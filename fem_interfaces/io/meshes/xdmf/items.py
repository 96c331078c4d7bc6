"""The elements of a file with their includes and references followed, and the data in them."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.parsing.hdf5 import opened
from fem_interfaces.io.meshes.parsing.words import named_file, real, whole
from fem_interfaces.io.meshes.parsing.xml_text import read_xml

_DEEPEST = 40  # Includes and references that go deeper go round in a circle.
_STEP = re.compile(r"(//?)(\w+|\*)((?:\[[^\]]*\])*)")
_NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


@dataclasses.dataclass(frozen=True)
class Node:
    """An element, with the file that it is in. `top` is the parent of that file's root."""

    element: Element
    path: Path = dataclasses.field(compare=False)
    top: Element = dataclasses.field(compare=False)
    depth: int = dataclasses.field(default=0, compare=False)

    @classmethod
    def of_file(cls, path: Path, depth: int = 0) -> "Node":
        top = Element("")
        top.append(read_xml(path))
        return cls(top, path, top, depth)

    def get(self, *names: str, default: str = "") -> str:
        """The first of these attributes, as XDMF 2 and 3 call them, in any letter case."""
        given = {name.lower(): value.strip() for name, value in self.element.attrib.items()}
        return next((given[name.lower()] for name in names if name.lower() in given), default)

    def counts(self, *names: str) -> list[int]:
        counts = [whole(word, f"{names[0]} of a {self}") for word in self.get(*names).split()]
        if min(counts, default=0) < 0 or len(counts) > 8:
            raise InputError(f"{names[0]} of a {self} cannot be '{self.get(*names):.40}'")
        return counts

    def __str__(self) -> str:
        return f"<{self.element.tag:.40}>"

    def children(self, tag: str) -> list["Node"]:
        found = (node for child in self.element for node in self._at(child)._included(tag))
        return [node._referred() for node in found]

    def child(self, tag: str) -> "Node":
        if not (found := self.children(tag)):
            raise InputError(f"a {self} has no <{tag}>")
        return found[0]

    def _at(self, element: Element) -> "Node":
        if self.depth > _DEEPEST:
            raise InputError("its includes or references go round in a circle")
        return Node(element, self.path, self.top, self.depth + 1)

    def _included(self, tag: str) -> Iterator["Node"]:
        if not self.element.tag.endswith("}include"):
            yield from [self] if self.element.tag == tag else []
            return
        source = self
        if href := self.get("href"):
            source = Node.of_file(named_file(href, self.path.parent), self.depth)
        pointer = self.get("xpointer", default="/*")
        if steps := re.fullmatch(r"element\(((/\d+)+)\)", pointer):
            pointer = re.sub(r"\d+", r"*[\g<0>]", steps[1])
        for node in source._select(re.sub(r"^xpointer\((.*)\)$", r"\1", pointer)):
            yield from node._included(tag)

    def _referred(self) -> "Node":
        if not (path := self.get("Reference")):
            return self
        path = (self.element.text or "").strip() if path.upper() == "XML" else path
        return self._select(path)[0]._referred()

    def _select(self, path: str) -> list["Node"]:
        """Evaluate the subset of XPath that writers use.

        ElementTree's lacks `or`, and indexes differently.
        """
        if not re.fullmatch(f"(?:{_STEP.pattern})+", path):
            raise InputError(f"its path '{path:.80}' cannot be followed")
        found = [self.top]
        for slashes, tag, tests in _STEP.findall(path):
            parents = found if slashes == "/" else [e for top in found for e in top.iter()]
            found = []
            for parent in dict.fromkeys(parents):
                children = [child for child in parent if tag in ("*", child.tag)]
                for test in re.findall(r"\[([^\]]*)\]", tests):
                    children = _passing(children, test.strip())
                found += children
        if not found:
            raise InputError(f"its path '{path:.80}' leads to nothing")
        return [self._at(element) for element in found]


def _passing(children: list[Element], test: str) -> list[Element]:
    if test.isdecimal():
        return children[whole(test, "a path") - 1 :][:1]
    if found := re.fullmatch(r"""@(\w+)\s*=\s*(["'])(.*)\2""", test):
        return [child for child in children if child.get(found[1]) == found[3]]
    if re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
        return [child for child in children if child.tag in re.findall(r"::(\w+)", test)]
    raise InputError(f"the test [{test:.80}] in one of its paths cannot be followed")


def array(item: Node) -> NDArray[Any]:
    """The numbers of a <DataItem>, in the shape that it states."""
    kind, shape = item.get("ItemType", "Type", default="Uniform"), item.counts("Dimensions")
    function = item.get("Function")
    if kind.lower() == "uniform":
        values = _stored(item, shape)
    elif kind.lower() == "hyperslab":
        values = _slab(item)
    elif re.fullmatch(r"(?i)join\( *\$0 *, *\$1 *(, *\$2 *)?\)", function):
        columns = [array(child).ravel() for child in item.children("DataItem")]
        if len(columns) != function.count("$") or len(set(map(len, columns))) > 1:
            raise InputError(f"the parts of its {function} do not fit together")
        values = np.stack(columns, axis=1)
    else:
        raise InputError(f"a <DataItem> is a {kind:.40} {function:.40}; store its values instead")
    if shape and values.size != math.prod(shape):
        stated = item.get("Dimensions")
        raise InputError(f"a <DataItem> of Dimensions '{stated}' has {values.size} numbers")
    return values.reshape(shape) if shape and values.size else values


def indices(item: Node) -> NDArray[np.int64]:
    values = array(item)
    if not ((values == values.round()) & (abs(values) < 2**53)).all():
        raise InputError("the indices in a <DataItem> are not whole numbers")
    return values.astype(np.int64)


def number_kind(item: Node) -> str:
    """NumPy's letter for the type of a <DataItem>'s numbers."""
    return _NUMBER_TYPES.get(item.get("NumberType", "DataType", default="Float").lower(), "")


def _slab(item: Node) -> NDArray[Any]:
    if len(parts := item.children("DataItem")) != 2:
        raise InputError("a HyperSlab needs two <DataItem>s: what to take, and from what")
    choice, values = indices(parts[0]).ravel(), array(parts[1])
    if len(choice) != 3 * values.ndim or choice.min() < 0 or not choice[values.ndim :].all():
        raise InputError("a HyperSlab needs a start, a stride and a count for each dimension")
    spans = choice.reshape(3, -1).T.tolist()
    slab = values[tuple(slice(start, None, stride) for start, stride, _ in spans)]
    if any(size < count for size, (_, _, count) in zip(slab.shape, spans, strict=True)):
        raise InputError("a HyperSlab reaches beyond its data")
    return slab[tuple(slice(count) for _, _, count in spans)]


def _stored(item: Node, shape: list[int]) -> NDArray[Any]:
    text, storage = (item.element.text or "").strip(), item.get("Format", default="XML")
    if storage.upper() == "XML":
        return np.array([_number(word) for word in text.split()], dtype=np.float64)
    if storage.upper() == "BINARY":
        return _binary(item, named_file(text, item.path.parent), math.prod(shape))
    if storage.upper() not in ("HDF", "HDF5", "H5"):
        raise InputError(f"its data are stored as '{storage:.40}'; save them as HDF or XML")
    path, dataset = dataset_of(item)
    with opened(path) as file:
        found = file.get(dataset)
        if not hasattr(found, "dtype") or found.dtype.kind not in "fiub":
            raise InputError(f"{path.name} has no numbers at '{dataset:.80}'")
        return np.atleast_1d(found[()])


def dataset_of(item: Node) -> tuple[Path, str]:
    """The HDF5 file that a <DataItem> names, and the place in it."""
    name, _, dataset = (text := (item.element.text or "").strip()).rpartition(":")
    return named_file(name or text, item.path.parent), dataset.strip() or "/"


def _number(word: str) -> float:
    """A number in inline data. NaN is allowed, since a field may hold it."""
    try:
        return float(word)
    except ValueError:
        return real(word, "a <DataItem>")


def _binary(item: Node, path: Path, count: int) -> NDArray[Any]:
    if (compression := item.get("Compression", default="Raw")).lower() != "raw":
        raise InputError(f"its data have the Compression '{compression:.40}'; save them raw")
    is_char = "char" in item.get("NumberType", "DataType").lower()
    code = number_kind(item) + item.get("Precision", default="1" if is_char else "4")
    order = {"big": ">", "little": "<", "native": "="}.get(item.get("Endian").lower() or "native")
    if not order or not re.fullmatch("[iu][1248]|f[48]", code):
        raise InputError(f"the NumberType, Precision or Endian of {path.name} is unknown")
    start = sum(item.counts("Seek"))
    if not count or start + count * int(code[1]) > path.stat().st_size:
        raise InputError(f"{path.name} does not hold as many numbers as its Dimensions state")
    return np.fromfile(path, order + code, count, offset=start)
