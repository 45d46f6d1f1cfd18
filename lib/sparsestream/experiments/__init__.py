"""What the notebooks call: test signals, sensing, trials, plots, sweeps and the benchmark.

These need the "notebooks" extra. They serve the notebooks, and are not part of the stable API.
"""
