"""The memory limits of a job, in copies of the trees that Linux shows."""

import pytest

import fem_interfaces as fi
from fem_interfaces.api.meshing import allowance

JOB = "system.slice/slurmstepd.scope/job_7"
TREES = {
    "Slurm": (
        f"0::/{JOB}/step_0/user/task_0\n",
        {f"{JOB}/memory.max": "2000000\n", f"{JOB}/step_0/user/task_0/memory.max": "max\n"},
    ),
    "Slurm on version 1": (
        "4:cpu:/other\n3:memory:/slurm/job_7/step_0\n0::/\n",
        {
            "memory/slurm/job_7/memory.limit_in_bytes": "2000000\n",
            "memory/memory.limit_in_bytes": "9223372036854771712\n",
        },
    ),
    "a container that sees its own group alone": ("0::/docker/3f\n", {"memory.max": "2000000\n"}),
}


@pytest.mark.parametrize(("membership", "files"), TREES.values(), ids=TREES)
def test_a_run_beyond_the_jobs_limit_is_refused(membership, files, tmp_path, monkeypatch):
    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(allowance, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(allowance, "_GROUPS", tmp_path)
    model = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1, length=0.1)
    with pytest.raises(fi.InputError, match=r"there are 0\.002 GB"):
        fi.simulate(
            model, fi.FractureProblem(), mesh=fi.Mesh(box=[[0, 0], [1, 1]], size=0.01), end=1
        )
