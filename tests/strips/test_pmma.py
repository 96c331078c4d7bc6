"""The demo `pmma`, against Mandal, Nguyen and Wu's simulations of the same strip."""

import pytest

import fem_interfaces as fi
from fem_interfaces.cli import demo
from fem_interfaces.cli.main import main

# For each release rate in J/m², their speed in m/s and their dissipation over Gc.
THEIRS = {
    473: (610, 1.6),
    618: (602, 2.0),
    1391: (683, 4.4),
    2472: (755, 6.7),
    3863: (814, 8.9),
    7571: (890, 12.3),
}


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
@pytest.mark.parametrize("load", THEIRS)
def test_the_crack_s_speed_and_dissipation(load, tmp_path, compare):
    case, folder = str(demo.folder() / "pmma.toml"), tmp_path / "curve"
    assert main(["kinetics", case, f"--release-rate={load}", "-o", str(folder)]) == 0
    curve, (speed, dissipation) = fi.load(folder), THEIRS[load]
    compare(f"pmma.speed.{load}", curve.speed, speed, rel=0.1, miss=0.15)
    compare(f"pmma.dissipation.{load}", curve.dissipation_over_Gc, dissipation, rel=0.1, miss=0.25)
    known = 0.1 if load == max(THEIRS) else None
    compare.within("pmma.rayleigh", curve.speed[0], high=curve.c_R, miss=known)
    compare.small("pmma.ledger", curve.ledger_error, 0.01)
    assert curve.status[0] == ("ok" if load == min(THEIRS) else "branched")
