"""`converge`, on a plate that hangs under its own weight, whose energy is known."""

import csv
import dataclasses
import signal
from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.api.convergence import study
from fem_interfaces.api.convergence.trends import trend
from fem_interfaces.cli import demo
from fem_interfaces.cli.main import main

HANGING = """
material = {kind = "elastic", young = 2.0, poisson = 0.0, density = 1.0}
model = {kind = "fracture", toughness = 10.0, length = 2.0, crack = "AT1", split = "none"}
initial = {preload = true, body_force = [0.03, 0.0]}
mesh = {box = [[0, 0], [1, 1]], size = 0.25}
boundary = [{on = "left", displacement = 0}]
time = {end = 0.1}
output = {samples = 10, frames = 0}
"""
ENERGY = 0.03**2 / (6 * 2.0)  # (ρg)² L³ / 6E
CONVERGE = "converge", "hanging.toml", "-o", "out"


@pytest.fixture(autouse=True)
def figures(tmp_path, monkeypatch):
    """The report's figures, in a folder with the case. The runs' own are not drawn."""
    (tmp_path / "hanging.toml").write_text(HANGING)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    drawn = []
    monkeypatch.setattr("fem_interfaces.plot.style.save", lambda figure, _: drawn.append(figure))
    return drawn


def table():
    with open("out/convergence.csv", newline="") as file:
        return list(csv.DictReader(file))


def row(text, name):
    [line] = [line for line in text.splitlines() if line.split()[:1] == [name]]
    return line


def panel(figure, name):
    [axes] = [axes for axes in figure.axes if axes.get_title().startswith(name)]
    return axes


def check_energy(text):
    *_, order, _, limit = row(text, "energy.elastic").replace(",", "").split()
    assert float(order) == 2 and float(limit) == pytest.approx(ENERGY, rel=1e-5)


def test_the_order_and_the_extrapolation_are_the_exact_ones(capsys, figures):
    assert main(CONVERGE) == 0
    check_energy(text := capsys.readouterr().out)
    assert [(r["size"], r["status"], r["cells"]) for r in table()] == [
        ("0.5", "completed", "4"),
        ("0.25", "completed", "16"),
        ("0.125", "completed", "64"),
    ]
    for found in table():
        size, summary = float(found["size"]), fi.load(f"out/size-{found['size']}").summary
        assert float(found["energy.elastic"]) == pytest.approx(ENERGY * (1 - size**2 / 4))
        assert int(found["cell_steps"]) == summary["cells"] * summary["steps"]
        assert found["crack.branching_time"] == "" and float(found["crack.c_d"]) == 2**0.5
    shown = text + "".join(axes.get_title() for axes in figures[0].axes)
    assert "crack.c_d" not in shown and "branching_time" not in shown
    assert panel(figures[0], "energy.elastic").lines[1].get_ydata()[0] == pytest.approx(ENERGY)


def test_so_they_are_with_uneven_sizes_that_do_not_fit_the_body(capsys):
    assert main([*CONVERGE, "--sizes=0.15,0.6,0.4"]) == 0
    check_energy(capsys.readouterr().out)


@pytest.mark.parametrize("order", [0.6, 1, 2.9])
def test_a_power_of_the_size_is_found_from_the_finest_three(order):
    sizes = [9, 0.7, 0.3, 0.2]
    found = trend(sizes, [0, *(5 - 3 * size**order for size in sizes[1:])], degree=1)
    assert (found.order, found.limit) == pytest.approx((order, 5)) and not found.doubt


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ([1, 3, 2.5], "one way"),
        ([1, 2, 2], "one way"),
        ([1, 2, 4], "too slowly"),
        ([1, 2, 2.9], "too slowly"),
        ([1, 2, 2.01], "faster"),
        ([None, 2, 2.1], "do not have it"),
        ([2, 2.1], "three sizes"),
        ([2, 2, 2], ""),
    ],
)
def test_nothing_else_is_extrapolated(values, doubt):
    found = trend([4, 2, 1][-len(values) :], values, degree=1)
    assert found.order is found.limit is None
    assert doubt in found.doubt and bool(doubt) == bool(found.doubt)


def test_a_run_that_fails_is_reported_and_not_drawn(capsys, figures):
    unstable = "--set=time.step=0.1", "--set=time.end=30", "--set=initial.preload=false"
    assert main([*CONVERGE, *unstable, "--sizes=0.5,0.25,0.05"]) == 1
    out, err = capsys.readouterr()
    assert "error: with mesh.size = 0.05, the run blew up" in err
    assert [(r["status"], bool(r["energy.elastic"])) for r in table()] == [
        *[("completed", True)] * 2,
        ("failed", False),
    ]
    assert "failed" in row(out, "energy.elastic") and "extrapolated" not in out
    assert "has not settled" in row(out, "energy.elastic")
    [line] = panel(figures[0], "energy.elastic").lines
    assert list(line.get_xdata()) == [0.5, 0.25] and "0.05" in figures[0].get_suptitle()


