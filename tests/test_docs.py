"""Run the Python that the README and the docs show. The blocks of a page share their names."""

import json
import re
import shutil
import textwrap
from pathlib import Path

import pytest

from fem_interfaces.io.cases.case_reading import read_case

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]
NOTEBOOK = DOCS / "notebook.ipynb"
DEMOS = {
    p.stem.replace("_", "-"): p for p in ROOT.glob("demos/*.*") if p.suffix in (".py", ".toml")
}


def code_cells(notebook):
    return [c for c in json.loads(notebook.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]


def script(page):
    """Each block on the lines that it has in the page, so that a traceback points into the page."""
    if page.suffix == ".ipynb":
        code = "\n".join("".join(cell["source"]) for cell in code_cells(page))
        return code.replace("%matplotlib inline", "")
    text, code = page.read_text("utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n"))
        code += textwrap.dedent(block[1])
    return code


def missing_pictures(page):
    shown = re.findall(r"!\[[^]]*]\(([^)]+)\)", page.read_text("utf-8"))
    assert shown, f"{page.name} has no picture"
    return [path for path in shown if not (page.parent / path).is_file()]


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    for folder in "demos", "meshes":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(compile(script(page), page, "exec"), names)
    assert "fi" in names, "a page must show its import"


def test_the_notebook_is_stored_as_it_ran_from_the_top():
    cells = code_cells(NOTEBOOK)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]


def test_the_tutorial_has_its_pictures_and_sound_case_files(tmp_path):
    page = DOCS / "tutorial.md"
    assert not missing_pictures(page)
    cases = re.findall(r"^```toml\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert cases
    for text in cases:
        (path := tmp_path / "case.toml").write_text(text, "utf-8")
        read_case(path)


def test_every_demo_is_in_the_gallery_with_its_picture_command_and_source():
    index = DOCS / "gallery.md"
    cards = re.findall(
        r"thumbnails/([\w-]+)\.webp\).*?]\(gallery/\1\.md\)", index.read_text("utf-8")
    )
    pages = {page.stem: page for page in DOCS.glob("gallery/*.md")}
    assert sorted(cards) == sorted(pages) == sorted(DEMOS)
    assert not missing_pictures(index)
    for name, demo in DEMOS.items():
        lines = pages[name].read_text("utf-8").splitlines()
        assert f"fem-interfaces demo {name}" in lines
        assert f"[Source: demos/{demo.name}](../../demos/{demo.name})" in lines
        assert not missing_pictures(pages[name])
