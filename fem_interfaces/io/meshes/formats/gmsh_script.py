"""What a `.geo` script does besides drawing, and a copy of it that does only what we need.

Gmsh runs a script's statements as it reads them, so one that meshes, writes a file or exits can be
steered only through its text.
"""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

from fem_interfaces.errors import InputError

_COMMENT_OR_STRING = re.compile(rb"//[^\n]*|/\*.*?\*/|\"[^\"]*\"|'[^'\n]*'", re.DOTALL)
_READS = re.compile(rb'\b(Include|Merge)\s*("[^"]*")\s*;')
_MESHES = re.compile(rb"\bMesh\b\s*[\w(][^;]*;")
# What changes a mesh once it is made. To mesh again would undo it.
_REWORKS = re.compile(
    rb"\b(RefineMesh|RecombineMesh|OptimizeMesh|AdaptMesh|TransformMesh|RelocateMesh|SetOrder"
    rb"|PartitionMesh|Coherence\s+Mesh|Plugin\s*\(\s*\w+\s*\)\s*\.\s*Run)\b[^;]*;"
)
_WRITES = re.compile(rb'\b(Save|Print|CreateDir)\b\s*["\w][^;]*;|\b(Printf)\s*\([^;]*\)\s*>[^;]*;')
_CALLS = re.compile(rb'\b(System|SystemCall|NonBlockingSystemCall)\b\s*["\w(][^;]*;')
_FACTORY = re.compile(rb"^\s*SetFactory\b[^;]*;")  # Gmsh does not count it as a statement.
_EXITS = re.compile(rb"\bExit\b[^;]*;")
# What draws on more than the files whose names the script spells out.
_OPEN_ENDED = re.compile(
    rb'\b(Include|Merge)\b(?!\s*"[^"]*"\s*;)|\b(ShapeFromFile|ListFromFile)\s*[(\[](?!\s*")'
    rb"|\b(GetEnv|FileExists|System|SystemCall)\b|\.FileName\s*=(?!\s*\")"
)

type _Edit = tuple[re.Match[bytes], bytes]


