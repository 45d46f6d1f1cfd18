"""What the public estimators share: `push`, `flush`, and that each is all or nothing."""

import copy
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Progress, Samples
from .._kernels.interrupts import interruptible
from .delay_line import DelayLine
from .engine import Engine

Pairs = Iterable[tuple[Any, ArrayLike]]  # phi and y, for each block
E = TypeVar("E", bound="Estimator")


class NoBasis:
    """For an estimator with no basis: says so, when it is asked for what only a basis gives."""

    def _missing(self) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} has no basis, and so no coefficients and no baseline under "
            "them; use Stream(basis)"
        )

    coefficients = baseline = property(_missing)

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in ("coefficients", "baseline")]


class Estimator:
    """Takes one block's measurements at a time, and gives each block back `delay` pushes later."""

    def __init__(self, engine: Engine) -> None:
        self._engine = DelayLine(engine, type(self).__name__)
        self._advised: frozenset[str] = frozenset()
        self._is_quiet = False

    @property
    def delay(self) -> int:
        """The push of block t returns block ``t - delay``. It is ``window - 1``."""
        return self._engine.delay

    def push(self, phi: Any, y: ArrayLike) -> Samples:
        """Add one block's measurements ``y = phi @ x + noise`` (equation 1).

        Parameters
        ----------
        phi : array, SciPy sparse matrix or linear operator, shape (m, k * N)
            It measures the newest k blocks, the oldest first. m is 0 for a lost packet.
        y : array, shape (m,) or (m, channels)
            Real or complex, and with the same channels at every push.

        Returns
        -------
        ndarray
            The samples that became final: none for the first `delay` pushes, then one block.
            Both arguments are copied. A push that is refused (with a ValueError), fails or is
            interrupted changes nothing, and can be made again.
        """
        return self._all_or_nothing(DelayLine.push, phi, y)

    def flush(self) -> Samples:
        """End the stream, and return every block that no push has returned."""
        return self._all_or_nothing(DelayLine.flush)

    def fork(self) -> Self:
        """A quick copy. It shares the engine's caches, and so is for use in the same thread."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _engine=self._engine.fork())
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Own every array, as pickle's protocol 5 may bring read-only ones."""
        vars(self).update(state, _engine=copy.deepcopy(state["_engine"]))

    def _all_or_nothing(self, step: Callable[..., Samples], *arguments: Any) -> Samples:
        """Take a step on a fork of the engine, and keep that fork only if all went well."""
        before, advised, draft = self._engine, self._advised, self._engine.fork()
        samples = interruptible(step, draft, *arguments)
        try:
            self._engine = draft
            self._announce(before)
            if not self._is_quiet:
                self._advise()
            return samples
        except BaseException:
            self._engine, self._advised = before, advised
            raise

    def _announce(self, before: DelayLine) -> None:
        """Tell the user's code of a step, given the engine from before it."""

    def _advise(self) -> None:
        if (advice := self._engine.advice) and advice not in self._advised:
            warnings.warn(advice, stacklevel=4)
            self._advised |= {advice}


def engine_of(estimator: Estimator) -> DelayLine:
    return estimator._engine


def quiet(estimator: E) -> E:
    """Leave any advice to the caller. The end of a stored recording may show that all is well."""
    estimator._is_quiet = True
    return estimator


def outputs(
    estimator: Estimator, pairs: Pairs, progress: Progress | None = None, flush: bool = True
) -> Iterator[Samples]:
    """That of each push that gives any, and then that of the flush. `progress` counts blocks."""

    def reported(samples: Samples) -> Samples:
        if progress is not None:
            progress(len(samples) // engine_of(estimator).N)
        return samples

    for phi, y in pairs:
        if len(samples := estimator.push(phi, y)):
            yield reported(samples)
    if flush:
        yield reported(estimator.flush())


def push_all(estimator: Estimator, pairs: Pairs, progress: Progress | None = None) -> Samples:
    """Push every pair, flush, and join the output."""
    return np.concatenate(list(outputs(estimator, pairs, progress)))
