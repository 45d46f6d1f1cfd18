"""One solve of a window under the present prior."""

import math
from functools import cache

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..._checks import Array, Mask, Samples
from ..._cholesky import ridged_cholesky
from ..faults.first_look import JUMP, first_look
from ..faults.outliers import Evidence
from ..faults.repair import Repair, count_outliers
from ..faults.signal_like import mixes_samples
from .baseline import fit_baseline
from .packets import TILE, Sensing
from .repeats import Repeats
from .spectra import Layer, tile

PROBES = 8  # twice as many gain nothing, and half as many lose 0.1 dB
# A prior that was fitted to the same measurements understates the variance so much.
_INFLATION = 2.0
_ROUNDINGS = 10  # of each diagonal entry of K: no noise is taken to be less
_RIDGE = 1e-5  # of an atom's energy, as atoms may be dependent
# Solves of a packet: until the prior knows it, and until it is no longer searched for outliers.
_LEARNT, _FIRST_LOOKS = 2, 4
TINY = 1e-100
_blas = cache(get_blas_funcs)


def _energy(rows: Samples) -> Array:
    return (rows * rows.conj()).real.sum(axis=-1, dtype=float)


def _inverse(gram: Samples) -> Samples:
    """Of a positive definite matrix, by its Cholesky factor."""
    lower = ridged_cholesky(gram, _RIDGE**3 * gram.diagonal().real)[0]
    white = get_lapack_funcs("trtri", [lower])(lower, lower=1, overwrite_c=1)[0]
    return white.conj().T @ white


class Atoms:
    """Each channel's own few atoms B, as whitened measurements: ``seen = (L^-1 Phi B)^T``.

    Their coefficients have independent priors of some `precision`, and the posterior covariance

        inverse = (seen^* seen^T + diag(precision))^-1
    """

    def __init__(self, seen: Samples, precision: Array) -> None:
        gram = seen.conj() @ seen.swapaxes(1, 2)
        gram = gram.astype(np.result_type(gram, float))
        diagonal = np.einsum("cii->ci", gram)
        self.seen, self.precision = seen, precision + _RIDGE * diagonal.real
        diagonal += self.precision
        self.inverse = np.array([_inverse(one) for one in gram])

    def fit(self, data: Samples, prior_noise: Array | float = 0.0) -> tuple[Samples, Samples]:
        """The coefficients and the residuals of whitened data, of shape (channels, any, rows)."""
        correlation = data @ self.seen.conj().swapaxes(1, 2)
        correlation = correlation + prior_noise * np.sqrt(self.precision)[:, None]
        coefficients = (correlation @ self.inverse.swapaxes(1, 2)).astype(self.seen.dtype)
        return coefficients, data - coefficients @ self.seen


