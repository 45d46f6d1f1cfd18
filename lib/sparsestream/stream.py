"""`Stream`: the paper's system, put together with what goes beyond it."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import Array, Mask, Samples, choice, flag
from ._kernels.vectors import are_equal
from ._state import Parts
from .bases.basis import Basis
from .bases.dictionary import Dictionary
from .beyond.auto.published import NoiseEstimatingChannel
from .beyond.auto.refine import Refiner, Reweighter
from .beyond.auto.robust import RobustChannel
from .beyond.auto.tracker import Tracker
from .beyond.faults.common_mode import common_mode_gain, scale_common_mode
from .beyond.faults.saturation import checked_limits
from .beyond.faults.screen import Screen
from .beyond.faults.watch import Watch, Watched
from .solvers.api import METHODS
from .streams import published
from .streams.channel import Channel, Setting, floats_needed
from .streams.dynamics import Dynamics, Model
from .streams.estimator import Form, real_parts
from .streams.panel import Panel
from .streams.report import WindowReport, report_of
from .streams.rules import Rule
from .streams.window import Rows

RECIPES = ("auto", *published.RECIPES)

# Of the noise's variance. A committed block is taken as exact, so its error would never fade
# under a tighter model.
_LEAST_VARIANCE = 1e-3


class Stream(Watched):
    """Recover a signal block by block, by minimising over a sliding window

        ||W alpha||_1 + 1/2 ||Phi Psi alpha - y||^2  [ + weight/2 ||prediction error||^2 ]

    (equations 15 and 21). Each window starts from the solution of the last, which also sets W.

    Parameters
    ----------
    basis : LOT, BlockDCT, BlockWavelet, LappedWavelet or Dictionary
        Psi. Its block length N is the stream's. Channels, and the two parts of complex samples,
        are solved one by one in it.
    window : int
        The number of blocks solved together (P). The output lags by ``window - 1`` blocks.
    noise_std : float, optional
        The standard deviation of the measurement noise (sigma). Estimated if left out.
    dynamics : Dynamics, optional
        A model of how each block follows from the one before.
    recipe : {"auto", "paper", "authors", "unweighted"}, or a function
        The rule for the weights. Only "auto" is independent of the signal's units, and adapts to
        silence and to changes of level. The others reproduce the paper. A function is called
        before each solve of each real channel, with a `streams.rules.WindowView`. It gives weights
        from zero to infinity that broadcast to that window's `estimate`.
    method : {"homotopy", "sparsa", "yall1"}
    refine : bool
        Whether to follow the l1 solution with a Gaussian estimate. It is slower and more
        accurate, with the same delay.
    on_window : function, optional
        Called with a `WindowReport` after each window is solved. If it raises, the push is undone.
    robust : bool
        Whether the default recipe sets corrupt measurements aside, takes a constant off y, and
        scales down a mean that all rows of phi share. No other recipe does.
    saturation : (low, high), optional
        The converter's rails, in y's units; for the default recipe only. A measurement at a rail is
        taken to mean "at least this much".
    positive : bool
        Whether to keep the coefficients at or above zero (section IV). It rules out `refine` and
        complex samples.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> rng, x = np.random.default_rng(0), np.cos(0.3 * np.arange(8 * 64))
    >>> phis = rng.standard_normal((8, 32, 64))
    >>> pairs = [(phi, phi @ block) for phi, block in zip(phis, x.reshape(8, 64))]
    >>> stream = ss.Stream(ss.LOT(64), window=3)
    >>> [len(stream.push(phi, y)) for phi, y in pairs]
    [0, 0, 64, 64, 64, 64, 64, 64]
    >>> np.allclose(stream.flush(), x[-128:], atol=0.1)
    True
    """

    def __init__(
        self,
        basis: Basis,
        window: int = 5,
        noise_std: float | None = None,
        dynamics: Dynamics | None = None,
        recipe: str | Rule = "auto",
        method: str = "homotopy",
        refine: bool = False,
        on_window: Callable[[WindowReport], object] | None = None,
        *,
        robust: bool = True,
        saturation: tuple[float, float] | None = None,
        positive: bool = False,
    ) -> None:
        if not isinstance(basis, Basis):
            raise ValueError(
                f"basis must be a basis such as LOT(256) or Dictionary(matrix), not {basis!r:.80}"
            )
        super().__init__(basis.block_length, window, noise_std)
        if self._length <= basis.reach:
            raise ValueError(
                f"window must be at least {basis.reach + 1}, the number of blocks that an atom of "
                f"this basis spans, not {window}"
            )
        if on_window is not None and not callable(on_window):
            raise ValueError(f"on_window must be a function, not {on_window!r}")
        if not callable(recipe):
            choice("recipe", recipe, RECIPES)
        if (positive := flag("positive", positive)) and flag("refine", refine):
            raise ValueError(
                "refine=True gives a Gaussian estimate, which cannot keep positive=True"
            )
        choice("method", method, METHODS)
        self._robust = flag("robust", robust) and recipe == "auto"
        self._limits = checked_limits(saturation)
        if self._limits and recipe != "auto":
            raise ValueError(f"saturation needs the default recipe, 'auto', and not {recipe!r}")
        self._watch = Watch(self._limits) if self._robust else None
        model = None
        if dynamics is not None:
            model = Model(dynamics, basis, self._noise_std, _LEAST_VARIANCE)
        self._setting = Setting(
            basis, self._length, self._noise_std, model, recipe, method, positive
        )
        self._on_window, self._spare_blocks = on_window, max(basis.reach - 1, 0)

        self._refiner: type[Refiner] | None = None
        if flag("refine", refine):
            self._refiner = Tracker if model and model.has_white_error else Reweighter
        self._check_memory(0, self._N)
        self._channels, self._refiners = Parts[Any](), Parts[Refiner]()
        # The last phi; the same with its common mode scaled by a gain; and that times Psi.
        self._phi = self._scaled_phi = np.empty((0, 0))
        self._gain, self._panel = 1.0, Panel(self._phi)
        self._earlier_outliers, self._outliers = 0, dict[tuple[int, int], int]()
        self._solved: tuple[list[Channel], Form] | None = None

    @cached_property
    def report(self) -> WindowReport | None:
        """That of the latest window, or None before the first. It is made when it is read."""
        return report_of(*self._solved) if self._solved else None

    def _count_outliers(self) -> int:
        return self._earlier_outliers + sum(self._outliers.values())

    def _unexplained(self, block: int) -> float:
        end = (block + 1) * self._setting.basis._K
        shares = [channel.noise.unexplained(end) for channel in self._channels]
        return min(shares) if self._solved else math.nan

    def _begin(self) -> None:
        if self._setting.positive and self._form.is_complex:
            raise ValueError("y is complex, and positive=True is for real coefficients")
        model, frames = self._setting.model, [None] * self._form.real_channels
        if model:
            frames = model.first_frames(self._form, self._has_measured)
        self._channels = Parts(self._new_channel(frame) for frame in frames)
        if self._refiner:
            self._refiners = Parts(self._refiner(channel) for channel in self._channels)

    def _new_channel(self, initial: Array | None) -> Channel:
        given = self._setting, self._earliest, initial
        if self._setting.recipe == "auto":
            return RobustChannel(*given, Screen(self._robust, self._limits))
        return NoiseEstimatingChannel(*given, keep_estimating=bool(self._refiner))

    def _advance(self, phi: Array, y: Samples) -> None:
        block, model = self._pushed, self._setting.model
        end = (block + 1) * self._setting.basis._K
        F = model.dynamics._matrix(block) if model else None
        if len(y) and not self._is_last_phi(phi):
            self._phi = phi.copy()
            self._gain = common_mode_gain(self._phi) if self._robust else 1.0
            self._scaled_phi = scale_common_mode(self._phi, self._gain)
            self._panel = Panel.of(self._scaled_phi, self._setting.basis)
        for channel, own in zip(self._channels, real_parts(y).T.copy(), strict=True):
            if self._setting.recipe == "auto" and len(y):
                own = channel.admit(self._phi, self._gain, self._panel.columns.T, own)
            channel.advance(F, Rows(self._panel, end, own) if len(y) else None)
        for refiner, channel in zip(self._refiners, self._channels, strict=False):
            refiner.advance(channel, F, self._scaled_phi)
        if block >= self.delay or (model and model.needs_estimate):
            self._solve()

    def _is_last_phi(self, phi: Array) -> bool:
        return phi.shape == self._phi.shape and are_equal(phi.ravel(), self._phi.ravel())

    def _finish(self) -> None:
        if self._pushed <= self.delay:  # the window never filled
            self._solve()

    def _solve(self) -> None:
        for channel in self._channels:
            channel.solve()
        for refiner, channel in zip(self._refiners, self._channels, strict=False):
            refiner.solve(channel)
        if self._robust:
            self._note_outliers()
        self._solved = self._channels, self._form
        self.__dict__.pop("report", None)

    def _note_outliers(self) -> None:
        """A complex measurement counts once, though each of its parts has a channel."""
        masks: dict[tuple[int, int], Mask] = {}
        for number, channel in enumerate(self._channels):
            for end, mask in channel.outliers().items():
                key = end, number // 2 if self._form.is_complex else number
                masks[key] = masks.get(key, False) | mask
        if masks or self._outliers:
            first = self._channels[0].window.first
            final = {key: count for key, count in self._outliers.items() if key[0] <= first}
            self._earlier_outliers += sum(final.values())
            self._outliers = {key: int(mask.sum()) for key, mask in masks.items() if key[0] > first}

    def _samples(self, first: int, stop: int) -> Samples:
        if self._refiner:
            pairs = zip(self._refiners, self._channels, strict=True)
            parts = [refiner.samples(channel, first, stop) for refiner, channel in pairs]
        else:
            parts = [channel.samples(first, stop) for channel in self._channels]
        return self._form.from_real_parts(np.array(parts).T)

    def _announce(self, before: dict[str, Any]) -> None:
        if self._on_window and self._solved is not before["_solved"] and self.report:
            self._on_window(self.report)

    def _threads(self) -> AbstractContextManager[None]:
        """The plain stream's work is in its own kernels, and a limit would only cost time."""
        model, is_dense = self._setting.model, isinstance(self._setting.basis, Dictionary)
        plain = not (self._refiner or is_dense) and (model is None or model.is_light(self._pushed))
        return nullcontext() if plain and self._most_rows <= self._N else super()._threads()

    def _floats_needed(self, m: int, k: int) -> float:
        sizes = self._setting, self._form.real_channels, m, k
        return floats_needed(*sizes) + (self._refiner.floats_needed(*sizes) if self._refiner else 0)
