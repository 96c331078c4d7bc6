"""Copy the pages for Sphinx, and add what plain Markdown cannot say.

The pages in docs/ hold no directive, so that they read well in the repository. Their copies get:

- the navigation, from the groups of links in index.md and from the links in gallery.md;
- the code of a file, in place of a line `[Source: ...](path)`;
- a page for each other file or folder of the repository that they link to;
- links from public names to the reference, whose pages reference_pages.py writes.
"""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import reference_pages

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"

_FENCED = re.compile(r"(^ *```.*?^ *```)", re.DOTALL | re.MULTILINE)
_TARGET = re.compile(r"(?<=\]\()([^():#\s]+)(#[^()\s]*)?(?=\)| \")")
_SOURCE = re.compile(r"^\[Source: [^]]*\]\(([^()]+)\)$", re.MULTILINE)
_LANGUAGES = {".py": "python", ".toml": "toml", ".c": "c", ".sh": "bash", ".slurm": "bash"}
_LANGUAGES |= {".yml": "yaml", ".cff": "yaml", ".json": "json"}


def stage(folder: Path) -> None:
    """A file that is as it should be is left alone, so that Sphinx need not read it again."""
    files = {folder / name: content for name, content in _files()}
    for path in folder.rglob("*"):
        if path.is_file() and path not in files:
            path.unlink()
    for path, content in files.items():
        data = content.encode() if isinstance(content, str) else content
        if not path.exists() or path.read_bytes() != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


def _files() -> Iterator[tuple[str, str | bytes]]:
    reference = reference_pages.pages()
    yield from reference.items()
    linked: set[Path] = set()
    for path in sorted(DOCS.rglob("*")):
        name = path.relative_to(DOCS).as_posix()
        if path.is_dir() or name.startswith("site/") or "/." in f"/{name}":
            continue
        if path.suffix == ".md":
            parts = _FENCED.split(text := path.read_text("utf-8"))
            parts[::2] = [_prose(part, path, linked) for part in parts[::2]]
            yield name, "".join(parts) + _navigation(name, text, reference)
        elif path.suffix == ".ipynb":
            yield name, _relinked(path.read_text("utf-8"), path, linked)
        else:
            yield name, path.read_bytes()
    for path in linked:
        for shown in path, *_within(path):
            yield _page_of(shown), _listing(shown)


def _prose(text: str, page: Path, linked: set[Path]) -> str:
    text = _SOURCE.sub(lambda found: _source(found, page), text)
    return reference_pages.with_links(_relinked(text, page, linked), page.name)


def _source(found: re.Match[str], page: Path) -> str:
    path = (page.parent / found[1]).resolve()
    return _code(path) if path.is_file() else found[0]


def _code(path: Path) -> str:
    language, caption = _LANGUAGES.get(path.suffix, "text"), path.relative_to(ROOT)
    text = path.read_text("utf-8").rstrip()
    return f"````{{code-block}} {language}\n:caption: '`{caption}`'\n\n{text}\n````"


def _relinked(text: str, page: Path, linked: set[Path]) -> str:
    """Turn links that leave docs/ to pages of the site, and add their targets to `linked`."""

    def turned(found: re.Match[str]) -> str:
        path = (page.parent / found[1]).resolve()
        if path.is_relative_to(DOCS) or not path.is_relative_to(ROOT) or not path.exists():
            return found[0]
        if path == ROOT / "README.md":
            return os.path.relpath(DOCS / "index.md", page.parent)
        linked.add(path)
        return os.path.relpath(DOCS / _page_of(path), page.parent)

    return _TARGET.sub(turned, text)


def _page_of(path: Path) -> str:
    return f"source/{path.relative_to(ROOT).as_posix().lstrip('.')}.md"


def _within(path: Path) -> list[Path]:
    return sorted(p for p in path.rglob("*") if p.suffix in {*_LANGUAGES, ".geo"})


def _listing(path: Path) -> str:
    links = "".join(f"- [`{p.relative_to(path)}`](/{_page_of(p)})\n" for p in _within(path))
    body = links if path.is_dir() else _code(path)
    return f"---\norphan: true\nnosearch: true\n---\n# `{path.name}`\n\n{body}\n"


def _navigation(name: str, text: str, reference: Iterable[str]) -> str:
    if name == "index.md":
        groups = (group.partition("\n") for group in text.split("\n### ")[1:])
        rows = re.compile(r"^\| \[([^]]+)\]\(([^()#]+)\)", re.MULTILINE)
        return "".join(
            _tree((f"{title} <{page}>" for title, page in rows.findall(table)), caption)
            for caption, _, table in groups
        )
    if name == "gallery.md":
        return _tree(dict.fromkeys(re.findall(r"\]\((gallery/[\w-]+\.md)\)", text)))
    return _tree(reference) if name == "python.md" else ""


def _tree(entries: Iterable[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["\n```{toctree}", *options, "", *entries, "```\n"])
