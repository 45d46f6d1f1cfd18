"""Orthonormal bases of compact support. They know nothing of solvers."""
