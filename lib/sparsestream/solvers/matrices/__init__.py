"""Each form of A, as the `Matrix` of matrix.py.

blocks.py     blocks of rows, as in a stream's window
dense.py      an array
gram.py       an array's Gram matrix, for many rows or many signals
slots.py      a `Solver`'s own array, whose rows come and go
sparse.py     a SciPy sparse matrix
operator.py   a SciPy or PyLops operator, known only by its products
"""
