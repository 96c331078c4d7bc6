"""Run the Python that the README and the docs show. The blocks of a page share their names."""

import json
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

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


def test_the_tutorial_s_commands_run(tmp_path):
    """Its case files are saved under the names in their first lines, and the plate is cut short."""
    text = (page := DOCS / "tutorial.md").read_text("utf-8")
    assert not missing_pictures(page)
    cases, commands = (
        re.findall(rf"^```{k}\n(.*?)^```", text, re.S | re.M) for k in ("toml", "sh")
    )
    for case in cases:
        (tmp_path / case.split()[1]).write_text(case.replace("25e-6", "1e-6"), "utf-8")
    start = f'PATH="{Path(sys.executable).parent}:$PATH"\n'
    script = ["sh", "-ec", start + "".join(commands)]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "have parted" in done.stderr
    for shown in re.findall(r"\(tutorial/([\w/-]+)\.webp\)", text):
        name = shown.replace("-film", ".gif") if "-film" in shown else f"{shown}.png"
        assert (tmp_path / "results" / name).is_file()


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
