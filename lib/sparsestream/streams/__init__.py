"""Recovery over a sliding window."""
