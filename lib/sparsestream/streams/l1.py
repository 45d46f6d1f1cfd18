"""The engine of `Stream`: a `Channel` for each real signal, and the matrices that they share."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from .._checks import Array, Samples
from .._kernels.band import MOST_BORDER
from .._state import Parts
from .channel import Channel, Frame, Setting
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
    """

    def __init__(self, setting: Setting, new_channel: Callable[[Setting, int, Frame], C]) -> None:
        super().__init__(setting.basis.block_length, setting.window)
        self.setting, self._new_channel = setting, new_channel
        self.spare_blocks = max(setting.basis.reach - 1, 0)
        self.channels: Parts[C] = Parts()
        self.form = Form((), False)
        self.F: Any = None
        self.phi = self._given_phi = np.empty((0, 0))
        self.panel = Panel(self.phi)
        self._report: WindowReport | None = None

    def begin(self, origin: Origin) -> None:
        self.form, model = origin.form, self.setting.model
        if self.setting.positive and self.form.is_complex:
            raise ValueError("y is complex, and positive=True is for real coefficients")
        frames = model.first_frames(origin) if model else [None] * self.form.real_channels
        self.channels = Parts(self._new_channel(self.setting, origin.earliest, x) for x in frames)

    def take(self, packet: Packet) -> None:
        (block, phi, y), model = packet, self.setting.model
        self.F, self._report = model.matrix(block) if model else None, None
        if len(y) and not self._is_last_phi(phi):
            self._given_phi = phi.copy()
            self.set_phi(self._given_phi)
        parts = real_parts(y)
        for number, channel in enumerate(self.channels):
            channel.step(self.F, self.rows(channel, parts[:, number].copy()) if len(y) else None)
        if block == self.delay or (block < self.delay and model and model.needs_solutions):
            self._start()

    def finish(self) -> None:
        if not self.is_full:
            self._start()

    def samples(self, first: int, stop: int) -> Samples:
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

    def rows(self, channel: C, y: Array) -> Rows:
        """The equations that a channel's next block brings."""
        return Rows(self.panel, (channel.block + 2) * channel.K, y)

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
        packed = 0 if self.setting.method == "homotopy" else P * K * (m * seen + linked * N)
        vectors = _VECTORS * P * K * form.real_channels
        return panels + band + factor + model_panels + packed + vectors

    def _is_last_phi(self, phi: Array) -> bool:
        last = self._given_phi
        starts_alike = phi[:1].tobytes() == last[:1].tobytes()  # which is quick to rule out
        return starts_alike and np.array_equal(phi, last)

    def _start(self) -> None:
        self.channels, self._report = Parts(channel.start() for channel in self.channels), None
