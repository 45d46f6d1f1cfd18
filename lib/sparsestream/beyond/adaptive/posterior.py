"""One solve of a window under the present prior."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..._checks import Array, Mask, Samples
from ..._cholesky import ridged_cholesky
from ..faults.first_look import JUMP, first_look
from ..faults.outliers import Evidence
from ..faults.repair import Repair, count_outliers
from ..faults.signal_like import mixes_samples
from .baseline import fit_baseline
from .packets import TILE, ScaledPacket, Sensing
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


class Prior(NamedTuple):
    layers: list[Layer]
    repeats: Repeats
    scales: Array  # of the channels
    level: Samples  # the baseline's constant, for a phi that cannot see it


class Whitener:
    """``K = Phi C Phi^H + noise = L L^H``, for the covariance C of some layers, which are `lags`.

    signal   the diagonal of K without the noise
    """

    def __init__(self, sensing: Sensing, layers: list[Layer]) -> None:
        self.lags = [one.covariance(sensing.start, sensing.stop, sensing.real) for one in layers]
        K = sensing.covariance(self.lags)
        self.signal = K.diagonal().real.astype(float)
        noise = np.repeat([packet.noise for packet in sensing.packets], sensing.counts)
        rounding = _ROUNDINGS * np.finfo(K.dtype).eps * self.signal
        added = np.maximum(noise - rounding, 0)
        self._L = ridged_cholesky(K.conj().T, rounding, added, clean=False)[0]

    def whiten(self, rows: Samples, adjoint: bool = False) -> Samples:
        """L^-1, or its adjoint, times each row."""
        trsm = _blas("trsm", dtype=self._L.dtype)
        return trsm(1.0, self._L, rows.T, lower=1, trans_a=2 * adjoint).T

    def colour(self, rows: Samples) -> Samples:
        """L times each row."""
        return _blas("trmm", dtype=self._L.dtype)(1.0, self._L, rows.T, lower=1).T


class Posterior(NamedTuple):
    """What one solve gives. Signals have a row for each channel."""

    sensing: Sensing
    packets: list[ScaledPacket]  # those of `sensing`, with their repairs revised
    estimate: Samples
    detail: Samples  # the same without its baseline, divided by the envelope and the scales
    level: Samples  # the baseline's constant
    y: Samples  # less the baseline's part, divided by the scales
    misfit: Array  # the mean of y^H K^-1 y over the rows: about 1 if a channel's scale is right
    scores: Samples  # of each channel, and then of each probe
    spectra: list[Samples]  # each layer's, of Phi^H times those
    # For the variance.
    factor: Whitener
    atoms: Atoms
    shapes: Samples  # the baseline's terms
    copies: Samples  # each channel's repeats
    scales: Array

    @property
    def predictability(self) -> Array:
        """The misfit of white noise with a channel's power, over the channel's own.

        That is ``mean(|y|^2) mean(diag(K^-1)) / misfit``, and the probes estimate that diagonal. It
        is about 1 for mere noise, under any prior.
        """
        trace_of_inverse = _energy(self.scores[len(self.y) :]).mean()
        misfit_of_noise = _energy(self.y) * trace_of_inverse / len(self.sensing.y) ** 2
        return misfit_of_noise / np.maximum(self.misfit, TINY)

    def variance(self, first: int, stop: int, measured: Mask) -> Array:
        """That of some samples, a row for each channel. Of the window, some were `measured`.

        diag(C - C Phi^H K^-1 Phi C) + diag(R inverse R^H),   R = B - C Phi^H K^-1 Phi B
        """
        sensing, atoms, lags, parts = self.sensing, self.atoms, self.factor.lags, []
        usual = _energy(self.detail)[:, None] / measured.sum()
        terms, copies = len(self.shapes), self.copies.shape[1]
        for left in range(first - sensing.start, stop - sensing.start, TILE):
            own = slice(left, min(left + TILE, stop - sensing.start))
            envelope = sensing.envelope[own]
            whitened = self.factor.whiten(sensing.cross_covariance(lags, own).T)
            prior = tile(lags, own, own).diagonal().real
            # Where nothing was measured, no repeat was found and no frame has learnt its power.
            unlearnt = np.maximum(usual - prior, 0) * ~measured[own]
            of_layers = np.maximum(prior - _energy(whitened), 0) + unlearnt / _INFLATION
            R = -(atoms.seen @ whitened.conj().T) * envelope
            R[:, :terms] += self.shapes[:, own]
            R[:, terms : terms + copies] += self.copies[:, :, own] * envelope
            of_atoms = (R.conj() * (atoms.inverse.conj() @ R)).real.sum(axis=1)
            parts.append(of_layers * envelope**2 + of_atoms)
        return _INFLATION * np.hstack(parts) * self.scales[:, None] ** 2


def posterior(sensing: Sensing, prior: Prior, robust: bool, seed: int) -> Posterior:
    """The mean of x given y, under the covariance C of the layers, and some atoms B:

        K = Phi C Phi^H + noise
        score = K^-1 (y - Phi B b)
        x = C Phi^H score + B b

    K is the same for all channels, and is factored once. The atoms are the baseline's terms and a
    channel's repeats. A probe is the score of a y that is drawn from the prior (Hutchinson, 1989).
    """
    layers, repeats, scales, level = prior
    factor, channels = Whitener(sensing, layers), len(scales)

    # The atoms. The baseline has a flat prior.
    baseline = fit_baseline(sensing, factor.whiten, scales, robust, level)
    copies = repeats.atoms(sensing.start, sensing.stop, channels, sensing.dtype)
    seen = factor.whiten(sensing.times(copies.reshape(-1, len(sensing.envelope))))
    shared = np.broadcast_to(baseline.seen, (channels, *baseline.seen.shape))
    seen = np.concatenate([shared, seen.reshape(channels, -1, len(sensing.y))], axis=1)
    atoms = Atoms(seen, (np.arange(seen.shape[1]) >= len(baseline.shapes)).astype(float))

    # Their coefficients b, with any bad measurements corrected on the way.
    rest = baseline.rest
    b, residuals = atoms.fit(rest[:, None])
    packets, change = _revised(sensing, factor, atoms, residuals[:, 0], scales, robust)
    if change.any():
        rest = rest + factor.whiten(change)
        b, residuals = atoms.fit(rest[:, None])
    misfit = np.maximum((rest.conj() * residuals[:, 0]).real.mean(axis=1, dtype=float), 0)

    # The scores.
    atoms = _with_bad_rows(atoms, factor, packets, scales)
    probes = _probes(atoms, scales > 0, np.random.default_rng(seed))
    scores = factor.whiten(np.vstack([residuals[:, 0], probes]), adjoint=True)
    q = sensing.adjoint(scores)
    spectra = [layer.analyze(q, sensing.start) for layer in layers]

    # The signal.
    of_terms, of_copies = np.split(b, [len(baseline.shapes)], axis=2)
    detail = (of_copies @ copies)[:, 0].astype(sensing.y.dtype)
    for layer, own in zip(layers, spectra, strict=True):
        layer.apply(own[:channels], sensing.start, detail)
    varying = detail * sensing.envelope + of_terms[:, 0] @ baseline.shapes
    estimate = baseline.samples + scales[:, None] * varying
    fit = estimate, detail, baseline.level, factor.colour(rest), misfit, scores, spectra
    return Posterior(sensing, packets, *fit, factor, atoms, baseline.shapes, copies, scales)


def _revised(
    sensing: Sensing,
    factor: Whitener,
    atoms: Atoms,
    residuals: Samples,
    scales: Array,
    robust: bool,
) -> tuple[list[ScaledPacket], Samples]:
    """The packets with their repairs revised, and any that the scores ask for; and y's change."""
    change, packets = np.zeros_like(residuals), list(sensing.packets)
    if not (robust or any([any(packet.repairs) for packet in packets])):
        return packets, change
    scores = factor.whiten(residuals, adjoint=True).astype(sensing.y.dtype)
    for c in np.flatnonzero(scales).tolist():
        score, scale, before = scores[c], scales[c], math.inf
        known = count_outliers([packet.repairs[c] for packet in packets])
        for i, rows in enumerate(sensing.rows):
            old, phi, solves = packets[i].repairs[c], packets[i].phi, packets[i].solves
            _, power, uneven = first_look(score[rows], 0.0)
            suspect = known or solves < _FIRST_LOOKS and (uneven or power > JUMP * before)
            before, is_judged = power, robust and (old or suspect) and mixes_samples(phi)
            if old or is_judged:
                old = old or Repair.none(np.zeros_like(score[rows]))
                model = _precision(factor, atoms, c, rows) / scale**2, score[rows] / scale
                others, least = known - count_outliers([old]), (packets[i].steps[c] / 2) ** 2
                evidence = Evidence(others, solves == 0, solves >= _LEARNT, least)
                new = old.revised(phi, *model, evidence if is_judged else None)
                change[c, rows] = (new.correction - old.correction) / scale
                packets[i] = packets[i].with_repair(c, new)
    return packets, change


