"""The engine of `Stream`: a `Channel` for each real signal, and the matrices that they share."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, Generic, Self, TypeVar

import numpy as np

from .._checks import Array, Samples
from .._kernels.band import MOST_BORDER
from .._state import Parts
from .channel import Channel, Setting
from .engine import Engine, Form, Origin, Packet, real_parts
from .panel import Panel
from .report import WindowReport, as_given, report_of
from .window import Rows

C = TypeVar("C", bound=Channel)

# For the estimate of memory. No support has more entries than the window has rows.
_WORKING_PER_ROW = 1.4  # columns of a working set, for each measurement
_WORKING_IF_MODELLED = 2 / 3  # or this share of all columns, as a model has N rows a block
_CACHED = 2.5  # working sets; a panel meets about so many different columns in all its solves
_VECTORS = 40  # as long as the window, that a channel holds at once in a push


class L1Engine(Engine, Generic[C]):
    """Weighted l1 recovery of each channel, and of each part of a complex one, by itself.

    F       the newest block's prediction matrix
    phi     the matrix of the newest rows that were measured
    panel   that phi times Psi

    A lambda can be learnt only once a window has been solved. Until then each channel trusts the
    model, and has a rival that leaves it out.
    """

    def __init__(self, setting: Setting, new_channel: Callable[..., C]) -> None:
        super().__init__(setting.basis.block_length, setting.window)
        self.setting, self._new_channel = setting, new_channel
        self.spare_blocks = max(setting.basis.reach - 1, 0)
        self.channels: Parts[C] = Parts()
        self._rivals: Parts[C] | None = None
        self.form, self._first = Form((), False), 0  # its channels count blocks from that one
        self.F: Any = None
        self.phi = self._given_phi = np.empty((0, 0))
        self.panel = Panel(self.phi)
        self._report: WindowReport | None = None

    def begin(self, origin: Origin) -> None:
        self.form, model = origin.form, self.setting.model
        if self.setting.positive and self.form.is_complex:
            raise ValueError("y is complex, and positive=True is for real coefficients")
        self._first, frames = origin.first, [None] * self.form.real_channels
        if model and not origin.first:
            frames = model.first_frames(origin)
        new = partial(self._new_channel, self.setting, origin.earliest - origin.first)
        self.channels = Parts(map(new, frames))
        if self.setting.learns_weight:
            self._rivals = Parts(new(frame, trusts_model=False) for frame in frames)

    def take(self, packet: Packet) -> None:
        (_, phi, y, lost), model = packet, self.setting.model
        self.F, self._report = model.matrix(packet.block) if model else None, None
        if len(y) and not self._is_last_phi(phi):
            self._given_phi = phi.copy()
            self.set_phi(self._given_phi)
        block, parts = packet.block - self._first, real_parts(y)
        for number, channel in chain(enumerate(self.channels), enumerate(self._rivals or ())):
            rows = None
            if len(y) and number // self.form.parts not in lost:
                rows = self.rows(channel, (block + 1) * channel.K, parts[:, number].copy())
            channel.step(self.F, rows)
        if block == self.delay or (block < self.delay and model and model.needs_estimate):
            self._start(is_final=block == self.delay)
        if block >= self.delay:
            self._finalise(block - self.delay + 1)

    def finish(self) -> None:
        if not self.is_full:
            self._start(is_final=True)
        self._finalise(self.channels[0].block + 1)

    def keep_returned(self, other: Self) -> None:
        for channel, earlier in zip(self.channels, other.channels, strict=True):
            channel.keep_returned(earlier)

    def samples(self, first: int, stop: int) -> Samples:
        first, stop = first - self._first, stop - self._first
        return self.form.joined([channel.samples(first, stop) for channel in self.channels])

    def coefficients(self, first: int, stop: int) -> Samples:
        """Those of the user's atoms that start in some blocks: shape (blocks, K, channels)."""
        basis = self.setting.basis
        if first == stop:
            return np.empty((0, basis.K - basis.added, self.form.channels), self.form.dtype)
        parts = [channel.split(first, stop)[0].ravel() for channel in self.channels]
        return as_given(self.form.joined(parts), basis)

    def baseline(self, first: int, stop: int) -> Samples:
        """What lies under those atoms, in the shape of `samples`."""
        basis = self.setting.basis
        if first == stop:
            return np.empty((0, self.form.channels), self.form.dtype)
        parts = [channel.split(first - basis.reach, stop)[1].ravel() for channel in self.channels]
        return self.form.joined(basis.synthesize_columns(np.column_stack(parts)).T)

    def set_phi(self, phi: Array) -> None:
        self.phi, self.panel = phi, Panel.of(phi, self.setting.basis, self.panel.needed)

    def rows(self, channel: C, end: int, y: Array) -> Rows:
        """The equations of a channel's next block, whose coefficients stop before `end`."""
        return Rows(self.panel, end, y)

    @property
    def is_full(self) -> bool:
        return self.channels[0].block >= self.delay

    @property
    def is_solved(self) -> bool:
        return bool(self.channels and self.channels[0].solutions)

    def report(self) -> WindowReport | None:
        """That of the latest window. It is made when it is first asked for."""
        if self._report is None and self.is_solved:
            self._report = report_of(self.channels, self.form)
        return self._report

    def advice_on_width(self, columns: int) -> str:
        basis = self.setting.basis
        if columns == self.N or columns != basis.K - basis.added:
            return ""
        return (
            f". The dictionary has {columns} atoms, so they were probably given as rows. "
            "Each atom is a column: try Dictionary(atoms.T)"
        )

    def needs_blas(self, block: int) -> bool:
        model, basis = self.setting.model, self.setting.basis
        return basis.is_dense or not (model is None or model.is_light(block))

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        N, K, P, model = self.N, self.setting.basis.K, self.P, self.setting.model
        seen, linked = self.setting.blocks_spanned(k)
        working = max(min(_WORKING_PER_ROW * m, K), _WORKING_IF_MODELLED * N if linked else 0)
        cached = min(seen * K, _CACHED * seen * working * form.real_channels)
        panels = (P + 4) * m * seen * K + (P + 1) * cached**2  # three more while one is transformed
        band = 2 * P * min(2 * max(seen, linked) - 1, P) * working**2
        factor = (P * working + 2 * MOST_BORDER) ** 2  # with the border of both it and the band
        copies = 1 if model and model.recurs else (P + 1) * form.real_channels
        model_panels = copies * linked * K * (linked * K + 3 * N)
        vectors = _VECTORS * P * K * form.real_channels
        return panels + band + factor + model_panels + vectors

    def _is_last_phi(self, phi: Array) -> bool:
        last = self._given_phi
        starts_alike = phi[:1].tobytes() == last[:1].tobytes()  # which is quick to rule out
        return starts_alike and np.array_equal(phi, last)

    def _finalise(self, stop: int) -> None:
        for channel in self.channels:
            channel.finalise(stop)

    def _start(self, is_final: bool) -> None:
        if is_final and self._rivals:
            pairs, self._rivals = zip(self.channels, self._rivals, strict=True), None
            self.channels = Parts(one.start_against(rival.start()) for one, rival in pairs)
        else:
            self.channels = Parts(channel.start() for channel in self.channels)
        self._report = None
