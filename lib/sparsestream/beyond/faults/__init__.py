"""What real sensors do to measurements. `AdaptiveStream` and the default recipe share all of it.

A corrupt measurement stays in its window, and is replaced by its expected value given all the
others, which leaves a Gaussian estimate where it would be without it. So it can be tested again
for as long as the measurement is in the window.

An estimator describes what it expects of one packet, y ~ N(mean, P^-1), by two arrays:

    precision   P: the packet's block of the inverse covariance of all measurements
    score       P (y - mean), where the mean is given all other packets

repair.py        from those, a correction for each measurement
screen.py        a first one, from y alone
outliers.py      which measurements are corrupt; description_length.py has its kernels
first_look.py    whether it is worth asking that
saturation.py    what a measurement at a rail stands for
common_mode.py   what all rows have in common: a dark level, or the mean of a mask
signal_like.py   whether a suspect pattern could be the signal's

A packet that is corrupt as a whole is left out before an engine sees it, or taken back:

watch.py         garbage and dropouts; stuck.py finds runs of one value

docs/sensors.md has the method and its results.
"""
