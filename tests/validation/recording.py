"""A pytest plugin. With `--record`, the rows of `compare` go to records.json, and the page is made.

A test's case has the record {"passed", "rows"}, or None until it has run. A run renews only the
cases that it runs, each as it ends, so it may be partial or cut short.
"""

import json
import re
from pathlib import Path

import pytest

from . import page
from .comparing import Comparer

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RECORDS, OUTLINE, PAGE = HERE / "records.json", HERE / "outline.md", ROOT / "docs/validation.md"
_COMPARING = re.compile(r"^def (test_\w+)\([^)]*\bcompare\b", re.MULTILINE)


def comparing_tests():
    """Read from the files, since a partial run collects only some."""
    return [
        f"{path.relative_to(ROOT).as_posix()}::{name}"
        for path in sorted(HERE.parent.rglob("test_*.py"))
        for name in _COMPARING.findall(path.read_text("utf-8"))
    ]


def read():
    """The records of the tests that there are now."""
    stored = json.loads(RECORDS.read_text("utf-8"))
    return {test: stored.get(test, {}) for test in comparing_tests()}


def write(records):
    """One line for each case, so that a diff shows what a run has changed."""
    tests = (
        f"{json.dumps(test)}: {{\n"
        + ",\n".join(f"  {json.dumps(case)}: {json.dumps(record)}" for case, record in c.items())
        + "\n}"
        for test, c in records.items()
        if c
    )
    RECORDS.write_text("{\n" + ",\n".join(tests) + "\n}\n", "utf-8")


def rendered():
    return page.render(OUTLINE.read_text("utf-8"), read())


class Recorder:
    """It lives in the process that gets the reports, also under xdist."""

    def __init__(self):
        self.failed, self.skipped = set(), set()

    def pytest_runtest_logreport(self, report):
        facts = dict(report.user_properties)
        if "cases" not in facts:
            return
        test, case = report.nodeid.partition("[")[0], facts["case"]
        if report.failed:
            self.failed.add(report.nodeid)
        if report.skipped:
            self.skipped.add(report.nodeid)
        if report.when == "teardown" and report.nodeid not in self.skipped:
            records = read()
            records[test] = {each: records[test].get(each) for each in facts["cases"]}
            passed = report.nodeid not in self.failed
            records[test][case] = {"passed": passed, "rows": facts.get("rows", [])}
            write(records)

    def pytest_sessionfinish(self):
        write(read())
        PAGE.write_text(rendered(), "utf-8")


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="renew docs/validation.md")


def pytest_configure(config):
    config.addinivalue_line("markers", "compares: uses `compare`, and so feeds docs/validation.md")
    if config.getoption("record") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder())


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Here a function still has all its cases, whichever of them are selected."""
    made = yield
    items = [
        item for item in (made if isinstance(made, list) else []) if "compare" in item.fixturenames
    ]
    cases = [item.callspec.id if hasattr(item, "callspec") else "" for item in items]
    for item, case in zip(items, cases, strict=True):
        item.add_marker("compares")
        item.user_properties += [("case", case), ("cases", cases)]
    return made


@pytest.fixture
def compare(record_property):
    """Assert that a result meets a reference, and record both. See comparing.py."""
    comparer = Comparer()
    yield comparer
    record_property("rows", comparer.rows)
