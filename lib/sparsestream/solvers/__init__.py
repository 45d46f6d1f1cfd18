"""Solvers of the weighted lasso. They know nothing of time or of bases."""
