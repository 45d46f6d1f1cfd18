"""Whether a pattern in y could come from the signal, and so must not be called a fault.

It could if it is that of a few simple signals: spikes, tones, or atoms of the user's basis. Each
column of `atoms` is what one of those gives in y.
"""

import math

import numpy as np
import scipy.fft

from ..._checks import Array, Mask, Samples

_ODDS = 100.0  # against any atom's explaining so much of mere noise
_HIDDEN = 0.4  # of its due: rows that have less of an atom's energy cannot rule it out
_DEPENDENT = 1e-3  # of the largest singular value; a fit along a smaller one would be huge
_NEARLY_ALL, _FEW = 0.75, 0.2  # of the samples, or of their energy
_LOCAL = 0.8  # of the radius. A filter a third of a block long has this, and four random ones 0.45


def simple_families(phi: Samples) -> list[Samples]:
    """The atoms of spikes, of steps and of tones."""
    return [phi, phi.cumsum(axis=1), scipy.fft.fft(phi, norm="ortho")]


def simple_signals(phi: Samples) -> Samples:
    return np.hstack(simple_families(phi))


def _squares(values: Samples) -> Array:
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def mixes_samples(phi: Samples) -> bool:
    """Whether a sample reaches rows that are far apart. If not, any burst could be a spike.

    With the rows set round a circle, a column's energy then has its centre near the middle.
    """
    angles = 2 * np.pi * np.arange(len(phi)) / len(phi)
    circle = np.array([np.cos(angles), np.sin(angles), np.ones(len(phi))])
    across, up, energy = circle @ _squares(phi)
    return bool(np.hypot(across, up).sum() < _LOCAL * energy.sum())


def is_complete(phi: Samples) -> bool:
    """Whether phi measures nearly all samples of a stretch, each by itself, as I does."""
    if np.count_nonzero(phi[:1]) > 1:  # which is quick to rule out
        return False
    rows, columns = np.nonzero(phi)
    are_single = len(set(rows.tolist())) == len(set(columns.tolist())) == len(rows) > 0
    return are_single and bool(len(rows) > _NEARLY_ALL * (np.ptp(columns) + 1))


def is_sparse(phi: Samples) -> bool:
    """Whether each row misses most samples."""
    return bool(np.count_nonzero(phi) < _FEW * phi.size)


def has_short_atoms(rows: Samples) -> bool:
    """Whether one atom stands out in each of some rows of phi times a basis."""
    energy = _squares(rows)
    return bool(energy.max(axis=1).sum() > _FEW * energy.sum())


def hidden_from(rows: Mask, atoms: Samples, share: float) -> Mask:
    """The atoms that have under some share of their due energy in these rows."""
    energy = _squares(atoms)
    return energy[rows].sum(axis=0) <= share * rows.mean() * energy.sum(axis=0)


def stand_out(atoms: Samples, values: Samples, count: int = 0, odds: float = _ODDS) -> Mask:
    """The atoms that explain more of some values than chance would, if `count` are tried in all.

    One atom leaves under the share u of m values of white noise with probability ``u^(m / 2)``.
    """
    left = math.exp(-2 * math.log(odds * max(count, atoms.shape[1], 1)) / len(values))
    most = _squares(atoms).sum(axis=0) * np.vdot(values, values).real
    return _squares(values.conj() @ atoms) > (1 - left) * most


def beyond_signal(
    families: list[Samples], deviation: Array, residual: Samples, suspects: Mask
) -> Samples:
    """A residual, less the atoms that the other rows confirm, or cannot rule out.

    The families stay apart until few atoms are left, as most are real and all are large.
    """
    others, scale = ~suspects, 1 / deviation[:, None]
    count = sum(atoms.shape[1] for atoms in families)
    confirmed = [
        atoms[:, stand_out(atoms[others] * scale[others], residual[others], count)]
        for atoms in families
    ]
    residual = less_fit(residual, scale * np.hstack(confirmed), others)
    hidden = scale * np.hstack([one[:, hidden_from(others, one, _HIDDEN)] for one in families])
    if hidden.size:  # they have lost their means, so a constant goes with them
        residual = less_fit(residual, np.column_stack([hidden, 1 / deviation]))
    return residual


def less_fit(values: Samples, atoms: Samples, rows: Mask | slice = slice(None)) -> Samples:
    lengths = np.linalg.norm(atoms, axis=0)  # that of a faint tail underflows
    atoms = atoms[:, lengths > 0] / lengths[lengths > 0]
    return values - atoms @ np.linalg.lstsq(atoms[rows], values[rows], rcond=_DEPENDENT)[0]
