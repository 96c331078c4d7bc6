"""The processes that draw beside a command, when something goes wrong."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="there are none elsewhere")

SETTING = """
import functools, os, signal, time, warnings
from pathlib import Path
from fem_interfaces.api.command.assistants import hired

os.sched_getaffinity = lambda _: {0, 1}

def name(text):
    return [Path(text)]

def pid():
    return name(str(os.getpid()))

def stall():
    time.sleep(600)

def named(*texts):
    return [functools.partial(name, text) for text in texts]
"""


def test_errors_and_warnings_reach_the_command_and_those_of_hints_do_not(python):
    script = """
def caution():
    warnings.warn("a caution")
    return []

with hired(functools.partial(int, "no number")) as assistants:
    assistants.hint(functools.partial(int, "nor this"))
    print(*sorted(assistants.share([*named("a", "b"), caution, *named("c")], Path())))
    assistants.share([functools.partial(open, "missing/picture.png", "w")], Path())
"""
    done = python("-c", SETTING + script, timeout=60)
    assert done.stdout == "a b c\n" and "UserWarning: a caution" in done.stderr
    assert "FileNotFoundError" in done.stderr and "ValueError" not in done.stderr


@pytest.mark.parametrize(("victim", "drawn"), [("getpid", "a b c"), ("getppid", "")])
def test_a_crash_is_a_warning_and_the_other_goes_on(victim, drawn, python):
    script = f"""
def crash():
    os.kill(os.{victim}(), signal.SIGKILL)
    stall()

with hired(bool) as assistants:
    if {not drawn}:  # The first takes the second with it.
        assistants.hint(crash)
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)
    print(*sorted(assistants.share([crash, *named("a", "b", "c")], Path("out"))))
"""
    done = python("-c", SETTING + script, timeout=60)
    assert (done.returncode, done.stdout.strip()) == (0, drawn)
    assert "The results are whole: draw them again with `fem-interfaces plot out`" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_busy_one_neither_holds_the_command_up_nor_outlives_it(number):
    script = """
signal.signal(signal.SIGINT, signal.default_int_handler)
with hired(bool) as assistants:
    pids = assistants.share([pid, pid], Path())
    for _ in range(5000):  # more than a pipe holds
        assistants.hint(stall)
    print(*pids, flush=True)
    stall()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", SETTING + script], **pipes) as command:
        pids = set(map(int, command.stdout.readline().split()))
        os.kill(command.pid, number)
        command.communicate(timeout=60)
    deadline = time.monotonic() + 60
    while any(map(is_alive, pids)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert len(pids) == 2 and not any(map(is_alive, pids))


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


@pytest.mark.parametrize(
    "setting",
    ["os.sched_getaffinity = lambda _: {0}", "os.environ.update(PMI_SIZE='2', PMI_RANK='0')"],
)
def test_there_are_none_where_the_cores_are_taken(setting, python):
    script = f"{setting}\nwith hired(bool) as assistants: print(assistants)"
    assert python("-c", SETTING + script, timeout=60).stdout == "None\n"
