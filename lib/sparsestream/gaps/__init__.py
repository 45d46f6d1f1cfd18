"""`fill_gaps`, and the ways of filling a gap that it mixes."""
