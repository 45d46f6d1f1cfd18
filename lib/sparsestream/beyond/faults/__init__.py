"""What real sensors do to measurements. `AdaptiveStream` and the default recipe share all of it.

A corrupt measurement stays in its window, and is replaced by its expected value given all the
others, which leaves a Gaussian estimate where it would be without it. So it can be tested again
for as long as the measurement is in the window.

An estimator describes what it expects of one packet, y ~ N(mean, P^-1), by two arrays:

    precision   P: the packet's block of the inverse covariance of all measurements
    score       P (y - mean), where the mean is given all other packets

repair.py        from those, a correction for each measurement
screen.py        a first one, from y alone
outliers.py      which measurements are corrupt
first_look.py    whether it is worth asking that
saturation.py    what a measurement at a rail stands for
common_mode.py   what all rows have in common: a dark level, or the mean of a mask
signal_like.py   whether a suspect pattern could be the signal's
white_noise.py   how much of y can be noise, if each sample is measured by itself

Packets as a whole are judged around an engine:

watch.py         leaves out those that suspects.py rejects, and the rows of a stuck converter
mismatch.py      warns if y is not what phi measured
held_out.py      the test that both go by: whether measurements predict each other

docs/sensors.md has the method and its results.
"""
