"""Cracked squares of random materials and units, pulled, sheared and pressed in random ways."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi

KINDS = (
    ("AT1", "spectral"),
    ("AT2", "volumetric-deviatoric"),
    ("AT1", "directional"),
    ("cohesive", "spectral"),
    ("cohesive", "directional"),
    ("AT2", "spectral"),
)
HARD = {12: "a crack that closes", 38: "faces that come free"}


def random_plate(seed):
    random, (crack, split) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    young, side, strain = (10 ** random.uniform(*ends) for ends in ((0, 11), (-4, 2), (-4, -2)))
    material = fi.Elastic(young=young, poisson=random.uniform(0, 0.4))
    length = side / (10 if crack == "cohesive" else 22)
    toughness, pull, more = young * length * strain**2, 1.2 * strain * side, {}
    if crack == "cohesive":
        toughness *= 10 ** random.uniform(0.55, 1.5)
        pull = 1.5 * strain * side + 4 * toughness / (young * strain)
        law = ("linear", "cornelissen")[random.integers(2)]
        more = {"strength": young * strain, "softening": law}
    model = fi.Fracture(
        material, toughness=toughness, length=length, crack=crack, split=split, **more
    )

    cells, diagonal = round(side / model.cell_size), dolfinx.mesh.DiagonalType.left_right
    corners = (0, 0), (side, side)
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, corners, (cells, cells), diagonal=diagonal)
    x = mesh.geometry.x[:, :2]
    x += (abs(x / side - 0.5) < 0.499) * random.uniform(-0.2, 0.2, x.shape) * side / cells

    angle, table = random.uniform(-0.3, np.pi + 0.3), [(0, 0), (1, 1)]
    if random.random() < 0.3:
        table[1:1] = (0.4, 0.6), (0.7, -0.1)
    if random.random() < 0.6:
        line = np.array([(0, random.uniform(0.3, 0.7)), random.uniform(0.3, 0.6, 2)])
    else:
        line = random.uniform(0.25, 0.75, (2, 2))
    top = fi.Boundary("top", displacement=(pull * np.cos(angle), pull * np.sin(angle)), table=table)
    grips = fi.Boundary("bottom", displacement=0), top
    return model, fi.FractureProblem(boundaries=grips, cracks=[side * line]), mesh


@pytest.mark.filterwarnings("ignore:the body is cut through")
@pytest.mark.parametrize(
    "seed",
    [s if s in HARD else pytest.param(s, marks=pytest.mark.validate) for s in range(42)],
    ids=lambda seed: HARD.get(seed, str(seed)),
)
def test_the_run_gets_to_its_end_and_its_ledger_closes(seed, compare):
    model, problem, mesh = random_plate(seed)
    run = fi.simulate(model, problem, mesh=mesh, end=1, integrator="quasistatic", samples=20)
    compare.small("slow.ledger", run.summary["energy"]["balance_error"], 0.01)
    assert np.diff(run.history["released"]).min() >= 0
