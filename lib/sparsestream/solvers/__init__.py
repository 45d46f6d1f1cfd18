"""Solvers of the weighted lasso: section IV of the paper. They know nothing of time or of bases.

    minimise  ||W x||_1 + 1/2 ||A x - y||^2                                (equation 22)

With the paper open, read path.py (Algorithm 1), homotopy.py (its rounds, each on a working set of
columns) and optimality.py (the optimality conditions, and the choice of that set).

The way in is api.py, solver.py and whole_path.py, and then safeguards.py or baselines.py:

    solve -> solve_safely -> minimise -> run_rounds -> follow_path

For an array, arrays.py makes the middle of that one compiled call. matrices/ has each form of A.
"""
