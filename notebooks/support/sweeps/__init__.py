"""A grid of experiments.

grids.py     from a grid to the settings of each run
runs.py      one run, and when its result can be reused
kernels.py   the Jupyter kernels on which notebooks run
cluster.py   a user's files on a Dask cluster
results.py   the table that all runs give; claims.py holds it against the paper
"""
