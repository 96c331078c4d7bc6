"""The one file of frames, after a kill or a full disk at any write, and beside its readers."""

import contextlib
import dataclasses
import errno
import os
import random
import shutil
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
import pyvista

import fem_interfaces as fi
from fem_interfaces.io.frames import appending, vtkhdf
from fem_interfaces.io.frames.frame import Frame
from fem_interfaces.io.frames.series import FILE, Series

PAGE = 4096
# The nodes of each frame. The chunks suit the first, so the trees that list them split as it goes.
NODES = 5, 60_000, 60_000, 7, 20_000


def exact(step, x):
    return (step + 1) * x.astype("f4")


def write(folder, step, nodes=NODES):
    """A bar's frame, in three pieces, of which one is empty."""
    count = nodes[step]
    x, pieces = np.arange(count, dtype=float), []
    for part in np.split(np.arange(count), [0, count // 3]):
        cells = part[part < count - 1, None] + [0, 1]
        data = {"displacement": exact(step, x[part])}
        piece = Frame(step / 8, 3, np.outer(x[part], [1, 0, 0]), cells, data, ())
        pieces.append(piece.without_mesh() if step and count == nodes[step - 1] else piece)
    if step:
        vtkhdf.append(folder / FILE, pieces, count)
    else:
        appending.begin(folder, iter(pieces), count, count, count - 1)


def frames_by_vtk(folder, nodes=NODES):
    """How many frames VTK finds, all of which must be right."""
    reader = pyvista.get_reader(folder / FILE)
    for step in range(steps := reader.reader.GetNumberOfSteps()):
        reader.reader.SetStep(step)
        grid, x = reader.read(), np.arange(nodes[step])
        assert reader.reader.GetTimeValue() == step / 8 and np.array_equal(grid.points[:, 0], x)
        assert np.array_equal(grid.cell_connectivity, x.repeat(2)[1:-1])
        assert np.array_equal(grid["displacement"], exact(step, x))
    return steps


def frames_by_us(folder, nodes=NODES):
    for step, frame in enumerate(series := Series(folder)):
        x = np.arange(nodes[step])
        assert frame.time == step / 8 and np.array_equal(frame.points[:, 0], x)
        assert np.array_equal(frame.data["displacement"], exact(step, x))
    return len(series)


@contextlib.contextmanager
def before_each_write(action):
    """Call it with the place of each write. A kill can cut a write between two pages."""
    pwrite, ftruncate = os.pwrite, os.ftruncate

    def one_page(file, data, place):
        action(place)
        return pwrite(file, data[: PAGE - place % PAGE], place)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "pwrite", one_page)
        patch.setattr(os, "ftruncate", lambda file, size: action(0) or ftruncate(file, size))
        yield


def states_while_writing(folder, step):
    """The file before each change to what it had, and before a few of the additions."""
    states, length = {}, (folder / FILE).stat().st_size

    def note(place):
        if place < length or place % (100 * PAGE) == 0:
            states[(folder / FILE).read_bytes()] = None

    with before_each_write(note):
        write(folder, step)
    return list(states)


@pytest.mark.parametrize(
    "step", [*(pytest.param(step, marks=pytest.mark.validate) for step in (1, 2, 3)), 4]
)
def test_a_kill_at_any_write_leaves_the_earlier_frames_and_a_file_to_go_on_with(step, tmp_path):
    for earlier in range(step):
        write(tmp_path, earlier)
    states = states_while_writing(tmp_path, step)
    whole = (tmp_path / FILE).stat().st_size
    assert len(states) > 10 and frames_by_vtk(tmp_path) == step + 1
    (killed := tmp_path / "killed").mkdir()
    for state in states:
        (killed / FILE).write_bytes(state)
        assert frames_by_vtk(killed) == frames_by_us(killed) == step
        assert len(appending.go_on_from(killed, (step - 1) / 8, ())) == step
        write(killed, step)
        assert frames_by_vtk(killed) == step + 1 and (killed / FILE).stat().st_size < 2 * whole


def test_a_full_disk_at_any_write_is_reported_and_costs_no_frame(tmp_path):
    nodes, places = (5, 5, 700), []
    for step in range(2):
        write(tmp_path, step, nodes)
    before = (tmp_path / FILE).read_bytes()
    with before_each_write(places.append):
        write(tmp_path, 2, nodes)
    assert len(places) > 20
    for room in range(len(places)):
        (tmp_path / FILE).write_bytes(before)

        def fill(_, left=iter(range(room))):  # noqa: B008
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with before_each_write(fill), pytest.raises(OSError, match=f"No space.*{FILE}"):
            write(tmp_path, 2, nodes)
        assert frames_by_vtk(tmp_path, nodes) == 2
        write(tmp_path, 2, nodes)
        assert frames_by_us(tmp_path, nodes) == 3


def test_dropped_frames_go_in_one_write_and_their_room_is_used_again(tmp_path):
    for step in range(len(NODES)):
        write(tmp_path, step)
    whole = (tmp_path / FILE).read_bytes()
    for kept in 1, 2, 4:
        with before_each_write((places := []).append):
            appending.go_on_from(tmp_path, (kept - 1) / 8, ())
        assert len(places) == 1 and frames_by_vtk(tmp_path) == frames_by_us(tmp_path) == kept
        for step in range(kept, len(NODES)):
            write(tmp_path, step)
        assert (tmp_path / FILE).read_bytes() == whole
    appending.go_on_from(tmp_path, 0, ())
    for step in 1, 2:
        write(tmp_path, step, other := (5, 9, 30))
    assert frames_by_vtk(tmp_path, other) == 3


def test_a_mesh_that_stays_is_stored_once(tmp_path):
    sizes = []
    for step in range(4):
        write(tmp_path, step, [80_000] * 4)
        sizes.append((tmp_path / FILE).stat().st_size)
    assert (sizes[-1] - sizes[0]) / 3 == pytest.approx(4 * 80_000, rel=0.05)


def test_a_file_that_another_tool_has_packed_is_read_and_goes_on(tmp_path):
    for step in range(4):
        write(tmp_path, step)
    shutil.move(tmp_path / FILE, tmp_path / "loose")
    with (
        h5py.File(tmp_path / "loose") as loose,
        h5py.File(tmp_path / FILE, "w", libver="latest") as packed,
    ):
        loose.copy("VTKHDF", packed)
    assert frames_by_us(tmp_path) == 4 and len(appending.go_on_from(tmp_path, 2 / 8, ())) == 3
    write(tmp_path, 3)
    assert frames_by_vtk(tmp_path) == 4


def test_cells_that_do_not_fit_their_nodes_are_damage(tmp_path):
    write(tmp_path, 0)
    wrong = dataclasses.replace(first := Series(tmp_path)[0], cells=first.cells + 1)
    vtkhdf.append(tmp_path / FILE, [wrong], 1)
    with pytest.raises(fi.InputError, match=f"{FILE} is damaged.*nodes that it lacks"):
        Series(tmp_path)[1]


def test_a_viewer_that_has_the_file_open_is_in_nobodys_way(tmp_path):
    for step in range(2):
        write(tmp_path, step)
    viewer = pyvista.get_reader(tmp_path / FILE)
    viewer.read()
    with h5py.File(tmp_path / FILE, locking=True):
        write(tmp_path, 2)
        assert frames_by_us(tmp_path) == 3
    viewer.reader.SetStep(1)
    assert np.array_equal(viewer.read()["displacement"], exact(1, np.arange(NODES[1])))


def test_a_read_that_the_writer_overtakes_is_right(tmp_path, monkeypatch):
    for step in range(2):
        write(tmp_path, step)
    series, place, later = Series(tmp_path), vtkhdf._place, [2]

    def overtaken(root, step):
        if later:
            write(tmp_path, later.pop())
        return place(root, step)

    monkeypatch.setattr(vtkhdf, "_place", overtaken)
    assert np.array_equal(series[1].data["displacement"], exact(1, np.arange(NODES[1])))


WRITER = """
import itertools, pathlib, runpy, sys
tests, folder = runpy.run_path(sys.argv[1]), pathlib.Path(sys.argv[2])
for step in itertools.count(len(tests["appending"].go_on_from(folder, float(sys.argv[3]), ()))):
    tests["write"](folder, step, tests["MANY"])
    print(flush=True)
"""
MANY = [5, 3000, 3000, 900] * 5000


@pytest.mark.validate
def test_real_kills_beside_a_reader(tmp_path):
    chance, steps = random.Random(0), 0
    for _ in range(25):
        kept = max(0, steps - chance.randint(0, 10))
        command = [sys.executable, "-c", WRITER, __file__, tmp_path, str((kept - 1) / 8)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
            try:
                assert writer.stdout.readline()
                until = time.monotonic() + chance.uniform(0, 0.1)
                while time.monotonic() < until:
                    last = Series(tmp_path)[-1]
                    expected = exact(round(8 * last.time), last.points[:, 0])
                    assert np.array_equal(last.data["displacement"], expected)
            finally:
                writer.kill()
            finished = kept + 1 + writer.stdout.read().count(b"\n")
        steps = frames_by_vtk(tmp_path, MANY)
        assert steps == frames_by_us(tmp_path, MANY) and steps - finished in (0, 1)
