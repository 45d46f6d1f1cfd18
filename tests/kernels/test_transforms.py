import numpy as np
import pytest
import scipy.fft

import sparsestream as ss


@pytest.mark.parametrize("N", [2, 4, 8, 16, 128, 1024])
@pytest.mark.parametrize("width", [1, 3, 8, 24])
def test_the_cosine_kernel_is_the_dct_4(N, width):
    phi = np.random.default_rng(N).normal(size=(width, 2 * N))
    expected = scipy.fft.dct(phi.reshape(width, 2, N), type=4, norm="ortho").reshape(phi.shape)
    np.testing.assert_allclose(ss.LOT(N, 0).analyze_columns(phi.T).T, expected, atol=1e-13)


@pytest.mark.parametrize(
    "basis",
    [ss.LOT(64, 13), ss.LOT(21), ss.BlockWavelet(20, "db7", 2), ss.LappedWavelet(32, "haar", 3)],
)
def test_eight_signals_at_once_are_transformed_as_each_alone(basis):
    phi = np.random.default_rng(0).normal(size=(16, 2 * basis.block_length))
    expected = [basis.analyze(row).ravel() for row in phi]
    np.testing.assert_allclose(basis.analyze_columns(phi.T).T, expected, atol=1e-13)
