import numpy as np
import pytest
import pywt
import scipy.fft

import sparsestream as ss
from helpers import BASES, N, synthesis_matrix


@pytest.mark.parametrize("basis", [*BASES.values(), ss.LOT(7), ss.LOT(8, 0), ss.LOT(1)])
def test_orthonormal_and_invertible(basis):
    n, reach = basis.block_length, basis.reach
    Psi = synthesis_matrix(basis, 5)
    whole = Psi[:, reach * n : 5 * n]  # the atoms that the ends do not cut
    np.testing.assert_allclose(whole.T @ whole, np.eye(whole.shape[1]), atol=1e-13)
    x = np.random.default_rng(0).standard_normal(5 * n)
    np.testing.assert_allclose(basis.analyze(x).ravel(), Psi.T @ x, atol=1e-13)
    np.testing.assert_allclose(basis.synthesize(basis.analyze(x)), x, atol=1e-13)


def lot_atoms(n, left, length, eta_left, eta_right):
    """The paper's formula, for the interval that starts at the half-integer `left`."""

    def rise(distance, eta):
        s = np.clip(0.5 + distance / (2 * eta), 0, 1) if eta else 1.0 * (distance > 0)
        return np.sqrt(35 * s**4 - 84 * s**5 + 70 * s**6 - 20 * s**7)

    window = rise(n - left, eta_left) * rise(left + length - n, eta_right)
    phase = np.pi * np.outer(n - left, np.arange(length) + 0.5) / length
    return window[:, None] * np.sqrt(2 / length) * np.cos(phase)


@pytest.mark.parametrize("eta", [3, 16])
def test_lot_is_the_papers_formula(eta):
    expected = lot_atoms(np.arange(64), eta - 0.5, 32, eta, eta)
    np.testing.assert_allclose(ss.LOT(32, eta).atoms(), expected, atol=1e-12)


def test_general_partition_is_the_papers_formula():
    lengths, etas = [10, 17, 8, 21], [0, 6, 0, 8, 0]
    partition, n, lefts = ss.LOTPartition(lengths, etas[1:-1]), np.arange(56), [0, 10, 27, 35]
    Psi = np.hstack([lot_atoms(n, lefts[p] - 0.5, lengths[p], *etas[p : p + 2]) for p in range(4)])
    np.testing.assert_allclose([partition.analyze(unit) for unit in np.eye(56)], Psi, atol=1e-12)
    np.testing.assert_allclose([partition.synthesize(row) for row in Psi], np.eye(56), atol=1e-12)


def test_block_dct_is_dct_two():
    cosines = np.cos(np.pi * np.outer(np.arange(N) + 0.5, np.arange(N)) / N)
    expected = cosines / np.linalg.norm(cosines, axis=0)
    np.testing.assert_allclose(ss.BlockDCT(N).atoms(), expected, atol=1e-13)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("wavelet, levels", [("db4", 5), ("haar", 2), ("sym5", 6), ("coif2", 1)])
def test_block_wavelets_are_pywavelets(wavelet, levels):
    x = np.random.default_rng(0).standard_normal((2, N))
    expected = np.hstack(pywt.wavedec(x, wavelet, "periodization", levels))
    np.testing.assert_allclose(ss.BlockWavelet(N, wavelet, levels).analyze(x.ravel()), expected)


def test_lapped_wavelets_are_pywavelets_atoms_unwrapped():
    atom, atoms = pywt.upcoef("d", [1.0], "db4", level=3), BASES["lapped"].atoms()
    expected = np.zeros(2 * N)
    expected[56 : 56 + len(atom)] = atom
    np.testing.assert_allclose(atoms[:, 15], expected, atol=1e-14)


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: ss.LOT(64, overlap=33), "overlap"),
        (lambda: ss.LOT(64.5), "block_length"),
        (lambda: ss.LOT(64, taper="hann"), "taper"),
        (lambda: ss.BlockWavelet(100, "db4", 5), "levels=5"),
        (lambda: ss.LappedWavelet(64, "db4", 10**9), "levels"),
        (lambda: ss.BlockWavelet(64, "bior2.2", 2), "not orthogonal"),
        (lambda: ss.BlockWavelet(64, "db999", 2), "db999"),
        (lambda: ss.LOTPartition([8, 8, 8], [5, 4]), "interval 1"),
        (lambda: ss.LOT(64).analyze(np.ones(65)), "whole blocks"),
    ],
)
def test_impossible_bases_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_every_wavelet_that_is_accepted_is_orthogonal():
    x, refused = np.random.default_rng(0).standard_normal(128), []
    for name in pywt.wavelist(kind="discrete"):
        try:
            basis = ss.BlockWavelet(128, name, levels=2)
        except ValueError:
            refused.append(name)
        else:
            np.testing.assert_allclose(basis.synthesize(basis.analyze(x)), x, atol=1e-8)
    assert {"bior1.3", "bior1.5", "rbio1.3"} <= set(refused) and "sym8" not in refused


def test_pictures_have_two_dimensional_transforms():
    x = np.random.default_rng(0).standard_normal((16, 24))
    np.testing.assert_allclose(
        ss.BlockDCT((16, 24)).analyze(x.ravel())[0],
        scipy.fft.dctn(x, norm="ortho").ravel(),
        atol=1e-12,
    )
    basis = ss.BlockWavelet((16, 24), "db2", levels=2)
    theirs = pywt.ravel_coeffs(pywt.wavedec2(x, "db2", "periodization", level=2))[0]
    np.testing.assert_allclose(np.sort(basis.analyze(x.ravel())[0]), np.sort(theirs), atol=1e-12)
    np.testing.assert_allclose(basis.synthesize(basis.analyze(x.ravel())), x.ravel(), atol=1e-12)
