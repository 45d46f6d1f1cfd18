"""`fill_gaps`.

fill.py             the public function, and which samples go together
candidates.py       each filler's answer; autoregression.py and copies.py are two of the fillers
mixing.py           their mix, by cross-validation on the known samples
sparse_samples.py   a spline or the adaptive stream, for a recording that is mostly missing
limits.py           a floor, a ceiling or a steady rise that the fills must keep to
tables.py           pandas' Series and DataFrames
"""
