"""A hundred kills at random moments, each resumed on a random number of ranks, lose nothing."""

import csv
import json
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi

pytestmark = pytest.mark.validate

STORED = Path(__file__).parents[1] / "stored"
BRANCHING = Path(__file__).parents[2] / "demos/branching.toml"
# They save at every step, so most kills meet a write.
OFTEN = "output.checkpoint_seconds=1e-9", "output.frames=20", "output.samples=40"
COARSE = "mesh.size=4e-3", "mesh.refine=1", "model.length=4e-3", "time.end=60e-6"
# For each job: its kills, its command, its settings, and the error that other ranks may bring.
# That is round-off in a bar, and the tolerance of the solves for damage elsewhere.
JOBS = {
    "bar": (16, ("run", STORED / "case.toml"), ("time.end=0.25",), 1e-9),
    "plate": (20, ("run", BRANCHING), COARSE, 2e-3),
    "adaptive bar": (16, ("run", STORED / "adaptive/bar.toml"), ("time.end=1",), 1e-6),
    "adaptive plate": (16, ("run", STORED / "adaptive/plate.toml"), ("time.end=5",), 2e-3),
    "load path": (16, ("run", STORED / "slow/bar.toml"), (), 2e-3),
    "sweep": (16, ("sweep", STORED / "case.toml", "--vary=model.mu=1:4:0.25"), (), 1e-9),
}


def saved(folder):
    """What a resume will start from: the checkpoint's time, or the rows of a sweep."""
    if (index := folder / "checkpoint/index.json").exists():
        return json.loads(index.read_text())["time"]
    rows = folder / "rows.jsonl"
    return rows.read_text().count("\n") if rows.exists() else -1


def kept(folder):
    """What no later job may change. To load it also shows that the folder is whole."""
    if not (folder / "summary.json").exists() or (until := saved(folder)) <= 0:
        return {}
    if (folder / "rows.jsonl").exists():
        fi.load(folder)
        return dict(enumerate((folder / "rows.jsonl").read_text().split("\n")[:-1]))
    run = fi.load(folder)
    rows = np.column_stack(list(run.history.values()))
    found = {("row", t): row for t, row in zip(run.history["time"], rows, strict=True)}
    for i, t in enumerate(run.frame_times):
        found["frame", t] = fi.load(folder, frame=i).fields["displacement"]
    return {key: values for key, values in found.items() if key[1] <= until}


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def assert_alike(folder, whole, tolerance):
    if (whole / "sweep.csv").exists():
        ours, theirs = ([*csv.DictReader((f / "sweep.csv").open())] for f in (folder, whole))
        keys = "model.mu", "status", "interface.mach", "energy.elastic", "steps"
        assert [[row[k] for k in keys] for row in ours] == [
            [row[k] for k in keys] for row in theirs
        ]
        return
    ours, theirs = fi.load(folder), fi.load(whole)
    assert ours.summary["status"] == "completed"
    assert files_in(folder) == files_in(whole)  # However many ranks and kills there were.
    assert ours.frame_times == pytest.approx(theirs.frame_times, rel=tolerance)
    scale = max(abs(theirs.history[name]).max() for name in ("elastic", "work"))
    assert ours.history["time"] == pytest.approx(theirs.history["time"], rel=tolerance)
    for name in "elastic", "kinetic", "surface", "dissipated", "work":
        assert ours.history[name] == pytest.approx(theirs.history[name], abs=tolerance * scale), (
            name
        )


@pytest.mark.parametrize("name", JOBS)
def test_kills_lose_nothing(name, launch, kill, tmp_path, recwarn):
    kills, command, settings, tolerance = JOBS[name]
    settings += OFTEN if command[0] == "run" else ()
    command = [*map(str, command), *(f"--set={each}" for each in settings)]
    folder, whole, chance = tmp_path / "killed", tmp_path / "whole", random.Random(name)
    subprocess.run([sys.executable, "-m", "fem_interfaces", *command, "-o", whole], check=True)
    while kills or folder.exists():
        before, start, ranks = kept(folder), saved(folder), chance.randint(1, 3)
        arguments = *launch(ranks), sys.executable, "-m", "fem_interfaces", *command
        with (log := tmp_path / "log").open("w") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            job = subprocess.Popen([*arguments, "--resume", "-o", folder], **streams)
        if kills:
            if chance.random() < 0.2:  # While it starts, or reads the checkpoint.
                time.sleep(chance.uniform(0.5, 2))
            else:
                while job.poll() is None and saved(folder) == start:
                    time.sleep(0.01)
                time.sleep(chance.expovariate(5))
            one = chance.random() < 0.5 and ranks > 1
            kill(folder, lambda found, one=one: [chance.choice(found)] if one else found)
        status, after = job.wait(timeout=600), kept(folder)
        assert "error:" not in log.read_text() and "Traceback" not in log.read_text()
        assert saved(folder) >= start
        np.testing.assert_equal({key: after.get(key) for key in before}, before)
        if status:
            assert kills, log.read_text()
            kills -= 1
        else:
            assert_alike(folder, whole, tolerance)
            shutil.rmtree(folder)
