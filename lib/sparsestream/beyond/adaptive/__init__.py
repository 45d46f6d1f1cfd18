"""`AdaptiveStream`: a Gaussian prior that is learnt from the measurements, in place of a basis.

stream.py     the public stream, and which channels go together
stretches.py  a stored recording, cut for several workers
group.py      the push of channels that share their spectra: which solves it makes
timeline.py   what they keep for each sample
packets.py    the measurements of a window, and products with their matrix
levels.py     how loud each block, each channel and the noise are
spectra.py    the prior's main part: a power spectrum for each of many overlapping frames
repeats.py    its other part: earlier segments of the signal that resemble the present one
baseline.py   and an offset, a drift or a dark level, which are free
posterior.py  one solve under that prior, and its variance
frames.py     the compiled kernels of the spectra and the repeats

docs/adaptive.md has the equations. docs/recordings.md says on what the constants were set.
"""
