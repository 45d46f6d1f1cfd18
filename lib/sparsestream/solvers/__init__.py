"""Solvers of the weighted lasso: section IV of the paper. They know nothing of time or of bases.

    minimise  ||W x||_1 + 1/2 ||A x - y||^2                                (equation 22)

api.py              `solve`, and the choice of a method
homotopy.py         the homotopy's rounds, each on a working set of columns
path.py             Algorithm 1
cholesky.py         its factor, and the updates of that
optimality.py       the optimality conditions, and the working set
baselines.py        SpaRSA and YALL1; their loops are in baseline_loops.py
problem.py          what a solver takes and gives; matrix.py makes that of a user's matrix
"""
