"""The measurements behind docs/speed.md. They need the "bench" extra, and each gives a table."""
