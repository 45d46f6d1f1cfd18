"""A as a `System`, in whichever form it came.

blocks.py       blocks of rows, as in a stream's window
matrix.py       what the forms of a user's A have in common
dense.py        an array; editable.py is one whose rows and columns change in place
sparse.py       a SciPy sparse matrix
operator.py     a SciPy or PyLops operator, known only by its products
kept.py         the working set that an array or an operator keeps between solves
kept_array.py   an array with that working set, for compiled code
"""
