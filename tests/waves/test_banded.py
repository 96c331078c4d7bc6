"""The bordered band, against the dense matrix that it stands for."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fem_interfaces.waves.bonded.banded import BorderedBand


@given(rows=st.integers(12, 40), reach=st.integers(1, 5), seed=st.integers(0, 2**32))
def test_products_and_least_squares(rows, reach, seed):
    random, width, columns = np.random.default_rng(seed), 2 * reach + 1, rows + 2 * reach
    starts, free = np.r_[np.arange(rows), rows // 2], slice(reach + 3, columns - reach - 3)
    band = BorderedBand(starts, width, columns, free, 2)
    for array in band.entries, band.shapes, band.offsets:
        array[:] = random.normal(size=array.shape)
    band.entries[:, reach] += 2 * width
    whole = np.zeros((len(starts), columns))
    np.put_along_axis(whole, starts[:, None] + np.arange(width), band.entries, axis=1)
    dense = np.c_[whole[:, free], whole @ band.shapes.T + band.offsets.T]

    matrix = band.shell()
    x, y = matrix.createVecs()
    x.array[:] = random.normal(size=x.size)
    matrix.mult(x, y)
    np.testing.assert_allclose(y.array, dense @ x.array, atol=1e-10)
    y.array[:] = random.normal(size=y.size)
    matrix.multTranspose(y, x)
    np.testing.assert_allclose(x.array, dense.T @ y.array, atol=1e-10)
    best = np.linalg.lstsq(dense, y.array)[0]
    np.testing.assert_allclose(band.solve_normal(x.array.copy()), best, atol=1e-7)
