"""Folders of `fem-interfaces paper` in each format open, and go on from what they hold.

Each sample has the claims.json of a whole command. That of format 1, which release 0.1.0 wrote,
keeps three of its runs and one figure as well.
"""

import json
import shutil
from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main

STORED = Path(__file__).parents[1] / "stored"


def paper(folder, *options):
    return main(["paper", "-o", str(folder), "--jobs", "1", *options])


def claims(folder):
    report = json.loads((folder / "claims.json").read_text("utf-8"))
    return report, {claim["name"]: claim for claim in report["claims"]}


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.setattr(fi, "__version__", "0.1.0")  # Another release computes its runs afresh.
    return shutil.copytree(STORED / "paper-1", tmp_path / "paper")


def test_format_1_is_kept_and_judged_again_from_its_runs(released, capsys):
    for _ in range(2):
        assert paper(released, "--claims=nucleation-dynamic-without-G", "--figures=3") == 0
        assert capsys.readouterr().out.count("0 of 1 ") == 2
    kept = (released / "claims-format-1.json").read_bytes()
    assert kept == (STORED / "paper-1/claims.json").read_bytes()
    (report, new), (_, old) = claims(released), claims(STORED / "paper-1")
    assert report["format"] == 2
    assert {*old, "rupture"} == {claim["topic"] for claim in new.values()}
    assert new["maxwell"]["verdict"] == new["nucleation-dynamic-without-G"]["verdict"] == "holds"
    before = [row for row in old["maxwell"]["evidence"] if "without G" in row["what"]]
    assert [row["runs"] for row in new["maxwell"]["evidence"]] == [row["runs"] for row in before]
    assert (released / "index.html").read_text("utf-8").count("<img") == 1


def test_format_2_opens_and_keeps_its_keys(released):
    shutil.copy(STORED / "paper-2/claims.json", released)
    assert paper(released, "--figures=3") == 0
    assert [path.name for path in released.glob("claims*")] == ["claims.json"]
    (report, new), (pinned, old) = claims(released), claims(STORED / "paper-2")
    assert pinned.keys() <= report.keys() and old.keys() <= new.keys()
    assert old["maxwell"].keys() <= new["maxwell"].keys()
    assert old["maxwell"]["evidence"][0].keys() <= new["maxwell"]["evidence"][0].keys()


def test_a_newer_format_is_left_alone(tmp_path, capsys):
    (tmp_path / "claims.json").write_text('{"format": 3}')
    assert paper(tmp_path, "--figures=3") == 2
    assert "needs a newer fem-interfaces" in capsys.readouterr().err
    assert (tmp_path / "claims.json").read_text() == '{"format": 3}'
