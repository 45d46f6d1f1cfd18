"""Compiled lanes, bands, products, the factor and transforms. A reader may skip all of these.

A window's matrices are small. Their loops are too short for the compiler to vectorise well, so the
kernels that matter work on lanes: groups of eight floats, in arrays that are padded with zeros.

interrupts.py lets Ctrl-C into long loops, and addresses.py lets one call take many panels.

Indices are often cast to `np.uintp`, which spares the test for a negative one.

To hand a new array back to Python costs a kernel more than the call itself. So those that run in
every push mostly write into an array that they are given.
"""
