"""The Slurm script, beside stand-ins for the scheduler's commands."""

import os
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "docker" / "job.slurm"


@pytest.mark.parametrize(
    ("ending", "restarts", "requeued"),
    [
        ("exit 0", 0, False),
        ("exit 1", 0, False),
        ("kill -TERM $$", 0, False),
        ("kill -USR1 $$", 3, True),
        ("kill -USR1 $$", 100, False),
    ],
)
def test_only_the_time_limits_warning_requeues(ending, restarts, requeued, tmp_path):
    for name, body in {"srun": f'echo "$@"; {ending}', "scontrol": 'echo "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.defpath}", "SLURM_JOB_ID": "7"}
    env["SLURM_RESTART_COUNT"] = str(restarts)
    done = subprocess.run(
        ["bash", SCRIPT, "run", "a.toml"], env=env, capture_output=True, text=True
    )
    assert "fem-interfaces run a.toml --resume" in done.stdout
    assert ("requeue 7" in done.stdout) == requeued
    assert (done.returncode == 0) == (ending == "exit 0")
