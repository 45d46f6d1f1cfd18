"""`Stream`: weighted l1 recovery over a sliding window (section III)."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Array, Samples, choice, flag
from ..._kernels import are_equal
from ..._lanes.primitives import LANES
from ...bases.basis import Basis
from ...solvers.api import METHODS
from ..estimator import Estimator, Form, real_parts
from ..recipes import RECIPES
from ..recipes.recipe import Setting
from ..state import Parts
from .channel import Channel, Probe
from .dynamics import Dynamics, Model
from .panel import Panel
from .report import WindowReport, report_of

# A committed block is taken as exact, so its error would never fade under a tighter model.
_LEAST_VARIANCE = 1e-3


class Stream(Estimator):
    """Recover a signal block by block, by minimising over a sliding window

        ||W alpha||_1 + 1/2 ||Phi Psi alpha - y||^2  [ + weight/2 ||prediction error||^2 ].

    Each window starts from the solution of the last, which also sets the weights W.

    Parameters
    ----------
    basis : LOT, BlockDCT, BlockWavelet or LappedWavelet
        Psi. Its block length N is the stream's. Channels, and the two parts of complex samples,
        are solved one by one in it.
    window : int
        The number of blocks solved together (P). The output lags by ``window - 1`` blocks.
    noise_std : float, optional
        The standard deviation of the measurement noise (sigma). Estimated if left out.
    dynamics : Dynamics, optional
        A model of how each block follows from the one before.
    recipe : {"auto", "paper", "authors", "unweighted"}
        The rule for the weights. Only "auto" is independent of the signal's units, and adapts to
        silence and to changes of level. The others reproduce the paper.
    method : {"homotopy", "sparsa", "yall1"}
    refine : bool
        Whether to follow the l1 solution with a Gaussian estimate. It is slower and more
        accurate, with the same delay.
    on_window : function, optional
        Called with a `WindowReport` after each window is solved. If it raises, the push is undone.
    """

    _probe: Probe | None = None  # for tests and the benchmark: it sees each problem to be solved

    def __init__(
        self,
        basis: Basis,
        window: int = 5,
        noise_std: float | None = None,
        dynamics: Dynamics | None = None,
        recipe: str = "auto",
        method: str = "homotopy",
        refine: bool = False,
        on_window: Callable[[WindowReport], object] | None = None,
    ) -> None:
        if not isinstance(basis, Basis):
            raise ValueError(f"basis must be a basis such as LOT(256), not {basis!r}")
        super().__init__(basis.block_length, window, noise_std)
        if self._length <= basis.reach:
            raise ValueError(
                f"window must be at least {basis.reach + 1}, the number of blocks that an atom of "
                f"this basis spans, not {window}"
            )
        if on_window is not None and not callable(on_window):
            raise ValueError(f"on_window must be a function, not {on_window!r}")
        self._basis, self._on_window = basis, on_window
        self._spare_blocks = max(basis.reach - 1, 0)
        self._recipe, self._method = (
            choice("recipe", recipe, RECIPES),
            choice("method", method, METHODS),
        )
        model = (
            None if dynamics is None else Model(dynamics, basis, self._noise_std, _LEAST_VARIANCE)
        )
        self._setting = Setting(basis, self._length, self._noise_std, model, flag("refine", refine))
        self._check_memory(0, self._N)
        self._channels = Parts[Channel]()
        self._phi, self._panel = np.empty((0, 0)), Panel(np.empty((0, 0)))  # the last ones
        self._solved: tuple[int, list[Channel], Form] | None = None

    @cached_property
    def report(self) -> WindowReport | None:
        """That of the latest window, or None before the first. It is made when it is read."""
        return report_of(*self._solved) if self._solved else None

    def _begin(self) -> None:
        model, count = self._setting.model, self._form.channels * (1 + self._form.is_complex)
        frames = model.first_frames(self._form, self._largest[0] > 0) if model else [None] * count
        self._channels = Parts(
            Channel(
                self._setting,
                RECIPES[self._recipe](self._setting),
                self._method,
                self._earliest,
                frame,
            )
            for frame in frames
        )

    def _advance(self, phi: Array, y: Samples) -> None:
        block, model = self._pushed, self._setting.model
        F = model.dynamics._matrix(block) if model else None
        if len(y) and not (
            phi.shape == self._phi.shape and are_equal(phi.ravel(), self._phi.ravel())
        ):
            padded = np.concatenate([phi, np.zeros((-len(phi) % LANES, phi.shape[1]))])
            self._phi, self._panel = padded[: len(y)], Panel(self._basis._analyze(padded.T), len(y))
        for channel, measured in zip(self._channels, real_parts(y).T.copy(), strict=True):
            channel.advance(block, F, self._phi, self._panel, measured)
        if block >= self.delay or (model and model.needs_estimate):
            self._solve(block)

    def _finish(self) -> None:
        if self._pushed <= self.delay:  # the window never filled
            self._solve(self._pushed - 1)

    def _solve(self, block: int) -> None:
        for channel in self._channels:
            channel.solve(self._probe)
        self._solved = block, self._channels, self._form
        self.__dict__.pop("report", None)

    def _samples(self, first: int, stop: int) -> Samples:
        if first == stop:
            return self._no_samples()
        samples = np.array([channel.output(first, stop) for channel in self._channels]).T
        return self._form.from_real_parts(samples)

    def _announce(self, before: dict[str, Any]) -> None:
        if self._on_window and self._solved is not before["_solved"] and self.report:
            self._on_window(self.report)

    def _threads(self) -> AbstractContextManager[None]:
        """The plain stream's work is in its own kernels, and a limit would only cost time."""
        model = self._setting.model
        plain = not self._setting.refined and (model is None or model.is_light(self._pushed))
        return nullcontext() if plain and self._largest[0] <= self._N else super()._threads()

    def _memory(self, m: int, k: int) -> float:
        N, P, model = self._N, self._length, self._setting.model
        m = m or -(-N // 8)  # before any push, reckon with few measurements
        channels = self._form.channels * (1 + self._form.is_complex)
        blocks, modelled = k + self._basis.reach, model is not None and model.has_rows
        span, link = blocks * N, (self._basis.reach + 2) * N * modelled
        # No support is larger than the rows are many. With a model, reckon with two thirds of all.
        working = max(min(1.4 * m, N), 2 * N / 3 * modelled)  # columns of a block, in one solve
        cached = min(span, 2.5 * blocks * working * channels)  # and of a panel, in all solves
        floats = (P + 1) * (m * span + cached**2) + 3 * m * span
        floats += (P * working) ** 2 + 2 * P * working * min(
            2 * max(blocks, link / N) - 1, P
        ) * working
        if model and modelled:
            floats += link * (link + 3 * N) * (1 if model.recurs else (P + 1) * channels)
        if self._setting.refined and model and modelled and not model.has_covariance:
            floats += (channels * (P + 1) + 4) * N * (N + 2 * m) + 80 * m * m  # a Tracker
        elif self._setting.refined:
            band = max(blocks, link / N)
            floats += N * N * (channels * (2 * (P + 1) * band + P) + (P + band) * band + 4)
        if self._method != "homotopy":
            floats += P * (m * span + link * N)
        return 8 * floats
