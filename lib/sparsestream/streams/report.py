"""`WindowReport`: what a stream tells of each window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Samples
from ..bases.basis import Basis
from .channel import Channel
from .engine import Form


@dataclass(frozen=True, eq=False)
class WindowReport:
    """What solving one window took and gave, over all channels.

    Attributes
    ----------
    block : int
        The newest block in the window, counted from 0.
    steps : int
        `Solution.steps`, summed over the window's solves. The first window takes several.
    converged : bool
        Whether all of those solves converged.
    kkt : float
        `Solution.kkt` of the last one.
    coefficients : ndarray, shape (blocks, K) or (blocks, K, channels)
        The l1 solution. Its last row belongs to `block`.
    noise_std : float, or an array with one for each channel
        The noise level, as given or else as estimated. An estimate includes whatever part of the
        signal is too small to recover.
    products : float
        `Solution.products`, summed like `steps`.
    centre : ndarray or 0.0
        The part of `coefficients` that was not penalised: an offset, or a predicted background.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> stream = ss.Stream(ss.Dictionary(np.eye(3)), window=1, recipe=lambda window: 1)
    >>> stream.push(np.eye(3), [3, 0.5, -2]).round(9)
    array([ 2.,  0., -1.])
    >>> stream.report.block, stream.report.support_size
    (0, 2)
    """

    block: int
    steps: int
    converged: bool
    kkt: float
    coefficients: Samples
    noise_std: float | Samples
    products: float = 0.0
    centre: Samples | float = 0.0

    @property
    def support_size(self) -> int:
        """The number of coefficients that differ from the centre."""
        return int(np.count_nonzero(self.coefficients - self.centre))


def as_given(columns: Samples, basis: Basis) -> Samples:
    """Coefficients of atoms of unit length, as those of the user's: shape (blocks, K, channels)."""
    alpha = columns.reshape(-1, basis.K, columns.shape[1]) / np.reshape(basis.atom_lengths, (-1, 1))
    return alpha[:, : basis.K - basis.added]


def report_of(channels: Sequence[Channel], form: Form) -> WindowReport:
    """One report of the windows that the channels have just solved."""
    basis = channels[0].setting.basis

    def joined(parts: list[Samples]) -> Samples:
        alpha = as_given(form.joined(parts), basis)
        return alpha if form.shape else alpha[..., 0]

    solutions = [solution for one in channels for solution in one.solutions]
    noise = [one.noise_std for one in channels]
    if form.is_complex:
        noise = np.hypot(noise[::2], noise[1::2]).tolist()
    centres = [one.centre for one in channels]
    centre: Samples | float = 0.0
    if any([own is not None for own in centres]):
        zeros = np.zeros_like(channels[0].window.x)
        centre = joined([zeros if own is None else own for own in centres])
    return WindowReport(
        channels[0].block,
        steps=sum([solution.steps for solution in solutions]),
        converged=all([solution.converged for solution in solutions]),
        kkt=max([one.solutions[-1].kkt for one in channels]),
        coefficients=joined([one.l1_coefficients() for one in channels]),
        noise_std=np.array(noise) if form.shape else noise[0],
        products=sum([solution.products for solution in solutions]),
        centre=centre,
    )
