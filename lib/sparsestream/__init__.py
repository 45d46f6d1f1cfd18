"""Sparse recovery of streaming signals using l1-homotopy (Asif and Romberg, arXiv:1306.3331).

The names below are the whole public interface. The modules behind them are private.
"""

from .bases.cosine import LOT, BlockDCT, LOTPartition
from .bases.wavelet import BlockWavelet, LappedWavelet
from .files.measurements import load_measurements
from .files.signals import Signal, load_signal
from .files.writing import save_signal
from .gaps import fill_gaps
from .solvers.api import solve
from .solvers.problem import ConvergenceWarning, Solution
from .streams.beyond.adaptive.stream import AdaptiveStream
from .streams.paper.dynamics import Dynamics
from .streams.paper.kalman import KalmanSmoother
from .streams.paper.report import WindowReport
from .streams.paper.stream import Stream
from .streams.recover import recover

__version__ = "0.2.0"

__all__ = [
    "LOT",
    "AdaptiveStream",
    "BlockDCT",
    "BlockWavelet",
    "ConvergenceWarning",
    "Dynamics",
    "KalmanSmoother",
    "LOTPartition",
    "LappedWavelet",
    "Signal",
    "Solution",
    "Stream",
    "WindowReport",
    "fill_gaps",
    "load_measurements",
    "load_signal",
    "recover",
    "save_signal",
    "solve",
]