def _precision(factor: Whitener, atoms: Atoms, channel: int, rows: slice) -> Samples:
    """A packet's block of the inverse covariance of y, with a channel's atoms included."""
    whitened = factor.whiten(np.eye(rows.stop - rows.start, len(factor.signal), rows.start))
    overlap = atoms.seen[channel].conj() @ whitened.T
    return whitened.conj() @ whitened.T - overlap.conj().T @ atoms.inverse[channel] @ overlap


def _with_bad_rows(
    atoms: Atoms, factor: Whitener, packets: list[ScaledPacket], scales: Array
) -> Atoms:
    """The atoms, and one for each corrected row: it says less than a measurement would."""
    channels, _, size = atoms.seen.shape
    if not any([any(packet.repairs) for packet in packets]):
        return atoms
    worths = (
        np.hstack([one.worths() for one in packets]) * np.where(scales, scales, 1)[:, None] ** 2
    )
    most = np.isfinite(worths).sum(axis=1).max()
    identity, precision = np.zeros((channels, most, size)), np.ones((channels, most))
    for c, worth in enumerate(worths):
        rows = np.flatnonzero(np.isfinite(worth))
        identity[c, np.arange(len(rows)), rows] = 1.0
        precision[c, : len(rows)] = worth[rows]
    seen = factor.whiten(identity.reshape(-1, size)).reshape(identity.shape)
    return Atoms(np.hstack([atoms.seen, seen]), np.hstack([atoms.precision, precision]))


def _probes(atoms: Atoms, live: Mask, rng: np.random.Generator) -> Samples:
    """Whitened residuals as they would be if the prior were true. Each channel draws some."""
    channels, count, size = atoms.seen.shape
    each = -(-PROBES // channels)
    signs = rng.integers(0, 2, (channels, each, size + count), np.int8) * 2 - 1
    residuals = atoms.fit(signs[:, :, :size], signs[:, :, size:])[1]
    return (residuals[live] if live.any() else residuals).reshape(-1, size)[: 2 * PROBES]
