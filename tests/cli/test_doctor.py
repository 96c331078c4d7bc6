"""`doctor` tries the stack, and says what to install."""

import pytest
from mpi4py import MPI

from fem_interfaces.cli import doctor
from fem_interfaces.cli.main import main


def test_this_stack_is_sound(capsys):
    assert main(["doctor"]) == 0
    rows = capsys.readouterr().out.splitlines()
    for probe in doctor.PROBES:
        assert any(row.startswith(f"ok    {probe.name}") for row in rows), rows


@pytest.mark.parametrize(
    ("name", "fault", "code", "remedy"),
    [
        ("C compiler", {"CC": "false"}, 1, "apt-get install gcc"),
        ("Gmsh", {"gmsh.py": "raise OSError('libGLU.so.1 is missing')"}, 0, "libglu1-mesa"),
        ("PyVista", {"pyvista.py": "import os; os.kill(os.getpid(), 9)"}, 0, "libegl1"),
    ],
)
def test_a_broken_part_gets_its_remedy(name, fault, code, remedy, tmp_path, monkeypatch, capsys):
    [(where, what)] = fault.items()
    if where.endswith(".py"):
        (tmp_path / where).write_text(what)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    else:
        monkeypatch.setenv(where, what)
    monkeypatch.setattr(doctor, "PROBES", [probe for probe in doctor.PROBES if probe.name == name])
    assert main(["doctor"]) == code
    said = capsys.readouterr().out
    assert f"FAILS {name}" in said and remedy in said and "Traceback" not in said


def report(name, monkeypatch, capsys):
    """The exit code, and the rows on this one part."""
    monkeypatch.setattr(doctor, "PROBES", [probe for probe in doctor.PROBES if probe.name == name])
    return main(["doctor"]), capsys.readouterr().out.splitlines()[3:]


@pytest.mark.parametrize(
    ("name", "library", "version", "code"),
    [("libraries", "h5py", "3.9.0", 1), ("PyVista", "pyvista", "0.43.dev0", 0)],
)
def test_a_library_that_is_too_old_fails(
    name, library, version, code, tmp_path, monkeypatch, capsys
):
    (tmp_path / f"{library}.py").write_text(f"__version__ = '{version}'")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    found, (row, _) = report(name, monkeypatch, capsys)
    assert found == code and row.startswith(f"FAILS {name:<12}{library} {version} is too old")
    assert row.endswith(f"pip install '{library}>={doctor.bounds()[library]}'")


def framed(text):
    return f"printf '%s\\n' {'-' * 74} '{text}' {'-' * 74} >&2; exit 1"


FOREIGN = "PMI" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD"
LAUNCHERS = {
    "root": (
        framed("mpiexec has detected an attempt to run as root.\n\nThat is discouraged."),
        "mpiexec has detected an attempt to run as root.",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
    ),
    "root, with no upper row": (
        f"printf 'An attempt to run as root.\\n\\nAt your own risk.\\n{'-' * 74}\\n' >&2; exit 1",
        "An attempt to run as root.",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
    ),
    "slots": (
        framed("There are not enough slots available\nfor the application:\n\n  python"),
        "There are not enough slots available for the application",
        "--oversubscribe",
    ),
    "foreign": (
        f'shift 2; {FOREIGN}_SIZE=2 {FOREIGN}_RANK=0 "$@"; {framed("A process has failed.")}',
        "the launcher started 2 serial copies",
        "first on PATH",
    ),
    "plain": ("echo 'unknown option -n'; exit 2", "unknown option -n", "first on PATH"),
    "idle": ("exit 0", "it stopped with code 0", "first on PATH"),
    "hangs": ("echo waiting >&2; sleep 100", "no answer in 0.5 s. waiting", "-n 2 hostname"),
}


@pytest.mark.parametrize("kind", LAUNCHERS)
def test_a_launcher_that_does_not_start_is_explained(kind, tmp_path, monkeypatch, capsys):
    script, reason, remedy = LAUNCHERS[kind]
    (launcher := tmp_path / "mpiexec").write_text(f"#!/bin/sh\n{script}\n")
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    if kind == "hangs":
        monkeypatch.setattr(doctor, "_PATIENCE_SECONDS", 0.5)
    code, (row, advice) = report("MPI", monkeypatch, capsys)
    assert code == 0 and row.startswith(f"FAILS MPI         {launcher}: {reason}")
    assert remedy in advice and "---" not in row