@dataclasses.dataclass(frozen=True)
class Script:
    """A script, and every file that it names.

    Attributes:
        contents: The bytes of each file.
        codes: Each script among them, with blanks for its comments and the insides of its strings.
    """

    path: Path
    contents: dict[Path, bytes]
    codes: dict[Path, bytes]

    @classmethod
    def read(cls, path: Path) -> "Script":
        script = cls(_beside(path.parent, path.name), {}, {})
        script._add(script.path, is_script=True)
        return script

    def _add(self, path: Path, *, is_script: bool) -> None:
        if path in self.contents or not os.path.isfile(path):
            return
        self.contents[path] = text = path.read_bytes()
        if not (is_script or path.suffix.lower() == ".geo"):
            return
        if b"\0" in text or re.search(rb"\r[^\r\n]", text):
            raise InputError("Gmsh cannot read its encoding or line ends; save it as plain UTF-8")
        self.codes[path] = _COMMENT_OR_STRING.sub(_blanked, text)
        included = {m.start(2) for m in _READS.finditer(self.codes[path]) if m[1] == b"Include"}
        for string in re.finditer(rb'"[^"]*"', self.codes[path]):
            self._add(self._named(path, *string.span()), is_script=string.start() in included)
        self._add(path.with_name(f"{path.name}.opt"), is_script=True)  # Gmsh reads it unasked.

    def _named(self, path: Path, start: int, end: int) -> Path:
        name = Path(os.fsdecode(self.contents[path][start + 1 : end - 1]))
        return _beside(path.parent / name.parent, name.name)

    def has(self, pattern: re.Pattern[bytes] | bytes) -> bool:
        return any(re.search(pattern, code) for code in self.codes.values())

    @property
    def meshes_itself(self) -> bool:
        return self.has(_MESHES)

    @property
    def has_last_word(self) -> bool:
        """Whether what the script itself has meshed by its end is to be kept."""
        if self.has(rb"\bCreateGeometry\b") and not self.meshes_itself:
            return False  # What it merged only gives the shape.
        if self.has(_REWORKS) or self.has(_EXITS):
            return True
        *before, rest = _MESHES.split(self.codes[self.path])
        return bool(before) and not _WRITES.sub(b"", rest).strip()

    @property
    def self_contained(self) -> bool:
        """Whether its `contents` settle its mesh."""
        return not self.has(_OPEN_ENDED)

    @property
    def skipped(self) -> list[str]:
        """The commands that the staged copy leaves out."""
        found = (match for path in self.codes for match in self._side_effects(path))
        return sorted({match[match.lastindex or 0].decode() for match in found})

    @property
    def cut_short(self) -> list[Path]:
        """The files with statements that Gmsh skips: it runs only one on an unfinished line."""
        files = []
        for path, code in self.codes.items():
            line, count = _FACTORY.sub(b"", code.rpartition(b"\n")[2]), 1
            while count:  # Braces can hold statements of their own.
                line, count = re.subn(rb"\{[^{}]*\}", b"#", line)
            if re.search(rb"(;|\bBoolean\w+\s*#\s*#)\s*(?!EndIf\b)\w", line):
                files.append(path)
        return files

    def _side_effects(self, path: Path) -> Iterator[re.Match[bytes]]:
        """The statements that write or call, unless the script goes on to read what they make."""
        code, text = self.codes[path], self.contents[path]
        reads = [(m.start(), text[m.start(2) : m.end(2)]) for m in _READS.finditer(code)]
        for match in _WRITES.finditer(code):
            statement = text[match.start() : match.end()]
            if not any(start > match.start() and name in statement for start, name in reads):
                yield match
        for match in _CALLS.finditer(code):
            if not re.search(rb"\b(Include|Merge|\w+FromFile)\b", code[match.end() :]):
                yield match

    def staged(self, root: Path, *, limit: float | None = None, meshing: bool = True) -> Path:
        """The file for Gmsh to run: the script, or its copy under `root` if that must differ.

        Args:
            limit: The largest size of a cell, for wherever the script meshes.
            meshing: False leaves out all that makes or changes a mesh.
        """
        edits = {path: list(self._edits(path, limit, meshing)) for path in self.codes}
        if not any(edits.values()):
            return self.path
        for path, text in ((path, self.contents[path]) for path in self.codes):
            for match in _READS.finditer(self.codes[path]):
                if (other := self._named(path, *match.span(2))) in self.codes:
                    edits[path].append((match, b'%s "%s";' % (match[1], _under(root, other))))
            for match, new in sorted(edits[path], key=lambda edit: -edit[0].start()):
                lines = b"\n" * (match[0].count(b"\n") - new.count(b"\n"))  # for Gmsh's messages
                text = text[: match.start()] + new + lines + text[match.end() :]
            _under(root, path).parent.mkdir(parents=True, exist_ok=True)
            _under(root, path).write_bytes(text)
        # Links to all else keep each relative name right, even one that the script computes.
        for folder in {folder for path in self.codes for folder in path.parents}:
            with contextlib.suppress(PermissionError):
                for entry in folder.iterdir():
                    if not os.path.lexists(_under(root, entry)):
                        _under(root, entry).symlink_to(entry)
        return _under(root, self.path)

    def _edits(self, path: Path, limit: float | None, meshing: bool) -> Iterator[_Edit]:
        code = self.codes[path]
        yield from ((match, b"") for match in self._side_effects(path))
        yield from ((match, b"Abort;") for match in _EXITS.finditer(code))
        if not meshing:
            yield from ((m, b"") for each in (_MESHES, _REWORKS) for m in each.finditer(code))
        elif limit:
            setting = b"Mesh.MeshSizeMax = %r / Mesh.MeshSizeFactor; " % limit
            for match in _MESHES.finditer(code):
                yield match, setting + self.contents[path][match.start() : match.end()]


def _blanked(match: re.Match[bytes]) -> bytes:
    blanks = re.sub(rb"[^\n]", b" ", match[0])
    return blanks if match[0].startswith(b"/") else b'"%s"' % blanks[1:-1]


def _beside(folder: Path, name: str) -> Path:
    """One spelling for each file. A link is not followed: Gmsh looks for files beside the link."""
    return Path(os.path.realpath(folder), name)


def _under(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)
