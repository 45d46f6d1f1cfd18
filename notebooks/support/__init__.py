"""What the notebooks call: test signals, sensing, trials, plots, sweeps and the benchmark.

This folder is installed as `sparsestream.experiments`, and needs the "notebooks" extra. Its names
serve the notebooks: those that a released notebook uses stay, and the rest may change.
"""
