"""One process can do any number of computations. sweeps.py does them, and measures."""

import json
from pathlib import Path

import pytest

SWEEPS = Path(__file__).with_name("sweeps.py")
RUNS = "bar", "bar-implicit", "peridynamic", "peridynamic-implicit", "plate", "plate-implicit"
PRELOADS = "preload", "nucleus"
SLOW = "slow-plate", "slow-bar"
HABITS = "refused", "abandoned", "own-communicator", "own-model", "own-mesh", "left-loop"
WAVES = "kinetics", "wave", "peridynamic-wave"

pytestmark = pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")


def growth(python, count, warm_up, kinds, ranks):
    done = python(SWEEPS, count, warm_up, *kinds, ranks=ranks, timeout=7200)
    assert done.returncode == 0, done.stderr
    rows = {kind: rest for kind, *rest in map(json.loads, done.stdout.splitlines())}
    assert tuple(rows) == kinds
    return rows


@pytest.mark.parametrize(
    ("ranks", "kinds"),
    [
        (1, PRELOADS + WAVES),
        (2, RUNS[::2] + HABITS[:2]),
        pytest.param(2, HABITS[2:], marks=pytest.mark.validate),
        pytest.param(2, RUNS[1::2] + PRELOADS, marks=pytest.mark.validate),
        pytest.param(2, ("bonded-plate",), marks=pytest.mark.validate),
        pytest.param(2, SLOW, marks=pytest.mark.validate),
    ],
)
def test_a_computation_keeps_no_communicator_and_no_file(python, ranks, kinds):
    for kind, (communicators, _, files) in growth(python, 3, 1, kinds, ranks).items():
        assert (communicators, files) == (0, 0), kind


@pytest.mark.validate
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("kind", [*RUNS, *PRELOADS, *HABITS, *WAVES, "folder"])
def test_thousands_of_computations_fit_in_flat_memory(python, kind, ranks):
    communicators, memory, files = growth(python, 2500, 100, (kind,), ranks)[kind]
    assert (communicators, files) == (0, 0) and memory < 50e6
