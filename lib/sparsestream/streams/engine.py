"""What every estimator computes with: an engine, which takes packets and gives samples."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Mask, Samples, check_memory, counted
from .._state import State

_MOST_COMPRESSION = 8  # before any push, memory is reckoned for this R


class Form(NamedTuple):
    """What one measurement, or one sample, is like."""

    shape: tuple[int, ...]  # (channels,), or () for a plain number
    is_complex: bool

    @classmethod
    def of(cls, values: Samples) -> "Form":
        return cls(values.shape[1:], values.dtype.kind == "c")

    @property
    def channels(self) -> int:
        return self.shape[0] if self.shape else 1

    @property
    def parts(self) -> int:
        """The real channels that each channel counts as."""
        return 2 if self.is_complex else 1

    @property
    def real_channels(self) -> int:
        return self.parts * self.channels

    @property
    def dtype(self) -> type:
        return complex if self.is_complex else float

    def joined(self, parts: ArrayLike) -> Samples:
        """A column for each channel, from a row for each of its `real_parts`."""
        return np.ascontiguousarray(np.asarray(parts).T).view(self.dtype)

    def __str__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        count = counted(self.channels, "channel")
        return f"{kind} with {count if self.shape else 'one axis'}"


def real_parts(values: Samples) -> Samples:
    """Columns as real ones: a complex channel becomes two."""
    return np.ascontiguousarray(values).view(float)


class Packet(NamedTuple):
    """One block's measurements ``y = phi @ x + noise``. y has a column for each channel."""

    block: int
    phi: Samples
    y: Samples
    lost: tuple[int, ...] = ()  # the channels that are to go without it

    def only(self, rows: Mask | slice) -> "Packet":
        return self._replace(phi=self.phi[rows], y=self.y[rows])

    def copy(self) -> "Packet":
        """One that may be kept, as the caller may reuse its phi."""
        return self._replace(phi=self.phi.copy())


class Origin(NamedTuple):
    """How a stream begins."""

    form: Form
    first: int  # the block of the first push
    earliest: int  # the first block that its phi spans
    is_settled: bool  # whether anything has been measured; until then the form may change


class Engine(State, ABC):
    """An estimator's state and method, on a window of P blocks of N samples.

    Its packets are checked, and come in order. One that was lost has no rows.
    """

    takes_complex_phi = False
    spare_blocks = 0  # of the window, that no phi may span

    def __init__(self, N: int, P: int) -> None:
        self.N, self.P, self.delay = N, P, P - 1

    @property
    def inner(self) -> "Engine":
        """The engine under any wrappers."""
        return self

    @abstractmethod
    def begin(self, origin: Origin) -> None:
        """Start with no measurements."""

    @abstractmethod
    def take(self, packet: Packet) -> None:
        """Add a block. From the packet that fills the window on, also solve it."""

    def finish(self) -> None:
        """Solve for the last blocks, if there is more to do for them."""

    @abstractmethod
    def samples(self, first: int, stop: int) -> Samples:
        """The estimate of blocks `first` to ``stop - 1``, with a column for each channel."""

    def unexplained(self, block: int) -> list[float]:
        """For each channel, the share of a packet's power that the last solve left, or NaN."""
        raise NotImplementedError

    def keep_returned(self, other: Self) -> None:  # noqa: B027
        """Go on from what another engine has returned, after the same number of packets."""

    @property
    def advice(self) -> str:
        """A warning for the user, if there is one."""
        return ""

    def outliers(self) -> int:
        """The number of measurements that it has set aside."""
        return 0

    def advice_on_width(self, columns: int) -> str:
        """What may have led to a phi with so many columns, if they are not one block's."""
        return ""

    def needs_blas(self, block: int) -> bool:
        """Whether a block's work lies in the BLAS, so that its threads are worth limiting."""
        return True

    @abstractmethod
    def floats_needed(self, form: Form, m: int, k: int) -> float:
        """The most floats that it may need, if each phi has m rows and spans k blocks."""

    def check_memory(self, form: Form, rows: int, columns: int) -> None:
        """Refuse a phi of this shape if it needs too much. With no rows, assume a small one."""
        m = rows or math.ceil(self.N / _MOST_COMPRESSION)
        shape = f", with a phi of shape {(rows, columns)}," if rows else ""
        what = f"a window of {counted(self.P, 'block')} of {self.N} samples{shape}"
        size = 8 * self.floats_needed(form, m, columns // self.N)
        check_memory(what, size, "; use shorter blocks or a shorter window")


class Wrapper(Engine):
    """An engine that holds another. It has its own `take`, and passes the rest on."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.N, engine.P)
        self.engine = engine

    @property
    def inner(self) -> Engine:
        return self.engine.inner

    def begin(self, origin: Origin) -> None:
        self.engine.begin(origin)

    def finish(self) -> None:
        self.engine.finish()

    def samples(self, first: int, stop: int) -> Samples:
        return self.engine.samples(first, stop)

    def unexplained(self, block: int) -> list[float]:
        return self.engine.unexplained(block)

    @property
    def advice(self) -> str:
        return self.engine.advice

    def outliers(self) -> int:
        return self.engine.outliers()

    def needs_blas(self, block: int) -> bool:
        return self.engine.needs_blas(block)

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        return self.engine.floats_needed(form, m, k)
