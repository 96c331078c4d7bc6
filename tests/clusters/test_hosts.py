"""A job on two hosts: network namespaces with their own names, caches and temporary folders.

They share the results folder, as a cluster's nodes do, and reach nothing but each other.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi

pytestmark = pytest.mark.validate

HOSTS = "192.0.2.1", "192.0.2.2"  # Addresses that are kept for examples.
OURS = "-m", "fem_interfaces"
# mpiexec calls this as it would rsh: the host, then the words of a command for its shell.
ENTER = """#!/bin/sh
host=$1 && shift
exec ip netns exec {space}-$host unshare --uts --ipc --mount sh -ec "
  hostname node-${{host##*.}}
  mount -t tmpfs shm /dev/shm
  mount --bind {folder}/$host {folder}/local
  exec $*"
"""


def ip(words):
    return subprocess.run(["ip", *words.split()], check=True, capture_output=True).stdout


@pytest.fixture
def cluster(tmp_path, launch):
    """Starts Python on so many ranks of each host."""
    if os.geteuid() or not shutil.which("ip") or MPI.get_vendor()[0] != "MPICH":
        pytest.skip("needs root, iproute2 and MPICH")
    jobs, space, enter = [], f"fem-{os.getpid()}", tmp_path / "enter"
    names = [f"{space}-{host}" for host in HOSTS]
    enter.write_text(ENTER.format(space=space, folder=tmp_path))
    enter.chmod(0o755)
    for folder in "local", *(f"{host}/tmp" for host in HOSTS):
        (tmp_path / folder).mkdir(parents=True)
    local = {"XDG_CACHE_HOME": f"{tmp_path}/local/cache", "TMPDIR": f"{tmp_path}/local/tmp"}

    def start(ranks, *arguments):
        hosts = ",".join(f"{host}:{count}" for host, count in zip(HOSTS, ranks, strict=True))
        command = [enter, HOSTS[0], *launch(sum(ranks)), "-hosts", hosts, "-iface", "link0"]
        command += ["-launcher", "rsh", "-launcher-exec", enter, sys.executable]
        env = os.environ | local | {"UCX_TLS": "tcp,self"}
        jobs.append(subprocess.Popen([*command, *arguments], env=env, stdin=subprocess.DEVNULL))
        return jobs[-1]

    try:
        for name in names:
            ip(f"netns add {name}")
        ip(f"link add link0 netns {names[0]} type veth peer name link0 netns {names[1]}")
        for name, host in zip(names, HOSTS, strict=True):
            for words in f"address add {host}/24 dev link0", "link set link0 up", "link set lo up":
                ip(f"-n {name} {words}")
        while not all(b"state UP" in ip(f"-n {name} link show link0") for name in names):
            time.sleep(0.1)
        yield start
    finally:
        for job in jobs:
            job.kill()  # Its ranks end with it.
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def differences(run, serial):
    """In the energies, as shares of the work, and in the time and the place of the branching."""
    work = serial.history["work"][-1]
    energies = "elastic", "kinetic", "surface", "work"
    found = {n: abs(run.history[n] - serial.history[n]).max() / work for n in energies}
    for name in "branching_time", "fork_x":
        found[name] = abs(run.summary["crack"][name] / serial.summary["crack"][name] - 1)
    return found


def test_branching_on_two_hosts_is_that_on_one_rank_also_after_a_kill(cluster, cli, kill, tmp_path):
    for ranks in 1, 2:
        assert cli("demo", "branching", "-o", f"on-{ranks}", ranks=ranks).returncode == 0
    assert cluster((1, 1), *OURS, "demo", "branching", "-o", tmp_path / "hosts").wait(600) == 0
    for host in HOSTS:  # Each has compiled for itself.
        assert any((tmp_path / host / "cache/fem-interfaces/loops").iterdir())

    folder = tmp_path / "killed"
    command = (
        *OURS,
        "demo",
        "branching",
        "--set=output.checkpoint_seconds=1",
        "--resume",
        "-o",
        folder,
    )
    job, index = cluster((1, 1), *command), folder / "checkpoint/index.json"
    while not (index.exists() and json.loads(index.read_text())["time"] > 50e-6):
        assert job.poll() is None
        time.sleep(0.1)
    assert kill(folder, lambda ranks: ranks[-1:]) == 2 and job.wait(60) != 0
    assert fi.load(folder).summary["status"] == "running"
    assert cluster((1, 2), *command).wait(600) == 0

    serial, local, hosts, resumed = (
        fi.load(tmp_path / name) for name in ("on-1", "on-2", "hosts", "killed")
    )
    assert [run.summary["ranks"] for run in (hosts, resumed)] == [2, 3]
    np.testing.assert_equal(hosts.history, local.history)
    for run in hosts, resumed:
        print(found := differences(run, serial))
        # The fork is known only to one row of history and one cell.
        assert found.pop("branching_time") < 0.01 and found.pop("fork_x") < 0.005
        assert max(found.values()) < 2e-3, found
        assert run.summary["pictures"] == serial.summary["pictures"]


def test_no_message_from_any_source_is_lost(cluster, tmp_path):
    (tmp_path / "exchange.py").write_text("""
import random, time
import fem_interfaces, numpy as np
from mpi4py import MPI

comm = MPI.COMM_WORLD
for turn in range(3000):
    comm.Barrier()
    time.sleep(random.choice([0, 0, 2e-4]))
    got, sent, to = np.zeros(1), np.full(1, float(turn)), (comm.rank + 1) % comm.size
    MPI.Request.Waitall([comm.Irecv(got, MPI.ANY_SOURCE), comm.Isend(sent, to)])
    assert got == turn
""")
    assert cluster((1, 2), tmp_path / "exchange.py").wait(90) == 0


def test_a_slow_run_and_a_kinetic_curve_are_those_of_one_rank(cluster, cli, tmp_path):
    stored = Path(__file__).parents[1] / "stored"
    commands = {
        "slow": ("run", stored / "slow/bar.toml"),
        "curve": ("kinetics", stored / "case.toml", "--mach=-0.5:0.5:0.1"),
    }
    for name, command in commands.items():
        assert cli(*command, "-o", name).returncode == 0
        assert cluster((1, 1), *OURS, *command, "-o", tmp_path / f"{name}-2").wait(600) == 0
    slow, slow_2, curve, curve_2 = (
        fi.load(tmp_path / f"{n}{e}") for n in commands for e in ("", "-2")
    )
    assert slow_2.history["work"] == pytest.approx(slow.history["work"], rel=2e-3)
    assert curve_2.driving_force == pytest.approx(curve.driving_force, rel=1e-9)
