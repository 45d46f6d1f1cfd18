"""The paper's streaming systems: section III, with the weights of section V.

A push runs through these, in this order:

estimator.py          checks it, and keeps the delay
channel.py            predicts the new block, and reads the output off the solution
published.py          sets the warm start and the weights; rules.py asks a user's rule for those
window.py             holds the equations; it slides, and commits the oldest coefficients

Beside them:

dynamics.py           the dynamic model, and its equations
smoother.py           the least-squares baseline, by kalman_filter.py or normal_equations.py

And behind them, storage and compiled products: panel.py, recurring.py, band.py, dense_products.py
and sparse_products.py.
"""
