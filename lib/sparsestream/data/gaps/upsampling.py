"""Known samples on a coarser grid say nothing of higher frequencies, so a spline joins them."""

import numpy as np

from ..._checks import Array, Samples

_DEGREE, _FEWEST = 5, 24  # of the spline; and the samples that it needs to be tested
_RINGS = 1.2  # times the lines' error; a rough signal gives less, and steps or spikes more


def upsampled(coarse: Samples, places: Array) -> Samples:
    """Values between the samples. A spline must give the odd ones from the even as lines do."""
    from scipy.interpolate import make_interp_spline  # slow to import, and only needed here

    def spline(values: Samples, degree: int, at: Array) -> Samples:
        return make_interp_spline(np.arange(len(values)), values, degree)(at)

    def error(degree: int) -> float:
        odd = coarse[1:-1:2]
        return np.abs(spline(coarse[::2], degree, np.arange(len(odd)) + 0.5) - odd).sum()

    is_smooth = len(coarse) >= _FEWEST and error(_DEGREE) < _RINGS * error(1)
    return spline(coarse, _DEGREE if is_smooth else 1, places)
