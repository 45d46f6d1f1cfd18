"""Orthonormal bases of compact support. Section II of the paper."""
