"""Find what is broken in a built site, and whatever it would ask of another host."""

import os
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

_IN_STYLE = re.compile(r"""(?:url\(|@import\s+(?=["']))\s*["']?([^"')\s]+)""")


class _Page(HTMLParser):
    """`links` are followed by a reader, and `resources` are fetched by the browser."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.anchors: set[str | None] = {"", "top"}
        self.links: set[str] = set()
        self.resources: set[str] = set()
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value for name, value in attrs if value}
        self.anchors.add(given.get("id"))
        if tag == "a":
            self.anchors.add(given.get("name"))
        for name in given.keys() & {"href", "src", "poster", "data"}:
            (self.links if tag == "a" else self.resources).add(given[name])
        self.resources.update(_IN_STYLE.findall(given.get("style", "")))

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self.resources.update(_IN_STYLE.findall(data))


def faults(site: Path) -> Iterator[str]:
    pages = {path: _Page(path.read_text("utf-8")) for path in sorted(site.rglob("*.html"))}
    if site / "index.html" not in pages:
        yield f"{site} has no index.html"
    styles = {
        path: _Page(f"<style>{path.read_text('utf-8')}</style>") for path in site.rglob("*.css")
    }
    for path, page in (pages | styles).items():
        for address in sorted(page.links | page.resources):
            url = urlsplit(address)
            if url.scheme or url.netloc:
                if address in page.resources and url.scheme != "data":
                    yield f"{path}: {address} comes from another host"
                continue
            target = Path(os.path.normpath(path.parent / unquote(url.path))) if url.path else path
            if target not in pages and not (target.is_relative_to(site) and target.is_file()):
                yield f"{path}: {address} is not in the site"
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                yield f"{path}: {address} names no anchor"
