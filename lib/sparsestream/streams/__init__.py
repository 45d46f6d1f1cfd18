"""Push and flush, and the estimators behind them.

estimator.py   what all share: checking a push, the delay, and committing a push whole
paper/         the paper's system: the sliding l1 window, the dynamic model, the Kalman smoother
recipes/       the rules for that window's weights: the paper's, and the default
beyond/        what the paper does not have: `refine=True` and `AdaptiveStream`
"""
