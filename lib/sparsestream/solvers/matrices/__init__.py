"""A user's A as a `System`, in whichever form it came.

matrix.py     what all forms have in common
dense.py      an array; editable.py is one whose rows and columns change in place
sparse.py     a SciPy sparse matrix
operator.py   a SciPy or PyLops operator, known only by its products
kept.py       the working set that an array or an operator keeps between solves
"""
