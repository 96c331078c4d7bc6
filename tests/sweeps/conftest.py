import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """case.toml is a bar of 80 steps."""
    shutil.copy(STORED / "case.toml", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("fem_interfaces.api.sweeps.sweep_table.SweepTable.draw", lambda *_: [])