def test_it_resumes_and_overwrites_only_when_told(capsys, monkeypatch):
    run_case, ran = study.run_case, []

    def stopped_once(case, folder, *, progress, **options):
        ran.append(folder.name)
        stop = lambda share: share > 0.5 and signal.raise_signal(signal.SIGTERM)  # noqa: E731
        return run_case(case, folder, progress=stop if len(ran) == 2 else progress, **options)

    monkeypatch.setattr(study, "run_case", stopped_once)
    assert main(CONVERGE) == 128 + signal.SIGTERM
    [first] = table()
    assert main(CONVERGE) == main([*CONVERGE, "--resume", "--set=material.young=3"]) == 2
    err = capsys.readouterr().err
    assert "holds earlier results" in err and "material.young: is 3.0, but was 2.0" in err
    assert main([*CONVERGE, "--resume"]) == 0
    check_energy(capsys.readouterr().out)
    assert ran == ["size-0.5", "size-0.25", "size-0.25", "size-0.125"] and table()[0] == first

    Path("out/size-0.125/notes.txt").write_text("mine")
    assert main([*CONVERGE, "--overwrite", "--set=boundary.0.on=nowhere"]) == 2
    assert len(table()) == 3 and fi.load("out/size-0.25").summary["status"] == "completed"
    assert main([*CONVERGE, "--overwrite", "--sizes=1,0.5"]) == 0
    assert sorted(path.name for path in Path("out").glob("*/")) == [
        "size-0.125",
        "size-0.5",
        "size-1",
    ]
    assert [path.name for path in Path("out/size-0.125").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(("finest", "first"), [(None, "as-given"), (0.125, "finest-0.25")])
def test_a_mesh_that_adapts_has_its_finest_size_varied(finest, first, monkeypatch, capsys):
    """Each run is on a fixed mesh of that size, so that the answer is known."""
    run_case, ran = study.run_case, []

    def uniform(case, folder, **options):
        ran.append((folder.name, case.mesh.size))
        mesh = fi.Mesh(box=case.mesh.box, size=case.mesh.finest or 0.125)
        run = run_case(dataclasses.replace(case, mesh=mesh), folder, **options)
        run.summary["finest"] = mesh.size
        return run

    monkeypatch.setattr(study, "run_case", uniform)
    given = [f"--set=mesh.finest={finest}"] * bool(finest)
    assert main([*CONVERGE, "--set=mesh.adapt=true", *given]) == 0
    check_energy(capsys.readouterr().out)
    assert [r["size"] for r in table()] == ["0.25", "0.125", "0.0625"]
    assert ran[0][0] == first and [size for _, size in ran] == [0.25] * 3


def test_a_bar_keeps_its_ends_whatever_the_size(capsys):
    bar = "converge", str(demo.folder() / "subsonic.toml"), "-o", "out", "--set=time.end=2"
    assert main([*bar, "--sizes=0.3,0.2"]) == 0
    first, second = (fi.load(f"out/size-{size}").fields["x"] for size in (0.3, 0.2))
    assert (first.min(), first.max()) == pytest.approx((second.min(), second.max()))
    assert "has not settled" in row(capsys.readouterr().out, "interface.mach")


SQUARE = """Point(1) = {0, 0, 0}; Extrude {1, 0, 0} { Point{1}; Layers{2}; }
Extrude {0, 1, 0} { Curve{1}; Layers{2}; }
"""


@pytest.mark.parametrize(
    ("mesh", "options", "message"),
    [
        *(
            ("", [f"--sizes={t}"], "--sizes: ")
            for t in ("", "a,b", "1;2", "1", "1,1", "1,0", "1,nan")
        ),
        ("", ["--sizes=0.5,1e-9"], "mesh.size = 1e-09"),
        ("", ["--sizes=0.6,0.5"], "give the same mesh"),
        ("square.inp", [], "mesh.adapt = true"),
        ("square.geo", [], "give --sizes"),
        pytest.param(
            "square.geo", ["--sizes=2,1"], "mesh.adapt = true", marks=pytest.mark.validate
        ),
    ],
)
def test_sizes_that_cannot_be_compared_are_refused(mesh, options, message, capsys):
    if mesh:
        Path(mesh).write_text(SQUARE)
        box = "box = [[0, 0], [1, 1]], size = 0.25"
        Path("hanging.toml").write_text(HANGING.replace(box, f'file = "{mesh}"'))
    assert main([*CONVERGE, *options]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.validate
def test_two_ranks_give_one_report(cli):
    for extra in [], ["--resume"]:
        done = cli(*CONVERGE, *extra, ranks=2)
        assert done.returncode == 0, done.stderr
        check_energy(done.stdout)
        assert len(table()) == 3 and Path("out/convergence.png").stat().st_size
