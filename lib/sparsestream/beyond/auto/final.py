"""Three corrections of a window's solution, as its oldest block becomes final.

Each gives the window's coefficients anew, so that the samples stay their synthesis.
"""

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ..._state import State
from ...streams.window import Window
from ..faults.first_look import JUMP
from ..faults.white_noise import white_floor
from .channel import AutoChannel
from .neighbourhood import POOR_FIT

_DUST = 1e-13  # of the largest coefficient: what rounding leaves of a zero
_HISTORY = 2048  # samples, in which the noise's floor is sought
_STALE = 0.25  # the floor is sought again once this share of those is new
_BY_CHANCE = 1.3  # times the floor: a block's noise may have so much power


def without_spill(channel: AutoChannel, stop: int) -> Array | None:
    """Shared atoms spill a loud block's error into quiet ones, whose phi cannot see all of it.

    So the packets that are far quieter are solved again by themselves, if one of the blocks
    before `stop` depends on them. A block that only they measure takes its samples from there.
    """
    window, K, basis = channel.window, channel.K, channel.setting.basis
    if not (quiet_ends := channel.noise.quiet_packets()):
        return None
    loud = [rows for rows in window.rows if rows.measured and rows.end not in quiet_ends]
    ends = np.arange(window.first, channel.end, K) + K
    is_quiet = np.isin(ends, quiet_ends)
    for rows in loud:
        is_quiet &= (ends <= rows.base + basis.reach * K) | (ends > rows.end)
    is_due = is_quiet[ends <= (stop + basis.reach) * K].any()
    shares_atoms = any([rows.base < rows.end - K for rows in window.rows])
    if not (loud and is_due and shares_atoms and _can_change_blocks(channel)):
        return None

    quiet = channel.fork()
    kept = [
        r for r in window.rows if r.end in quiet_ends and (r.measured or r.end - K in quiet_ends)
    ]
    quiet.window = Window(window.first, np.zeros(len(window.x)), kept)
    quiet.noise.restart(quiet.window)
    quiet.settle()
    quiet.final, channel.solutions = without_spill(quiet, stop), quiet.solutions
    blocks = window.first // K, channel.block + 1
    if basis.reach:
        change = quiet.samples(*blocks) - channel.samples(*blocks)
        return _with_samples(channel, np.repeat(is_quiet, K) * change)
    own, other = (one.coefficients(window.first, channel.end) for one in (channel, quiet))
    return np.where(np.repeat(is_quiet, K), other, own)


def no_louder(channel: AutoChannel, stop: int, implied: dict[int, float]) -> Array | None:
    """A poorly fitted block that is far louder than its packets imply is scaled down, as by Wiener.

    `implied` has the energy that each packet implies, by its `end`. Or else the block's error would
    be committed, and be handed on from window to window.
    """
    window, K, basis = channel.window, channel.K, channel.setting.basis
    first, gains = window.first // K, np.ones(len(window.x) // K)
    for block in range(max(first, 0), min(stop + basis.reach, channel.block + 1)):
        if channel.noise.unexplained(end := (block + 1) * K) < POOR_FIT:
            continue
        seen_by = [rows for rows in window.rows if rows.base + basis.reach * K < end <= rows.end]
        if end in implied and all([rows.measured for rows in seen_by]):  # and no model
            most = JUMP * max([implied[rows.end] for rows in seen_by], default=np.inf)
            energy = sum_of_squares(channel.samples(block, block + 1))
            gains[block - first] = most / energy if energy > most else 1.0
    if gains.min() == 1 or basis.baseline or not _can_change_blocks(channel):
        return channel.final
    if basis.reach:
        samples = channel.samples(first, channel.block + 1)
        return _with_samples(channel, np.repeat(gains - 1, K) * samples)
    return np.repeat(gains, K) * channel.coefficients(window.first, channel.end)


class Leftover(State):
    """The noise estimate takes in all that is not sparse, and the l1 solution leaves that out.

    With fewer rows it is lost anyway, but with a row for each sample y holds it. So a block gets
    back the share of its residual r that white noise cannot account for, as in Wiener's filter:

        x + (1 - noise variance / mean of r^2) r
    """

    def __init__(self) -> None:
        self._history = np.empty(0)  # the samples before the window, as they were measured
        self._floor, self._age = 0.0, np.inf  # the noise's variance, and the samples since

    def give_back(self, channel: AutoChannel, phis: dict[int, Array]) -> None:
        """Set `final`. The basis must be orthonormal, and each packet's phi complete."""
        window, N, basis = channel.window, channel.K, channel.setting.basis
        corrections = channel.coefficients(window.first, channel.end) - channel.l1_coefficients()
        alpha = window.x + corrections
        residual, energy = np.zeros((2, len(alpha)))
        for rows in window.rows:
            if rows.measured:
                phi = phis[rows.end][:, window.first - rows.end :]
                own = slice(rows.end - window.first - phi.shape[1], rows.end - window.first)
                residual[own] -= rows.residual(alpha, window.first) @ phi
                energy[own] += np.einsum("ij,ij->j", phi, phi)
        residual /= np.where(energy, energy, 1)

        first = max(window.first // N, 0)
        new = channel.samples(first, channel.block + 1) + residual[first * N - window.first :]
        recent = np.concatenate([self._history, new])
        self._history = recent[: len(self._history) + N][-_HISTORY // N * N :]
        self._age += N
        if self._age > _STALE * len(recent) or len(recent) < _HISTORY / 2:
            coefficients = basis.analyze_columns(recent[:, None]).reshape(-1, N)
            whole = coefficients[basis.reach : len(recent) // N]
            self._floor, self._age = white_floor(recent, whole, presumed=True), 0

        blocks = residual.reshape(-1, N)
        powers, noise = np.mean(blocks**2, axis=1, keepdims=True), _BY_CHANCE * self._floor
        shares = np.maximum(powers - noise, 0) / np.where(powers, powers, 1)
        if shares.any():
            channel.final = _with_samples(channel, (shares * blocks).ravel())


def _can_change_blocks(channel: AutoChannel) -> bool:
    """Whether some coefficients change one block's samples alone."""
    basis = channel.setting.basis
    return not basis.reach or (basis.is_orthonormal and not channel.setting.positive)


def _with_samples(channel: AutoChannel, change: Array) -> Array:
    """The window's coefficients in an orthonormal basis, if its samples change by so much."""
    own = channel.coefficients(channel.window.first, channel.end)
    alpha = own + channel.setting.basis.analyze_columns(change[:, None])[-len(own) :, 0]
    return np.where(np.abs(alpha) > _DUST * np.abs(own).max(), alpha, 0.0)
