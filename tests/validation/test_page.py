"""docs/validation.md is what its records give, and the records tell the truth."""

import json
import math

import pytest

from . import page, recording
from .comparing import Comparer


def claimed(sign):
    lines = recording.OUTLINE.read_text("utf-8").splitlines()
    return " ".join(line[2:].partition(" | ")[0] for line in lines if line.startswith(sign))


def test_the_page_is_what_the_records_give(request):
    """`pytest --record tests/validation` writes it again."""
    if request.config.getoption("record"):
        pytest.skip("this run is writing the page")
    assert recording.PAGE.read_text("utf-8") == recording.rendered()


def test_every_record_is_shown_and_every_miss_has_its_cause():
    rows = page.rows_of(recording.read())
    misses = [row for row in rows if row["verdict"] == "miss"]
    for each, sign in (rows, "= "), (misses, "! "):
        shown = {row["name"] for row in page.named(each, claimed(sign))}
        assert {row["name"] for row in each} == shown


@pytest.mark.parametrize(
    ("call", "verdict"),
    [
        (lambda c: c("x", [1, 2.1], [1, 2], rel=0.06), "met"),
        (lambda c: c("x", [1, 2.1], [1, 2], rel=0.04), "failed"),
        (lambda c: c("x", [1, 2.1], [1, 2], rel=0.04, miss=0.06), "miss"),
        (lambda c: c("x", [1, 2.1], [1, 2], rel=0.03, miss=0.04), "failed"),
        (lambda c: c("x", [1, math.nan], 1, abs=1, miss=2), "failed"),
        (lambda c: c.small("x", [0.1, 0.3], 0.2), "failed"),
        (lambda c: c.small("x", [0.1, math.nan], 0.2), "failed"),
        (lambda c: c.within("x", 1, 1, 2), "failed"),
        (lambda c: c.within("x", 1, 1, closed=True), "met"),
        (lambda c: c.within("x", 2.1, 1, 2, miss=0.1), "miss"),
        (lambda c: c.within("x", math.nan, 1, 2, miss=0.1), "failed"),
    ],
)
def test_a_comparison_is_recorded_and_raises_if_it_fails(call, verdict):
    comparer, raised = Comparer(), False
    try:
        call(comparer)
    except AssertionError:
        raised = True
    assert [row["verdict"] for row in comparer.rows] == [verdict]
    assert raised == (verdict == "failed")


def test_a_partial_run_renews_its_own_rows_and_shows_its_failure(tmp_path, monkeypatch):
    def record(ours):
        comparer = Comparer()
        comparer("x", ours, 1, rel=0.1)
        return {"passed": True, "rows": comparer.rows}

    test = "tests/test_a.py::test_b"
    old = {
        test: {"1": record(1.01), "2": record(1.02), "gone": record(1.09)},
        "a::gone": {"": None},
    }
    for name in "RECORDS", "OUTLINE", "PAGE":
        monkeypatch.setattr(recording, name, tmp_path / name)
    monkeypatch.setattr(recording, "comparing_tests", lambda: [test])
    recording.RECORDS.write_text(json.dumps(old))
    recording.OUTLINE.write_text("? tally\n\n= x | Speed\n\n? pending\n")
    with pytest.raises(AssertionError):
        (comparer := Comparer())("x", 1.5, 1, rel=0.1)
    facts = [("case", "2"), ("cases", ["1", "2", "3"]), ("rows", comparer.rows)]
    recorder = recording.Recorder()
    for when, outcome in ("call", "failed"), ("teardown", "passed"):
        report = pytest.TestReport(f"{test}[2]", (), {}, outcome, None, when, user_properties=facts)
        recorder.pytest_runtest_logreport(report)
    recorder.pytest_sessionfinish()
    failed = {"passed": False, "rows": comparer.rows}
    stored = json.loads(recording.RECORDS.read_text())
    assert stored == {test: {"1": record(1.01), "2": failed, "3": None}}
    text = recording.PAGE.read_text("utf-8")
    assert "(worst of 2 so far): **failed in 1** | 1.5 | 1 | +50% | 10% |" in text
    assert "in the case `2`" in text and "1 of 3 cases" in text
