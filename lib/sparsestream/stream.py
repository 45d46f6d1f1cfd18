"""`Stream`: it checks its arguments, and chooses an engine for them."""

from collections.abc import Callable
from functools import partial
from typing import cast

from ._checks import Samples, choice, flag, noise_level, whole_number
from ._kernels.interrupts import interruptible
from .bases.basis import Basis
from .bases.dictionary import Dictionary
from .beyond.auto.engine import AutoEngine
from .beyond.auto.offset import with_baseline_atoms
from .beyond.auto.published import NoiseEstimatingChannel
from .beyond.auto.second_opinion import misfit_in
from .beyond.auto.tracker import Refined
from .beyond.faults.mismatch import Mismatch
from .beyond.faults.saturation import Limits, checked_limits
from .beyond.faults.screen import Screen
from .beyond.faults.watch import Watch
from .solvers.safeguards import METHODS
from .streams import published
from .streams.channel import Setting
from .streams.delay_line import DelayLine
from .streams.diagnosis import Diagnosis
from .streams.dynamics import Dynamics, Model
from .streams.engine import Engine
from .streams.estimator import Estimator, engine_of
from .streams.l1 import L1Engine
from .streams.report import WindowReport
from .streams.rules import Rule

RECIPES = ("auto", *published.RECIPES)

# Of the noise's variance. A committed block is taken as exact, so its error would never fade
# under a tighter model.
_LEAST_VARIANCE = 1e-3


class Stream(Estimator):
    """Recover a signal block by block, by weighted l1 minimisation over a sliding window.

    Each window minimises (equations 15 and 21)::

        ||W alpha||_1 + 1/2 ||Phi Psi alpha - y||^2  [ + weight/2 ||prediction error||^2 ]

    It starts from the solution of the last window, which also sets the weights W.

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
        before each solve of each real channel, with a view of the window. That has `estimate`,
        `correlation`, `noise_std`, `measurements` and `block`. The function gives weights from
        zero to infinity that broadcast to the estimate.
    method : {"homotopy", "sparsa", "yall1"}
        The solver of each window, as for `solve`.
    refine : bool
        Whether to follow the l1 solution with a Kalman smoother. It is slower and more accurate,
        with the same delay. With no `dynamics` it changes nothing.
    on_window : function, optional
        Called with a `WindowReport` after each window is solved. If it raises, the push is undone.
    robust : bool
        Whether the default recipe sets corrupt measurements aside, finds a converter's rails, takes
        a constant off y, and scales down a mean that all rows of phi share. No other recipe does.
    saturation : (low, high), optional
        The converter's rails, in y's units; for the default recipe only. A measurement at a rail is
        taken to mean "at least this much". They are read off y if left out.
    positive : bool
        Whether to keep the coefficients at or above zero (section IV). It rules out `refine` and
        complex samples. No offset is then fitted, unless a `Dictionary` has ``baseline=True``.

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
        window, noise_std = whole_number("window", window), noise_level(noise_std)
        if window <= basis.reach:
            raise ValueError(
                f"window must be at least {basis.reach + 1}, the number of blocks that an atom of "
                f"this basis spans, not {window}"
            )
        if on_window is not None and not callable(on_window):
            raise ValueError(f"on_window must be a function, not {on_window!r}")
        if not callable(recipe):
            choice("recipe", recipe, RECIPES)
        positive, refine = flag("positive", positive), flag("refine", refine)
        if positive and refine:
            raise ValueError(
                "refine=True gives a Gaussian estimate, which cannot keep positive=True"
            )
        choice("method", method, METHODS)
        robust, limits = flag("robust", robust), checked_limits(saturation)
        if limits and recipe != "auto":
            raise ValueError(f"saturation needs the default recipe, 'auto', and not {recipe!r}")
        refine = refine and dynamics is not None
        fits_offset = recipe == "auto" and not positive
        basis = interruptible(with_baseline_atoms, basis, positive, fits_offset)
        model = None
        if dynamics is not None:
            model = Model(dynamics, basis, noise_std, _LEAST_VARIANCE, recipe == "auto")
        setting = Setting(basis, window, noise_std, model, method, positive)
        if recipe == "auto":
            engine = interruptible(_default_engine, setting, refine, robust, limits)
        else:
            engine = interruptible(_published_engine, setting, refine, recipe)
        if positive or callable(recipe) or isinstance(basis, Dictionary):
            engine = Diagnosis(engine, misfit_in)
        super().__init__(engine)
        self._on_window = on_window

    @property
    def report(self) -> WindowReport | None:
        """The `WindowReport` of the latest window, or None before the first."""
        return _l1(engine_of(self)).report()

    @property
    def coefficients(self) -> Samples:
        """The final coefficients of the blocks that the last `push` or `flush` returned.

        The shape is (blocks, K) or (blocks, K, channels). Row t has the atoms that start in block
        t, as they were given. Their synthesis plus the `baseline` is the signal (equation 6).
        """
        line = engine_of(self)
        return line.shaped(interruptible(_l1(line).coefficients, *line.returned))

    @property
    def baseline(self) -> Samples:
        """The baseline or offset under each sample that the last `push` or `flush` returned."""
        line = engine_of(self)
        return line.shaped(interruptible(_l1(line).baseline, *line.returned))

    @property
    def outliers(self) -> int:
        """The measurements that have been set aside as corrupt so far, over all channels."""
        return engine_of(self).outliers()

    def _announce(self, before: DelayLine) -> None:
        if self._on_window and (report := self.report) and report is not _l1(before).report():
            self._on_window(report)


def _published_engine(setting: Setting, refine: bool, recipe: str | Rule) -> Engine:
    """The paper alone, unless the noise must be estimated: for want of sigma, or to build on it."""
    chosen = published.RECIPES[recipe] if isinstance(recipe, str) else published.recipe_of(recipe)
    tracks_noise = refine or setting.learns_weight
    if setting.noise_std is not None and not tracks_noise:
        return L1Engine(setting, partial(published.PublishedChannel, recipe=chosen))
    kind = partial(NoiseEstimatingChannel, recipe=chosen, tracks_noise=tracks_noise)
    engine = L1Engine(setting, kind)
    return Refined(engine) if refine else engine


def _default_engine(setting: Setting, refine: bool, robust: bool, limits: Limits | None) -> Engine:
    l1 = AutoEngine(setting, Screen(robust, limits))
    engine = Mismatch(Refined(l1) if refine else l1, setting.noise_std)
    return Watch(engine, limits) if robust else engine


def _l1(engine: Engine) -> L1Engine:
    return cast(L1Engine, engine.inner)
