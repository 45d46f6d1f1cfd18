"""Eight numbers at a time: the processor's vector registers, for the compiled kernels.

A window's matrices are small. Their loops are too short for the compiler to vectorise well, so the
kernels that matter work on whole groups of eight, of arrays that are padded with zeros.

primitives.py   the few operations on such a group
arrays.py       padded arrays, and sums across lanes

Indices are often cast to `np.uintp`, which spares the test for a negative one.
"""
