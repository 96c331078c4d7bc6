"""`fem-interfaces paper` on a quick subset."""

import csv
import json
import math
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.theory.exact_kinetics import driving_force


def paper(folder, *options):
    return main(["paper", "-o", str(folder), "--jobs", "1", *options])


def claim(folder, name):
    claims = json.loads((folder / "claims.json").read_text())["claims"]
    return next(each for each in claims if each["name"] == name)


def column(path, name, series):
    with path.open(encoding="utf-8") as file:
        return np.array([float(r[name]) for r in csv.DictReader(file) if r["series"] == series])


def times(folder, pattern):
    return {path: path.stat().st_mtime_ns for path in folder.glob(pattern)}


@pytest.fixture(scope="module")
def subset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    assert paper(folder, "--claims", "supersonic", "--figures", "4,12,14,18") == 0
    return folder


@pytest.fixture(scope="module")
def runs(subset):
    return {path.name.rpartition("-")[0]: fi.load(path) for path in subset.glob("runs/*")}


def test_the_supersonic_claim_holds(subset, runs):
    """The speeds are those of the jump conditions."""
    assert claim(subset, "supersonic")["verdict"] == "holds"
    assert runs["standard-both"].interface.mach == pytest.approx(1.8063, rel=2e-3)
    assert runs["dynamic-both"].interface.mach == pytest.approx(1.5430, rel=2e-3)


def test_the_transformation_stresses(runs):
    """The values were computed independently, for a slightly slower load."""
    stresses = runs["standard-cycle"].summary["cycle"]
    assert stresses == pytest.approx({"forward_stress": 6.54, "reverse_stress": 1.73}, rel=5e-3)
    stresses = runs["standard-cycle-without-G"].summary["cycle"]
    assert stresses == {"forward_stress": pytest.approx(684, rel=5e-3), "reverse_stress": None}


def test_the_tables_match_closed_forms(subset):
    table = subset / "figures/04/a.csv"
    for omega in 0.3, 1, 15:
        machs, forces = (column(table, n, f"ω = {omega}") for n in ("mach", "driving_force"))
        assert np.count_nonzero(machs < 1) > 20
        exact = [driving_force(fi.Trilinear(), omega, mach) for mach in machs[machs < 1]]
        assert forces[machs < 1] == pytest.approx(exact, rel=2e-3, abs=1e-3)
    strain = column(subset / "figures/12/b.csv", "strain", "least energy")
    switches = strain[np.flatnonzero(np.isnan(strain)) + 1]
    assert switches == pytest.approx([-math.sqrt(2), math.sqrt(2)], abs=0.01)


def test_the_page_is_self_contained_and_its_links_lead_to_files(subset):
    page = (subset / "index.html").read_text("utf-8")
    assert [source[:15] for source in re.findall('src="([^"]*)', page)] == ["data:image/png;"] * 4
    links = set(re.findall('href="([^"#:]+)"', page))
    assert {"figures/18/figure.pdf", "figures/18/standard-both.toml"} <= links
    assert all((subset / link).stat().st_size for link in links)


def test_the_case_of_a_figure_gives_its_run_again(subset, runs, tmp_path):
    replay = tmp_path / "replay"
    assert main(["run", str(subset / "figures/14/standard-cycle.toml"), "-o", str(replay)]) == 0
    assert fi.load(replay).summary["cycle"] == pytest.approx(
        runs["standard-cycle"].summary["cycle"]
    )


def test_a_second_call_redoes_only_what_is_damaged(subset):
    before = times(subset, "*/*/*.json")
    next(subset.glob("runs/standard-cycle-without-G-*/history.csv")).unlink()
    (subset / "figures/12/figure.pdf").unlink()
    assert paper(subset, "--figures", "4,12,14") == 0
    redone = [p.parent.name for p, t in times(subset, "*/*/*.json").items() if t != before[p]]
    assert sorted(name[:24] for name in redone) == ["12", "standard-cycle-without-G"]
    assert (subset / "index.html").read_text("utf-8").count("<img") == 4


@pytest.mark.validate
def test_without_G_the_supersonic_claim_is_contradicted_and_the_exit_code_is_0(tmp_path, capsys):
    assert paper(tmp_path, "--claims", "supersonic", "--set", "model.G0=0") == 0
    entry = claim(tmp_path, "supersonic")
    assert entry["verdict"] == "contradicted"
    assert [row["measured"] > 10 for row in entry["evidence"]] == [True] * 2
    assert {fi.load(path).interface.regime for path in tmp_path.glob("runs/*")} == {"split"}
    page, said = (tmp_path / "index.html").read_text("utf-8"), capsys.readouterr().out
    assert "G0 = 0" in page
    assert entry["claim"] in page.partition("our results contradict")[2].partition("</ol>")[0]
    assert f"Contradicted (section 1 of the paper): {entry['claim']}" in said
    assert "needs ≤ 1%" in said and "as changed by --set" in said


def test_a_topic_brings_its_statements_and_a_statement_only_itself(subset, tmp_path):
    assert claim(subset, "supersonic-clean")["verdict"] == "holds"
    assert paper(tmp_path, "--claims", "maxwell-other-models") == 0
    assert claim(tmp_path, "maxwell-other-models")["verdict"] == "holds"
    assert claim(tmp_path, "maxwell")["verdict"] == "not tested"


@pytest.mark.validate
def test_a_killed_command_goes_on_under_mpi(tmp_path, cli):
    options = "paper", "-o", tmp_path, "--figures", "1-3,12"
    command = [sys.executable, "-m", "fem_interfaces", *options, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while not times(tmp_path, "figures/*/figure.json") and process.poll() is None:
            time.sleep(0.02)
        process.kill()
        process.communicate(timeout=120)  # The pipe closes only once the workers have ended too.
    assert process.returncode == -signal.SIGKILL
    finished = times(tmp_path, "figures/*/figure.json")
    result = cli(*options, ranks=2, timeout=180)
    assert result.returncode == 0, result.stderr
    assert f"{4 - len(finished)} of 4 drawn now" in result.stdout
    assert finished.items() <= times(tmp_path, "figures/*/figure.json").items()
    assert (tmp_path / "index.html").read_text("utf-8").count("<img") == 4


def test_a_run_that_fails_is_reported_and_not_drawn(tmp_path, capsys):
    assert paper(tmp_path, "--figures", "3,18", "--set", "model.alpha=1e-20") == 1
    assert "standard-both: " in capsys.readouterr().err
    assert [path.name for path in tmp_path.glob("figures/*")] == ["03"]
    assert claim(tmp_path, "supersonic")["verdict"] == "not tested"


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--figures=27", "from 1 to 26"),
        ("--figures=9-4", "'9-4' is neither"),
        ("--figures=", "'' is neither"),
        ("--claims=supersonc", "did you mean 'supersonic'"),
        ("--set=model.g0=0", "did you mean 'model.G0'"),
        ("--set=model.G0", "must look like"),
        ("--set=model.G0=-1", "G0: must be greater"),
        ("--jobs=0", "at least 1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, option, cause):
    assert paper(tmp_path / "out", option) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_another_page_is_left_alone(tmp_path, capsys):
    (tmp_path / "index.html").write_text("mine")
    assert paper(tmp_path, "--figures", "3") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "index.html").read_text() == "mine"
