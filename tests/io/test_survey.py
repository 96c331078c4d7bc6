"""Bodies whose faults are known by construction, in any units, place and numbering."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fem_interfaces import InputError
from fem_interfaces.io.meshes.checks.boxes import Boxes
from fem_interfaces.io.meshes.checks.tidy import tidy
from fem_interfaces.io.meshes.data import Block, Listing

SHAPES = "triangle", "quadrilateral", "tetrahedron", "hexahedron"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
CUTS = {
    "triangle": [[0, 1, 2], [0, 2, 3]],
    "quadrilateral": [[0, 1, 2, 3]],
    "tetrahedron": [[0, a, b, 6] for a, b in itertools.pairwise([1, 2, 3, 7, 4, 5, 1])],
    "hexahedron": [list(range(8))],
}


def steps(low, high, cells):
    return np.linspace(low, high, cells + 1)


def grid(shape, x, y, z=(0, 0.5, 1)):
    """The corners of each cell of a block with these levels."""
    axes = [np.asarray(axis, dtype=float) for axis in (x, y, z)[: 2 + SHAPES.index(shape) // 2]]
    first = np.array(list(np.ndindex(*(len(axis) - 1 for axis in axes))))
    at = (first[:, None, None] + CUBE[CUTS[shape], : len(axes)]).reshape(
        -1, len(CUTS[shape][0]), len(axes)
    )
    return np.stack([axis[at[..., i]] for i, axis in enumerate(axes)], axis=-1)


def mesh(shape, *bodies, merged=lambda x: False, seed=None):
    """Bodies that share nodes only where `merged` says; scaled, turned and moved by a seed."""
    rows = [
        [*x.round(12) + 0, -1 if merged(x) else index]
        for index, body in enumerate(bodies)
        for x in np.concatenate(body)
    ]
    points, cells = np.unique(rows, axis=0, return_inverse=True)
    points, cells = points[:, :-1], cells.reshape(-1, bodies[0].shape[1])
    if seed is not None:
        random, dim = np.random.default_rng(seed), points.shape[1]
        turn = Rotation.from_rotvec(random.normal(size=3) * [dim - 2, dim - 2, 1]).as_matrix()
        points = (points @ turn[:dim, :dim] + 1e4 * random.normal(size=dim)) * 1e4 ** (seed % 5 - 2)
        order = random.permutation(len(points))
        points, cells = points[order], random.permutation(order.argsort()[cells])
    return tidy(Listing(points, [Block(shape, cells)]))


def place(message):
    return [float(x) for x in re.search(r" at \((.*?)\)", str(message))[1].split(",")]


def bent(body):
    """The body wrapped round the z axis: x becomes the radius, and y the angle."""
    r, angle = body[..., :1], body[..., 1:2]
    return np.concatenate([r * np.cos(angle), r * np.sin(angle), body[..., 2:]], axis=-1)


every_shape = pytest.mark.parametrize("shape", SHAPES)
SEEDS = None, 0, 1, 4
UNIT = steps(0, 1, 4)


@every_shape
@pytest.mark.parametrize(
    ("x", "y", "z"),
    [
        pytest.param(UNIT, UNIT, (0, 0.5, 1), id="a copy"),
        pytest.param(steps(0, 1, 3), steps(0, 1, 5), (0, 1), id="a copy meshed otherwise"),
        pytest.param(steps(0.6, 2, 3), UNIT, (0, 1), id="partly"),
        pytest.param(steps(0.99, 2, 4), UNIT, (0, 1), id="by a hundredth"),
        pytest.param((0.31, 0.32), (0.27, 0.28), (0.3, 0.31), id="within one cell"),
        pytest.param((0.3, 0.31), (-7, 3), (0.3, 0.31), id="a needle through it"),
        pytest.param((0.95, 2), (0.95, 2), (0.95, 2), id="a corner"),
    ],
)
def test_overlaps_are_refused_with_their_place(shape, x, y, z):
    for seed in SEEDS:
        with pytest.raises(InputError, match=r"overlap.*BooleanFragments") as refusal:
            mesh(shape, grid(shape, UNIT, UNIT), grid(shape, x, y, z), seed=seed)
        if seed is None:
            assert max(x[0], 0) <= place(refusal.value)[0] <= min(x[-1], 1)


@every_shape
def test_a_body_that_overlaps_itself_is_refused(shape):
    folded = grid(shape, (0, 1, 0.5, 2), UNIT)
    wound = bent(grid(shape, (1, 1.5, 2), steps(0, 7, 20)))
    for body in (folded, wound):
        with pytest.raises(InputError, match="overlap"):
            mesh(shape, body)


@every_shape
@pytest.mark.parametrize(
    ("x", "y", "merged", "reason"),
    [
        ((1, 2), UNIT, False, "touch at .* share no nodes"),
        ((1, 2), steps(0.1, 0.8, 3), False, "touch at .* share no nodes"),
        ((1, 2), steps(0, 1, 8), True, "touch at .* hanging nodes"),
        ((1, 2), (1, 2), True, "hinge"),
        ((1.2, 2), (0, 1), False, "lie apart"),
    ],
)
def test_pieces_are_counted_and_placed(shape, x, y, merged, reason):
    bodies = grid(shape, UNIT, UNIT), grid(shape, x, y), grid(shape, UNIT - 5, UNIT)
    for seed in SEEDS:
        (warning,) = mesh(shape, *bodies, merged=lambda x: merged, seed=seed).warnings
        assert re.search(f"3 separate pieces.*{reason}.*Coherence", warning)
        if seed is None:
            assert x[0] <= place(warning)[0] <= (1 if x[0] == 1 else 2)


@every_shape
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("inner", "outer"), [(4, 4), (3, 5), (23, 2), (2, 23)])
def test_a_slit_is_quiet_though_its_faces_do_not_match(shape, curved, inner, outer):
    halves = [
        grid(shape, x, [-0.3, *steps(0, 1, cells), 1.3])
        for x, cells in (((1, 1.5, 2), inner), ((2, 2.5, 3), outer))
    ]
    halves = [bent(half) if curved else half for half in halves]
    along = (lambda x: np.arctan2(x[1], x[0])) if curved else (lambda x: x[1])
    for seed in SEEDS:
        slit = mesh(shape, *halves, merged=lambda x: abs(along(x) - 0.5) > 0.499, seed=seed)
        assert not slit.warnings


@every_shape
def test_hanging_nodes_within_one_piece(shape):
    halves = grid(shape, (0, 1), (0, 1, 2, 3)), grid(shape, (1, 2), (0, 1, 2, 2.5, 3))
    (warning,) = mesh(shape, *halves, merged=lambda x: True).warnings
    assert "hanging nodes" in warning
    assert place(warning)[:2] == pytest.approx([1, 2.5], abs=0.2)


def highest_frequency(body):
    """Of the scalar wave equation on simplices, with a lumped mass."""
    count = len(body.points)
    stiffness, mass = np.zeros((count, count)), np.zeros(count)
    for cell in body.cells:
        frame = np.c_[np.ones(len(cell)), body.points[cell]]
        gradients, volume = np.linalg.inv(frame)[1:], np.linalg.det(frame)
        stiffness[np.ix_(cell, cell)] += volume * gradients.T @ gradients
        mass[cell] += volume / len(cell)
    return np.sqrt(np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(mass, mass)))[-1])


def cost(warning):
    return float(re.search(r"about (\S+) times", warning)[1].replace(",", ""))


@pytest.mark.parametrize("shape", ["triangle", "tetrahedron"])
@pytest.mark.parametrize("gap", [1e-3, 1e-7])
@pytest.mark.parametrize("kind", ["needles", "caps"])
def test_the_cost_of_a_sliver_is_that_of_its_eigenvalue(shape, gap, kind):
    sound = grid(shape, range(5), range(5), range(5))
    moved = (sound == 2).all(axis=-1, keepdims=True)
    towards = np.array([1, 0, 0] if kind == "needles" else [0.5, -0.5, 0])[: sound.shape[-1]]
    body = mesh(shape, sound + moved * towards * (1 - gap))
    (warning,) = body.warnings
    truth = highest_frequency(body) / highest_frequency(mesh(shape, sound))
    assert 0.6 < cost(warning) / truth < 1.6
    assert np.linalg.norm(place(warning) - (2 + towards)) < 0.8


@every_shape
@pytest.mark.parametrize("rows", [1, 3])
def test_thin_rows_are_slivers_and_a_graded_layer_is_not(shape, rows):
    thin = [0, 0.25, *steps(0.5, 0.5 + rows * 1e-3, rows), 0.75, 1]
    graded = np.r_[0, np.geomspace(1e-3, 1, 14)]
    for seed in SEEDS:
        (warning,) = mesh(shape, grid(shape, thin, UNIT), seed=seed).warnings
        # Between thick rows the step goes with the root of the thickness, and else with itself.
        assert 0.5 < cost(warning) / (250**0.5 if rows == 1 else 250) < 2
        assert not mesh(shape, grid(shape, graded, graded), seed=seed).warnings


def test_a_lone_tiny_cell():
    big = np.array([[0, 1], [-0.87, -0.5], [0.87, -0.5]])
    cells = [[3, 4, 5]] + [
        c
        for i in range(3)
        for c in ([i, (i + 1) % 3, i + 3], [(i + 1) % 3, (i + 1) % 3 + 3, i + 3])
    ]
    small = 1e-5 * big @ np.array([[0.5, 0.87], [-0.87, 0.5]])
    (warning,) = tidy(Listing(np.r_[big, small], [Block("triangle", np.array(cells))])).warnings
    assert "sliver" in warning


@given(st.integers(0, 2**32), st.integers(1, 70), st.integers(2, 3))
def test_the_tree_finds_the_boxes_that_a_search_of_all_pairs_finds(seed, count, dim):
    low, size = np.random.default_rng(seed).random((2, count, dim))
    high = low + size**4
    found = np.hstack([np.stack(pairs) for pairs in Boxes(low, high).meeting(low, high)])
    meet = ((low[:, None] <= high) & (low <= high[:, None])).all(axis=2)
    assert sorted(found.T.tolist()) == np.argwhere(meet).tolist()


@settings(max_examples=100)
@given(st.data(), st.sampled_from(SHAPES))
@pytest.mark.filterwarnings("error")
def test_any_listing_gives_a_mesh_or_an_input_error(data, shape):
    sound = mesh(shape, grid(shape, (0, 1, 2), (0, 1), (0, 1)))
    points, cells = sound.points.copy(), sound.cells.copy()
    numbers = st.floats() | st.sampled_from([0, 0.5, 1, 2, 1e-320, 1e-200, 1e49])
    indices = st.integers(-1, len(points)) | st.just(2**62)
    for array, values in ((points, numbers), (cells, indices)):
        for _ in range(data.draw(st.integers(0, 2))):
            array.flat[data.draw(st.integers(0, array.size - 1))] = data.draw(values)
    columns = st.sampled_from([None, None, None, None, 0, 1, -1])
    blocks = [Block(shape, cells[:, : data.draw(columns)]), Block("line", cells[:0, :2])]
    try:
        body = tidy(Listing(points[:, : data.draw(columns)], blocks))
    except InputError:
        return
    assert np.isfinite(body.edge_lengths).all()
    assert not re.search(r"\b(nan|inf)\b", " ".join(body.warnings))
