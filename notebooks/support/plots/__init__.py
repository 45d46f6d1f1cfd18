"""The figures. Each function gives a `Plate`: a figure with the table of its numbers."""
