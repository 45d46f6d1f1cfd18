"""`AdaptiveStream`: a Gaussian prior that is learnt from the measurements, in place of a basis.

stream.py     the push: which solves it makes, and what it keeps
packets.py    the measurements of a window, and products with their matrix
levels.py     how loud each block, each channel and the noise are
spectra.py    the prior's main part: a power spectrum for each of many overlapping frames
repeats.py    its other part: earlier stretches of the signal that resemble the present one
baseline.py   and an offset or a drift, which is free
posterior.py  one solve under that prior, and its variance

docs/adaptive.md says on which recordings the constants were set, and on which confirmed.
"""
