"""Estimators that go beyond the paper. All are Gaussian, and learn their own variances."""
