"""A warm start from gradients alone, for a fast operator.

There a gradient is cheap, and the path is not: each column that it lacks costs a step and a
product. How many iterations would do instead is not known in advance. So they go on until they have
cost as much as the path would, from there or from the start. That takes about twice the time of the
better choice at most. On a well-conditioned support they reach the optimum, and no path is needed.
"""

import numpy as np

from ..._checks import Array
from ..._kernels.jit import kernel
from ..._kernels.vectors import proximal_step, sum_of_squares
from ..optimality import Scales, dual_infeasibility, keep_largest, violations
from .matrix import Start, UserMatrix

_FEWEST = 12  # iterations; so few reach nothing, so a cheaper path is taken at once
_MEMORY = 5  # a step must improve on the worst of this many objectives
_DECREASE = 0.005  # and by this much of its curvature times its squared length
_SHRINK = 0.3  # continuation: each stage's weights against those that would hold x in place
_STAGE_ENDS = 1.5  # when no gradient is more than this many times its weight
_ALIGNED = 0.8  # if the two step lengths agree less well, the shorter is taken


def descend_first(problem: UserMatrix, w: Array, x: Array, positive: bool, scales: Scales) -> Start:
    """Shrinkage with the adaptive Barzilai-Borwein steps of Zhou, Gao and Dai (2006).

        x <- soft(x - gradient / curvature, continuation w / curvature)

    It is SpaRSA's iteration. But it compares objectives by their differences, which rounding does
    not hide near the optimum.

    If columns are much alike, many violators stand for one that is missing. Their `crowding` is the
    least ||A d||^2 of any step d, against what it would be if the columns were orthogonal.
    """
    aim = scales[2]
    norms, rows, gradient, count = problem.norms, len(problem.y), problem.gradient(x), 1
    worst, first_support, violators = violations(gradient, w, x, norms, positive)
    if worst <= aim or problem.path_cost(x, violators, 0) < _FEWEST:
        return x, gradient, count
    curvature, continuation = float(np.mean(norms**2)), np.inf
    start, first_violators, crowding = (x, gradient), violators, np.inf
    recent = np.zeros(_MEMORY)  # objectives, less the present one
    while True:
        if continuation > 1.0:
            excess = dual_infeasibility(gradient, w, positive)
            if excess <= _STAGE_ENDS * continuation:
                continuation = max(1.0, _SHRINK * min(excess, continuation))
                recent[:] = 0.0
        trial, length = proximal_step(x, gradient, w, continuation, 1.0 / curvature, positive)
        moved, count = problem.gradient(trial), count + 1
        rise, bend, turn = secant(x, trial, gradient, moved, w, continuation)
        if bend > 0.0:
            crowding = min(crowding, max(bend / sum_of_squares((trial - x) * norms), 1.0))
        if rise <= recent.max() - _DECREASE * curvature * length:
            x, gradient, recent = trial, moved, recent - rise
            recent[count % _MEMORY] = 0.0
            if bend > 0.0:
                curvature = bend / length if bend**2 >= _ALIGNED * length * turn else turn / bend
        else:
            curvature *= 2.0
        worst, support, violators = violations(gradient, w, x, norms, positive)
        is_stuck = length == 0.0 and continuation == 1.0
        gained = max(support - first_support, 0)
        if worst <= aim or is_stuck or count >= problem.path_cost(x, violators, gained):
            break
        if count > max(problem.path_cost(start[0], int(first_violators / crowding)), _FEWEST):
            return *start, count
    if worst > aim and support > rows:
        keep_largest(x, norms, rows)
        return x, problem.gradient(x), count + 1
    return x, gradient, count


@kernel
def secant(
    x: Array, trial: Array, gradient: Array, moved: Array, w: Array, continuation: float
) -> tuple[float, float, float]:
    """Along the step d: the objective's rise, ||A d||^2, and ||A^T A d||^2 on the support of d."""
    rise = bend = turn = 0.0
    for i in range(len(x)):
        step = trial[i] - x[i]
        if step != 0.0:
            change = moved[i] - gradient[i]
            rise += gradient[i] * step + continuation * w[i] * (abs(trial[i]) - abs(x[i]))
            bend, turn = bend + step * change, turn + change * change
    return rise + bend / 2, bend, turn
