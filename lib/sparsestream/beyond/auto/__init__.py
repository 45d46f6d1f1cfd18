"""The default recipe, and `refine=True`. None of it is in the paper.

channel.py            the recipe's push; weights.py has its formula
lending.py            whether large coefficients have large neighbours, as those weights may assume
noise.py              the noise level of each block; noise_table.py has its kernels
offset.py             a constant under the signal, which is not penalised
background.py         nor is a still background under a dynamic model
descent.py            coordinate descent, to improve a warm start
robust.py             the same on a real sensor; linearised.py gives `faults` a Gaussian to work on
published.py          the paper's recipes, where they are not told the noise
refine.py             a Gaussian estimate whose variances come from the l1 solution
tracker.py            or a Kalman smoother, under the covariance that error_covariance.py learns

docs/recipes.md says on which signals the constants were chosen, and on which confirmed.
"""
