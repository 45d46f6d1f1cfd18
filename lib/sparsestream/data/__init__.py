"""Users' files, and the gaps in their recordings."""
