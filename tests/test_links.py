"""The links of the Markdown lead somewhere, in the repository and on the site."""

import functools
import re
import runpy
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

ROOT = Path(__file__).parent.parent.resolve()


@functools.cache
def read(page):
    """A page's addresses, and the anchors that GitHub gives its headings."""
    addresses, anchors = [], {""}
    tokens = MarkdownIt().enable("table").parse(page.read_text("utf-8"))
    for before, token in zip([None, *tokens], tokens, strict=False):
        for part in token, *(token.children or ()):
            addresses += [part.attrs[key] for key in ("href", "src") if key in part.attrs]
            if part.type.startswith("html"):
                addresses += re.findall(r'(?:href|src)="([^"]*)"', part.content)
        if before and before.type == "heading_open":
            title = "".join(p.content for p in token.children if p.type in ("text", "code_inline"))
            slug = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            anchors.add(
                next(s for n in range(99) if (s := slug + f"-{n}" * (n > 0)) not in anchors)
            )
    return addresses, anchors


def broken(page):
    for url in map(urlsplit, read(page)[0]):
        target = (page.parent / unquote(url.path)).resolve() if url.path else page
        if not url.scheme and not (
            target.exists() and (target.suffix != ".md" or unquote(url.fragment) in read(target)[1])
        ):
            yield url.geturl()


def test_every_relative_link_and_anchor_resolves():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    assert sum(len(read(page)[0]) for page in pages) > 200
    assert [f"{p.relative_to(ROOT)}: {url}" for p in pages for url in broken(p)] == []


def test_a_broken_link_is_found(tmp_path):
    (tmp_path / "b.md").write_text("# Choosing ν and `G`\n", "utf-8")
    text = '[a](b.md#choosing-ν-and-g) [b](b.md#no) [c](c.md) <img src="d.png"> `[e](e.md)`'
    (tmp_path / "a.md").write_text(text, "utf-8")
    assert list(broken(tmp_path / "a.md")) == ["b.md#no", "c.md", "d.png"]


def test_the_check_of_the_site_finds_each_kind_of_fault(tmp_path):
    faults = runpy.run_path(str(ROOT / "docs/site/site_check.py"))["faults"]
    (tmp_path / "a.css").write_text("@import 'https://a.invalid/b.css'; p {top: url(data:,a)}")
    (tmp_path / "index.html").write_text(
        '<link href="a.css?v=1"><p id="here"><a href="#here"></a><a href="https://a.invalid"></a>'
        '<a href="index.html#gone"></a><a href="gone.html"></a><img src="gone.png">'
        '<script src="//a.invalid/b.js"></script>'
    )
    assert sorted(fault.partition(": ")[2] for fault in faults(tmp_path)) == [
        "//a.invalid/b.js comes from another host",
        "gone.html is not in the site",
        "gone.png is not in the site",
        "https://a.invalid/b.css comes from another host",
        "index.html#gone names no anchor",
    ]
