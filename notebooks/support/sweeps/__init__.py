"""A grid of experiments.

grids.py     from a grid to the settings of each run
runs.py      one run, and when its result can be reused
kernels.py   the Jupyter kernels on which notebooks run
workers.py   where runs are made: in local processes, or on a Dask cluster
results.py   the table that all runs give; claims.py holds it against the paper
"""
