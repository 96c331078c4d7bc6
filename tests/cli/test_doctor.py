"""`doctor` tries the stack, and says what to install."""

import pytest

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
