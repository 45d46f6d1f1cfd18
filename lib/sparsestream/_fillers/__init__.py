"""The ways of filling a gap that `fill_gaps` chooses among."""
