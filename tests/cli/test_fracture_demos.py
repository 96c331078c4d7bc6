"""The fracture demos, on meshes coarse enough for a test."""

import runpy
from pathlib import Path

import pytest
from PIL import Image

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

DEMOS = Path(__file__).parents[2] / "demos"


def coarse(name, *changes):
    return run_case(read_case(DEMOS / f"{name}.toml", changes), None)


def test_the_plate_branches_on_one_rank_and_on_two(cli, tmp_path, compare):
    """Akantu 5.0.7, with this length and cell size but no split, has an elastic peak of 0.151 J/m
    at 33 µs, and 0.449 J/m of surface energy and 7.34 J/m of work at the end.
    """
    changes = "mesh.size=0.5e-3", "model.length=1e-3", "output.frames=4"
    one = coarse("branching", *changes)
    crack, history = one.summary["crack"], one.history
    assert 30e-6 < crack["branching_time"] < 70e-6
    assert 0.3 < crack["top_speed_over_c_R"] < 0.6
    compare("branching.elastic", history["elastic"].max(), 0.151, rel=0.1)
    compare("branching.time", 1e6 * history["time"][history["elastic"].argmax()], 33, abs=2)
    compare("branching.surface", history["surface"][-1], 0.449, rel=0.15)
    compare("branching.work", history["work"][-1], 7.34, rel=0.05)
    assert one.summary["energy"]["balance_error"] < 1e-3
    assert one.fields["damage"].min() >= 0 and 0.999 < one.fields["damage"].max() <= 1

    done = cli("demo", "branching", *(f"--set={change}" for change in changes), ranks=2)
    assert done.returncode == 0, done.stderr
    two = fi.load(tmp_path / "results" / "branching")
    early = history["time"] < crack["start_time"]
    for name in ("elastic", "kinetic", "surface", "work"):
        assert two.history[name][early] == pytest.approx(history[name][early], rel=1e-4)
        # On one rank, moduli that differ by under 1e-4 end with elastic energies 1.3% apart.
        bound = 0.03 if name == "elastic" else 0.01
        assert two.history[name][-1] == pytest.approx(history[name][-1], rel=bound)
    assert {"crack.png", "damage.png", "stress.png"} < set(two.summary["pictures"])
    with Image.open(two.folder / "damage.gif") as film:
        assert film.n_frames == 5


def test_only_a_split_whose_broken_cells_bear_shear_peels_the_slit():
    def peeled(split):
        changes = "mesh.size=1e-3", "model.length=2e-3", f"model.split={split}"
        fields = coarse("branching", *changes).fields
        return round((0.05 - fields["x"][fields["damage"] > 0.9, 0].min()) / 1e-3)

    assert peeled("directional") <= 1 < peeled("spectral")


def test_kalthoffs_crack_leaves_at_the_angle_of_the_experiments():
    run = coarse("kalthoff", "mesh.size=1e-3", "model.length=1.3e-3", "time.end=60e-6")
    assert 60 < run.summary["crack"]["angle"] < 75
    assert run.summary["energy"]["balance_error"] < 1e-3


@pytest.mark.validate
def test_kalthoffs_crack_on_the_demo_s_own_cells(compare):
    compare.within(
        "kalthoff.angle", coarse("kalthoff").summary["crack"]["angle"], 65, 70, miss=0.05
    )


@pytest.mark.validate
def test_the_shear_crack_outruns_shear_waves_but_not_dilatational_ones(tmp_path):
    study = runpy.run_path(str(DEMOS / "mode_ii_study.py"))["main"]
    runs = study(tmp_path, sizes=(7.5e-6,), end=0.5e-6)
    conventional, augmented = (run.summary["crack"] for run in runs.values())
    for crack in conventional, augmented:
        assert crack["c_s"] * 2**0.5 < crack["top_speed"] < crack["c_d"]
        assert abs(crack["angle"]) < 1
    assert augmented["peak_tip_strain"] < conventional["peak_tip_strain"]
