"""Bases of compact support: section II of the paper."""
