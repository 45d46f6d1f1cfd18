"""The measurements of a window, and products with their block-banded matrix Phi."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from ..._checks import Array, Indices, Samples
from ..faults.common_mode import RowSums
from ..faults.repair import Repair, count_outliers
from ..faults.signal_like import is_complete
from ..faults.white_noise import white_floor
from .spectra import Lags, tile

TILE = 256  # samples; a square of the covariance with this side stays in the cache
_ORTHOGONAL = 1.1  # mean square over squared mean; a random matrix has 1 + m / N


class ScaledPacket(NamedTuple):
    """One push, divided by a `unit`: the size that its measurements should have."""

    start: int  # its first sample
    phi: Samples
    y: Samples  # as corrected, with a column for each channel
    noise: float  # the variance of its noise, as estimated
    known_noise: float  # and as the user gave it, or 0
    unit: float
    row_sums: RowSums  # of phi as it came
    repairs: tuple[Repair | None, ...]  # for each channel
    steps: Array  # and the least between two values of its y
    solves: int = 0  # that it has been part of
    unexplained: float = 0.0  # at the last: its leave-one-out residuals' share of its power

    @property
    def stop(self) -> int:
        return self.start + self.phi.shape[1]

    def outliers(self) -> Indices:
        """Their number in each channel."""
        return np.array([count_outliers([repair]) for repair in self.repairs])

    def worths(self) -> Array:
        """A row for each channel: the precision of each entry of y, besides its noise."""
        worths = np.full(self.y.shape[::-1], np.inf)
        for worth, repair in zip(worths, self.repairs, strict=True):
            if repair:
                worth[repair.rows] = repair.worth[repair.rows]
        return worths

    def with_repair(self, channel: int, repair: Repair) -> "ScaledPacket":
        y, repairs = self.y.copy(), list(self.repairs)
        old = repairs[channel]
        y[:, channel] += repair.correction - (old.correction if old else 0)
        repairs[channel] = repair if repair.rows.any() else None
        return self._replace(y=y, repairs=tuple(repairs))

    def only(self, channels: Indices) -> "ScaledPacket":
        repairs = tuple(self.repairs[c] for c in channels)
        return self._replace(y=self.y[:, channels], steps=self.steps[channels], repairs=repairs)

    def has_orthogonal_rows(self) -> bool:
        """Whether phi phi^H is near a multiple of the identity: its eigenvalues hardly spread."""
        gram = self.phi @ self.phi.conj().T
        return bool(np.vdot(gram, gram).real * len(gram) < _ORTHOGONAL * gram.trace().real ** 2)


def with_white_floor(packets: list[ScaledPacket]) -> list[ScaledPacket]:
    """With a row for each sample, noise passes for signal. So y's floor counts as known noise."""
    complete = [one for one in packets if is_complete(one.phi)]
    in_order = [one.unit * one.y[np.argsort(np.abs(one.phi).argmax(axis=1))] for one in complete]
    floor = min(map(white_floor, np.concatenate(in_order).T))
    return [one._replace(known_noise=floor / one.unit**2) for one in packets]


class _Strip(NamedTuple):
    rows: slice
    columns: slice
    entries: Samples


class Sensing:
    """Phi for the samples from `start` to `stop`, in upright strips of one tile each.

    Its columns are multiplied by an `envelope`, so that it acts on a signal of even level. Products
    are in the precision of `real`.
    """

    def __init__(
        self, packets: list[ScaledPacket], start: int, envelope: Array, real: type
    ) -> None:
        self.packets, self.start, self.stop = packets, start, start + len(envelope)
        self.envelope, self.real = envelope, real
        self.y = np.concatenate([packet.y for packet in packets])
        self.dtype = np.result_type(real, np.complex64 if np.iscomplexobj(self.y) else real)
        self.counts = np.array([len(packet.y) for packet in packets])
        self._edges = [0, *np.cumsum(self.counts).tolist()]
        self.rows = [slice(*pair) for pair in pairwise(self._edges)]  # of each packet
        self._strips: list[_Strip] = []
        for left in range(start, self.stop, TILE):
            self._add_strip(left, min(left + TILE, self.stop))

    def _add_strip(self, left: int, right: int) -> None:
        near = [i for i, one in enumerate(self.packets) if one.start < right and one.stop > left]
        if near:
            top, bottom = self._edges[near[0]], self._edges[near[-1] + 1]
            entries = np.zeros((bottom - top, right - left), self.dtype)
            for i in near:
                one, rows = self.packets[i], slice(self._edges[i] - top, self._edges[i + 1] - top)
                low, high = max(one.start, left), min(one.stop, right)
                own = one.phi[:, low - one.start : high - one.start]
                envelope = self.envelope[low - self.start : high - self.start]
                np.multiply(own, envelope, out=entries[rows, low - left : high - left])
            columns = slice(left - self.start, right - self.start)
            self._strips.append(_Strip(slice(top, bottom), columns, entries))

    def means(self, values: Array) -> Array:
        """The mean over each packet's rows."""
        return np.add.reduceat(values, self._edges[:-1]) / self.counts

    def exactly(self, columns: Array) -> Samples:
        """Phi times some columns, in double precision and without the envelope."""
        first = self.start
        return np.vstack([p.phi @ columns[p.start - first : p.stop - first] for p in self.packets])

    def times(self, signals: Samples) -> Samples:
        """Phi times each row of `signals`."""
        out = np.zeros((len(signals), len(self.y)), self.dtype)
        for rows, columns, entries in self._strips:
            out[:, rows] += signals[:, columns] @ entries.T
        return out

    def adjoint(self, values: Samples) -> Samples:
        """Phi^H times each row of `values`."""
        out = np.zeros((len(values), len(self.envelope)), self.dtype)
        for rows, columns, entries in self._strips:
            out[:, columns] = values[:, rows] @ entries.conj()
        return out

    def covariance(self, prior: list[Lags]) -> Samples:
        """The upper triangle of Phi C Phi^H = H + H^H, where H is from that of C."""
        out = np.zeros((len(self.y), len(self.y)), self.dtype)
        for last, (rows, columns, entries) in enumerate(self._strips):
            reached, product = self._column(prior, columns, self._strips[:last])
            product[rows] += _times_upper_half(entries, tile(prior, columns, columns))
            reached = slice(min(reached.start, rows.start), max(reached.stop, rows.stop))
            half = product[reached] @ entries.conj().T
            out[reached, rows] += half
            out[rows, rows.start : reached.stop] += half[rows.start - reached.start :].conj().T
        return out

    def cross_covariance(self, prior: list[Lags], columns: slice) -> Samples:
        """Some columns of Phi C."""
        return self._column(prior, columns, self._strips)[1]

    def _column(
        self, prior: list[Lags], columns: slice, strips: list[_Strip]
    ) -> tuple[slice, Samples]:
        """The part of some strips in `cross_covariance`, after the rows that it reaches."""
        out = np.zeros((len(self.y), columns.stop - columns.start), self.dtype)
        top, bottom = len(out), 0
        for rows, own, entries in strips:
            if prior[-1].links(own, columns):  # the longest frames reach furthest
                out[rows] += entries @ tile(prior, own, columns)
                top, bottom = min(top, rows.start), max(bottom, rows.stop)
        return slice(top, bottom), out


def _times_upper_half(entries: Samples, square: Samples) -> Samples:
    """entries @ U, for the upper triangular U with ``U + U^H = square``, which is overwritten."""
    np.einsum("ii->i", square)[:] /= 2
    return get_blas_funcs("trmm", dtype=square.dtype)(1.0, square.T, entries.T, lower=1).T
