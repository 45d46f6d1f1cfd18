"""What a group of channels keeps for each sample."""

import numpy as np

from ..._checks import Indices, Samples
from ..._state import State
from ...streams.engine import Form
from .repeats import HISTORY


class Timeline(State):
    """Samples are numbered from the start of block 0. All arrays end with the window.

    start, stop   the window's first sample, and the one after its last
    envelope      the signal's loudness; 0 in silence
    measured      whether any packet has covered a sample
    estimate      of the window, with a row for each channel
    history       the same without baseline or envelope, and as far back as repeats are sought
    offset        the mean of the newest block that was measured
    """

    def __init__(self, start: int, form: Form) -> None:
        self.start = self.stop = start
        self.envelope, self.measured = np.empty(0), np.empty(0, bool)
        self.estimate: Samples = np.empty((form.channels, 0), form.dtype)
        self.history = self.estimate.astype(np.complex64 if form.is_complex else np.float32)
        self.offset: Samples = np.zeros(form.channels, form.dtype)

    def extend(self, start: int, stop: int, covered: int, size: float, silent: bool) -> None:
        """Move the window. A push measured its last `covered` samples, of a certain size."""
        count, keep = stop - self.stop, max(HISTORY, stop - start)
        self.start, self.stop = start, stop
        unknown = ~self.measured & (self.envelope == 0)
        envelope = np.where(unknown, size, self.envelope), np.full(count, 0.0 if silent else size)
        self.envelope = np.concatenate(envelope)[-keep:]
        self.measured = np.append(self.measured, np.zeros(count, bool))[-keep:]
        self.measured[len(self.measured) - covered :] = True
        new = np.zeros((len(self.history), count), self.history.dtype)
        self.history = np.hstack([self.history, new])[:, -keep:]
        new = new + self.offset[:, None] * (not silent)
        self.estimate = np.hstack([self.estimate, new])[:, start - stop :]

    def renew(self, first: int, estimate: Samples, detail: Samples) -> None:
        """Take a solve's results from one sample on."""
        own = np.s_[:, first - self.stop :]
        self.estimate, self.history = self.estimate.copy(), self.history.copy()
        self.estimate[own], self.history[own] = estimate[own], detail[own]

    def keep(self, channels: Indices) -> None:
        self.estimate, self.history = self.estimate[channels], self.history[channels]
        self.offset = self.offset[channels]
