"""The default recipe, and `refine=True`.

engine.py          a push, for all channels
robust.py          one channel on a real sensor; linearised.py gives `faults` a Gaussian to work on
channel.py         the recipe's step; weights.py has its formula
neighbourhood.py   whether large coefficients have large neighbours, as those weights may assume
noise.py           the noise level of each block; noise_table.py has its kernels
coherence.py       lower weights for atoms that are nearly alike
offset.py          a constant under the signal, which is not penalised
drift.py           nor is a dictionary's baseline, which may drift
background.py      or a still background under a dynamic model
learnt_weight.py   such a model's lambda, and what its rows count for in the noise
final.py           corrections of a block, as it becomes final
second_opinion.py  this recipe on a few packets, when a stream explains little of y
published.py       the paper's recipes, where they are not told the noise
tracker.py         `refine=True`: a Kalman smoother, under the model of error_covariance.py

docs/accuracy.md says on which signals the constants were chosen, and on which confirmed.
"""
