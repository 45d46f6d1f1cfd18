"""Sparse recovery of streaming signals using l1-homotopy (Asif and Romberg, arXiv:1306.3331).

The names below are the whole public interface. The modules behind them are private.
"""

from .bases.cosine import LOT, BlockDCT, LOTPartition
from .bases.wavelet import BlockWavelet, LappedWavelet
from .files import Signal, load_signal
from .solvers.api import solve
from .solvers.problem import ConvergenceWarning, Solution
from .streams.dynamics import Dynamics
from .streams.kalman import KalmanSmoother
from .streams.stream import Stream, WindowReport, recover

__version__ = "0.1.0"

__all__ = [
    "LOT",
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
    "load_signal",
    "recover",
    "solve",
]
