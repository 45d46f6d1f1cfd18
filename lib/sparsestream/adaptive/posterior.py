"""One solve of a window under the present prior."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._checks import Array, Mask, Samples
from .baseline import fit_baseline
from .packets import TILE, Sensing
from .repeats import Repeats
from .spectra import Layer, tile

PROBES = 8  # twice as many gain nothing, and half as many lose 0.1 dB
_CAUTION = 2.0  # a prior that was fitted to the same measurements understates the variance so much


def _energy(rows: Samples) -> Array:
    return (rows * rows.conj()).real.sum(axis=-1, dtype=float)


class Posterior:
    """``x = C q + atoms``, with ``q = Phi^H K^-1 (y - Phi atoms)`` and K = Phi C Phi^H + noise.

    K is the same for all channels, and is factored once. Each channel has a few atoms of its own,
    the baseline's terms and its repeats, which are fitted to its whitened measurements.

    Attributes
    ----------
    estimate, detail : ndarray, shape (channels, samples)
        The signal; and the same without its baseline, divided by the gains and the scales.
    misfit : ndarray, shape (channels,)
        The mean of y^H K^-1 y over the rows: about 1 if a channel's scale is right.
    order : ndarray, shape (channels,)
        Power over misfit. It is large where the prior fits well, and small for mere noise.
    pulls, spectra
        K^-1 y, and each layer's spectra of q: for the channels, and then for the probes.
    signal : ndarray
        The diagonal of K without the noise.
    """

    def __init__(
        self, sensing: Sensing, layers: list[Layer], repeats: Repeats, scales: Array, seed: int
    ) -> None:
        self.sensing, self._scales, channels = sensing, scales, len(scales)
        span = sensing.start, sensing.stop
        self._prior = [layer.covariance(*span, sensing.real) for layer in layers]
        self._factor()
        baseline = fit_baseline(sensing, self._whiten, scales)
        self._shapes, self._atoms = baseline.shapes, repeats.atoms(*span, channels, sensing.dtype)
        seen = self._whiten(sensing.times(self._atoms.reshape(-1, len(sensing.gains))))
        shared = np.broadcast_to(baseline.seen, (channels, *baseline.seen.shape))
        self._seen = np.concatenate([shared, seen.reshape(channels, -1, len(sensing.y))], axis=1)

        weights, residuals = self._fit_atoms(baseline.rest, np.random.default_rng(seed))
        misfit = (baseline.rest.conj() * residuals[:channels]).real
        self.misfit = np.maximum(misfit.mean(axis=1, dtype=float), 0)
        (multiply,) = get_blas_funcs(["trmm"], [self._lower])
        power = _energy(multiply(1.0, self._lower, baseline.rest.T, lower=1).T)
        self.order = power / np.maximum(self.misfit, 1e-200)
        self.pulls = self._whiten(residuals, adjoint=True)
        q = sensing.adjoint(self.pulls)
        self.spectra = [layer.analyze(q, sensing.start) for layer in layers]

        terms, copies = np.split(weights, [len(self._shapes)], axis=1)
        self.detail = (copies[:, None] @ self._atoms)[:, 0].astype(sensing.y.dtype)
        for layer, spectra in zip(layers, self.spectra, strict=True):
            layer.apply(spectra[:channels], sensing.start, self.detail)
        varying = self.detail * sensing.gains + terms @ self._shapes
        self.estimate = baseline.samples + scales[:, None] * varying

    def variance(self, first: int, stop: int, measured: Mask) -> Array:
        """That of some samples, a row for each channel. Of the window, some were `measured`."""
        sensing, parts = self.sensing, []
        usual = _energy(self.detail)[:, None] / measured.sum()
        for left in range(first - sensing.start, stop - sensing.start, TILE):
            own = slice(left, min(left + TILE, stop - sensing.start))
            told = self._whiten(sensing.cross_covariance(self._prior, own).T)
            prior = tile(self._prior, own, own).diagonal().real
            # Where nothing was measured, no repeat was found and no frame has learnt its power.
            unlearnt = np.maximum(usual - prior, 0) * ~measured[own]
            left_over = np.maximum(prior - _energy(told), 0) + unlearnt / _CAUTION
            gains, shapes = sensing.gains[own], self._shapes[:, own]
            shapes = np.broadcast_to(shapes, (len(self._scales), *shapes.shape))
            atoms = np.concatenate([shapes, self._atoms[:, :, own] * gains], axis=1)
            atoms -= self._seen @ told.conj().T * gains  # what the layers do not make up for
            doubt = (atoms.conj() * (self._inverse.conj() @ atoms)).real.sum(axis=1)
            parts.append(left_over * gains**2 + doubt)
        return _CAUTION * np.hstack(parts) * self._scales[:, None] ** 2

    def _factor(self) -> None:
        K = self.sensing.covariance(self._prior)
        self.signal = K.diagonal().real.astype(float)
        noise = np.repeat([packet.noise for packet in self.sensing.packets], self.sensing.counts)
        (cholesky,) = get_lapack_funcs(["potrf"], [K])
        for rounding in 10 * np.finfo(K.dtype).eps * 30.0 ** np.arange(12):
            np.einsum("ii->i", K)[:] = self.signal + np.maximum(noise, rounding * self.signal)
            self._lower, failed = cholesky(K.conj().T, lower=1, clean=0)
            if not failed:
                return
        raise FloatingPointError("the covariance of the measurements is not positive definite")

    def _whiten(self, rows: Samples, adjoint: bool = False) -> Samples:
        """L^-1, or its adjoint, times each row, where L L^H = K."""
        (solve,) = get_blas_funcs(["trsm"], [self._lower])
        return solve(1.0, self._lower, rows.T, lower=1, trans_a=2 * adjoint).T

    def _fit_atoms(self, rest: Samples, rng: np.random.Generator) -> tuple[Samples, Samples]:
        """The channels' coefficients; and their residuals, followed by those of the probes.

        A probe is what the residual would be if the prior were true. All channels have some.
        """
        seen, (channels, count, rows) = self._seen, self._seen.shape
        gram = (seen.conj() @ seen.swapaxes(1, 2)).astype(self.sensing.y.dtype)
        diagonal = np.einsum("cii->ci", gram)
        precision = (np.arange(count) >= len(self._shapes)) + 1e-5 * diagonal.real
        diagonal += precision
        self._inverse = np.linalg.inv(gram)
        each = -(-PROBES // channels)
        signs = rng.integers(0, 2, (channels, each, rows + count), np.int8) * 2 - 1
        data = np.concatenate([rest[:, None], signs[:, :, :rows]], axis=1)
        pull = data @ seen.conj().swapaxes(1, 2)
        pull[:, 1:] += signs[:, :, rows:] * np.sqrt(precision)[:, None]
        weights = (pull @ self._inverse.swapaxes(1, 2)).astype(seen.dtype)
        data -= weights @ seen
        probes = data[self._scales > 0 if self._scales.any() else slice(None), 1:]
        return weights[:, 0], np.vstack([data[:, 0], probes.reshape(-1, rows)[: 2 * PROBES]])
