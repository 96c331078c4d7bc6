"""The shape that docs/architecture.md promises. `make lint` checks the imports."""

import collections
import re
from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.io.kinds import KINDS

ROOT = Path(__file__).parent.parent
SOURCES = [p for p in (ROOT / "fem_interfaces").rglob("*.py") if p.name != "__init__.py"]


def test_a_folder_has_twelve_files_at_most_and_no_name_comes_twice():
    assert max(collections.Counter(path.parent for path in SOURCES).values()) <= 12
    assert [
        n for n, count in collections.Counter(p.name for p in SOURCES).items() if count > 1
    ] == []


def test_nothing_that_computes_names_a_model():
    classes = [getattr(fi, name) for name in KINDS["model"].values()]
    names = [name for cls in classes for name in (cls.__name__, cls.__module__)]
    pattern = re.compile(rf"\b({'|'.join([*map(re.escape, names), 'PhaseField'])})\b")
    others = {"models", "paper", "io", "cli"}
    files = [path for path in SOURCES if path.relative_to(ROOT).parts[1] not in others]
    assert len(files) > 100
    assert {p.name: found for p in files if (found := pattern.findall(p.read_text("utf-8")))} == {}


@pytest.mark.parametrize("demo", sorted(ROOT.glob("demos/*.py")), ids=lambda path: path.name)
def test_a_demo_uses_public_names_alone(demo):
    assert not re.search(r"fem_interfaces\.|from fem_interfaces", demo.read_text("utf-8"))


def test_the_files_that_the_architecture_names_exist():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    files = re.findall(r"`([\w/]+\.py)`", page)
    assert (
        len(files) > 10 and [f for f in files if not (ROOT / "fem_interfaces" / f).exists()] == []
    )
