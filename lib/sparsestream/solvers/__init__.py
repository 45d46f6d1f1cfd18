"""Solvers of the weighted lasso: section IV of the paper. They know nothing of time or of bases.

    minimise  ||W x||_1 + 1/2 ||A x - y||^2                                (equation 22)

Read these first:

path.py             Algorithm 1
cholesky.py         its factor, and the updates of that
homotopy.py         its rounds, each on a working set of columns
optimality.py       the optimality conditions, and the choice of that set

The way in:

api.py, solver.py   `solve` and `Solver`; arguments.py checks what they are given
safeguards.py       extreme units and faint weights; unpenalised.py takes out an intercept
many.py             many signals; resume.py is one compiled call for an array's whole solve
methods.py          the choice of a method, which is where the streams come in
problem.py          what a method takes and gives; matrices/ makes that of each form of A

Beside the homotopy:

descent.py          coordinate descent, to improve a warm start on a large support
first_order.py      gradient steps, to do so for a sparse matrix or an operator
baselines.py        SpaRSA and YALL1; their loops are in baseline_loops.py, and A in packed.py
"""
