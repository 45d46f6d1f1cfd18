"""A better warm start for the homotopy, by coordinate descent.

On a large support, descent finds most of the solution for much less than the path's steps would
cost. It never ends a solve: the homotopy does, so the answer is as exact as without it.
"""

from ...solvers.homotopy import Homotopy
from .descent_sweeps import descend

_SWEEPS = 12  # fewer leave the path more steps, and more save none
_MOST_ROUNDS = 16
_HANDFUL = 8  # violators; for so few, the path alone is cheapest
_FEW = 48  # after descent on fewer than this, the path is likely to end at the optimum


def improve_start(solve: Homotopy) -> None:
    """Descend on working sets, as long as the path would only find that columns are missing."""
    for count in range(_MOST_ROUNDS):
        if solve.finished or (count and solve.violators <= _HANDFUL):
            return
        subproblem = solve.subproblem()
        sweeps = _SWEEPS if count else _SWEEPS // 2  # at first, only to see what is missing
        descend(*subproblem, sweeps)
        solve.products += sweeps
        if count and solve.violators < _FEW:
            solve.follow_path(subproblem)
        del subproblem  # before the next Gram matrix is made
        solve.check()