class Posterior:
    """The mean of x given y, under the covariance C of the layers, and some atoms B:

        K = Phi C Phi^H + noise = L L^H
        score = K^-1 (y - Phi B b)
        x = C Phi^H score + B b

    K is the same for all channels, and is factored once. The atoms are the baseline's terms and a
    channel's repeats. Bad measurements are corrected on the way.

    packets          those of `sensing`, with their repairs revised
    estimate         the signal, with a row for each channel
    detail           the same without its baseline, divided by the envelope and the scales
    level            the baseline's constant
    y                the measurements less the baseline's, divided by the scales
    misfit           the mean of y^H K^-1 y over the rows: about 1 if a channel's scale is right
    predictability   the misfit of white noise with the channel's power, over the channel's own:
                     ``mean(|y|^2) mean(diag(K^-1)) / misfit``. The probes estimate that diagonal.
                     It is about 1 for mere noise, under any prior
    scores           the score of each channel, and then of each probe. A probe is the score of a y
                     that is drawn from the prior (Hutchinson, 1989)
    spectra          each layer's spectra of Phi^H times those
    signal           the diagonal of K without the noise
    """

    def __init__(
        self,
        sensing: Sensing,
        layers: list[Layer],
        repeats: Repeats,
        scales: Array,
        level: Samples,
        robust: bool,
        seed: int,
    ) -> None:
        self.sensing, self.packets, self._scales = sensing, sensing.packets, scales
        span, channels = (sensing.start, sensing.stop), len(scales)
        self._prior = [layer.covariance(*span, sensing.real) for layer in layers]
        self._factor()

        baseline = fit_baseline(sensing, self._whiten, scales, robust, level)
        self.level, self._shapes, rest = baseline.level, baseline.shapes, baseline.rest
        self._copies = repeats.atoms(*span, channels, sensing.dtype)
        seen = self._whiten(sensing.times(self._copies.reshape(-1, len(sensing.envelope))))
        shared = np.broadcast_to(baseline.seen, (channels, *baseline.seen.shape))
        seen = np.concatenate([shared, seen.reshape(channels, -1, len(sensing.y))], axis=1)
        is_copy = np.arange(seen.shape[1]) >= len(self._shapes)  # the baseline has a flat prior
        self._atoms = Atoms(seen, is_copy.astype(float))

        coefficients, residuals = self._atoms.fit(rest[:, None])
        if (change := self._revise_repairs(residuals[:, 0], robust)).any():
            rest = rest + self._whiten(change)
            coefficients, residuals = self._atoms.fit(rest[:, None])
        self.misfit = np.maximum((rest.conj() * residuals[:, 0]).real.mean(axis=1, dtype=float), 0)

        self._atoms = self._with_bad_rows()
        probes = self._probes(np.random.default_rng(seed))
        self.scores = self._whiten(np.vstack([residuals[:, 0], probes]), adjoint=True)
        self.y = _blas("trmm", dtype=self._lower.dtype)(1.0, self._lower, rest.T, lower=1).T
        trace_of_inverse = _energy(self.scores[channels:]).mean()
        misfit_of_noise = _energy(self.y) * trace_of_inverse / len(sensing.y) ** 2
        self.predictability = misfit_of_noise / np.maximum(self.misfit, TINY)

        q = sensing.adjoint(self.scores)
        self.spectra = [layer.analyze(q, sensing.start) for layer in layers]

        of_terms, of_copies = np.split(coefficients, [len(self._shapes)], axis=2)
        self.detail = (of_copies @ self._copies)[:, 0].astype(sensing.y.dtype)
        for layer, spectra in zip(layers, self.spectra, strict=True):
            layer.apply(spectra[:channels], sensing.start, self.detail)
        varying = self.detail * sensing.envelope + of_terms[:, 0] @ self._shapes
        self.estimate = baseline.samples + scales[:, None] * varying

    def variance(self, first: int, stop: int, measured: Mask) -> Array:
        """That of some samples, a row for each channel. Of the window, some were `measured`.

        diag(C - C Phi^H K^-1 Phi C) + diag(R inverse R^H),   R = B - C Phi^H K^-1 Phi B
        """
        sensing, atoms, parts = self.sensing, self._atoms, []
        usual = _energy(self.detail)[:, None] / measured.sum()
        terms, copies = len(self._shapes), self._copies.shape[1]
        for left in range(first - sensing.start, stop - sensing.start, TILE):
            own = slice(left, min(left + TILE, stop - sensing.start))
            envelope = sensing.envelope[own]
            whitened = self._whiten(sensing.cross_covariance(self._prior, own).T)
            prior = tile(self._prior, own, own).diagonal().real
            # Where nothing was measured, no repeat was found and no frame has learnt its power.
            unlearnt = np.maximum(usual - prior, 0) * ~measured[own]
            of_layers = np.maximum(prior - _energy(whitened), 0) + unlearnt / _INFLATION
            R = -(atoms.seen @ whitened.conj().T) * envelope
            R[:, :terms] += self._shapes[:, own]
            R[:, terms : terms + copies] += self._copies[:, :, own] * envelope
            of_atoms = (R.conj() * (atoms.inverse.conj() @ R)).real.sum(axis=1)
            parts.append(of_layers * envelope**2 + of_atoms)
        return _INFLATION * np.hstack(parts) * self._scales[:, None] ** 2

    def _factor(self) -> None:
        K = self.sensing.covariance(self._prior)
        self.signal = K.diagonal().real.astype(float)
        noise = np.repeat([packet.noise for packet in self.packets], self.sensing.counts)
        rounding = _ROUNDINGS * np.finfo(K.dtype).eps * self.signal
        added = np.maximum(noise - rounding, 0)
        self._lower = ridged_cholesky(K.conj().T, rounding, added, clean=False)[0]

    def _whiten(self, rows: Samples, adjoint: bool = False) -> Samples:
        """L^-1, or its adjoint, times each row."""
        trsm = _blas("trsm", dtype=self._lower.dtype)
        return trsm(1.0, self._lower, rows.T, lower=1, trans_a=2 * adjoint).T

    def _revise_repairs(self, residuals: Samples, robust: bool) -> Samples:
        """Revise the repairs that there are, and any that the scores ask for. Gives y's change."""
        change, packets = np.zeros_like(residuals), list(self.packets)
        if not (robust or any([any(packet.repairs) for packet in packets])):
            return change
        scores = self._whiten(residuals, adjoint=True).astype(self.sensing.y.dtype)
        for c in np.flatnonzero(self._scales).tolist():
            score, scale, before = scores[c], self._scales[c], math.inf
            known = count_outliers([packet.repairs[c] for packet in packets])
            for i, rows in enumerate(self.sensing.rows):
                old, phi = packets[i].repairs[c], packets[i].phi
                _, power, uneven = first_look(score[rows], 0.0)
                solves = packets[i].solves
                is_new = solves < _FIRST_LOOKS
                suspect = robust and (known or is_new and (uneven or power > JUMP * before))
                before = power
                if old or (suspect and mixes_samples(phi)):
                    old = old or Repair.none(np.zeros_like(score[rows]))
                    model = self._precision(c, rows) / scale**2, score[rows] / scale
                    others, least = known - count_outliers([old]), (packets[i].steps[c] / 2) ** 2
                    provisional, learnt = solves == 0, solves >= _LEARNT
                    evidence = Evidence(others, provisional, learnt, least)
                    new = old.revised(phi, *model, evidence if robust else None)
                    change[c, rows] = (new.correction - old.correction) / scale
                    packets[i] = packets[i].with_repair(c, new)
        self.packets = packets
        return change

    def _precision(self, channel: int, rows: slice) -> Samples:
        """A packet's block of the inverse covariance of y, with a channel's atoms included."""
        whitened = self._whiten(np.eye(rows.stop - rows.start, len(self._lower), rows.start))
        overlap = self._atoms.seen[channel].conj() @ whitened.T
        of_atoms = overlap.conj().T @ self._atoms.inverse[channel] @ overlap
        return whitened.conj() @ whitened.T - of_atoms

    def _with_bad_rows(self) -> Atoms:
        """The atoms, and one for each corrected row: it says less than a measurement would."""
        atoms, (channels, _, size) = self._atoms, self._atoms.seen.shape
        if not any([any(packet.repairs) for packet in self.packets]):
            return atoms
        scales = np.where(self._scales, self._scales, 1)[:, None]
        worths = np.hstack([packet.worths() for packet in self.packets]) * scales**2
        most = np.isfinite(worths).sum(axis=1).max()
        identity, precision = np.zeros((channels, most, size)), np.ones((channels, most))
        for c, worth in enumerate(worths):
            rows = np.flatnonzero(np.isfinite(worth))
            identity[c, np.arange(len(rows)), rows] = 1.0
            precision[c, : len(rows)] = worth[rows]
        seen = self._whiten(identity.reshape(-1, size)).reshape(identity.shape)
        return Atoms(np.hstack([atoms.seen, seen]), np.hstack([atoms.precision, precision]))

    def _probes(self, rng: np.random.Generator) -> Samples:
        """Whitened residuals as they would be if the prior were true. Each channel draws some."""
        channels, count, size = self._atoms.seen.shape
        each = -(-PROBES // channels)
        signs = rng.integers(0, 2, (channels, each, size + count), np.int8) * 2 - 1
        residuals = self._atoms.fit(signs[:, :, :size], signs[:, :, size:])[1]
        live = residuals[self._scales > 0] if self._scales.any() else residuals
        return live.reshape(-1, size)[: 2 * PROBES]
