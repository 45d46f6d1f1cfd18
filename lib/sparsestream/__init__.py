"""Sparse recovery of streaming signals using l1-homotopy (Asif and Romberg, arXiv:1306.3331).

The names below are the whole public interface. The modules behind them are private.

solvers/, bases/, streams/   the paper. It runs with nothing from the next two
beyond/                      the default recipe, the stream that learns, and bad measurements
data/                        users' files, and missing samples
stream.py, recover.py        choose an engine for the user's arguments
_kernels/                    compiled loops, which a reader may skip
"""

from .bases.cosine import LOT, BlockDCT, LOTPartition
from .bases.dictionary import Dictionary
from .bases.wavelet import BlockWavelet, LappedWavelet
from .beyond.adaptive.stream import AdaptiveStream
from .data.files.measurements import load_measurements
from .data.files.signals import Signal, load_signal
from .data.files.writing import save_signal
from .data.gaps.fill import fill_gaps
from .recover import recover
from .solvers.api import solve
from .solvers.solution import ConvergenceWarning, Solution
from .solvers.solver import Solver
from .solvers.whole_path import solve_path
from .stream import Stream
from .streams.dynamics import Dynamics
from .streams.report import WindowReport
from .streams.smoother import KalmanSmoother

__version__ = "0.6.0"

__all__ = [
    "LOT",
    "AdaptiveStream",
    "BlockDCT",
    "BlockWavelet",
    "ConvergenceWarning",
    "Dictionary",
    "Dynamics",
    "KalmanSmoother",
    "LOTPartition",
    "LappedWavelet",
    "Signal",
    "Solution",
    "Solver",
    "Stream",
    "WindowReport",
    "fill_gaps",
    "load_measurements",
    "load_signal",
    "recover",
    "save_signal",
    "solve",
    "solve_path",
]
