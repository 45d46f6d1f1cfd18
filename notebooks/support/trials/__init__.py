"""One experiment.

experiment.py   its settings, and one recovery by each method; outcome.py has what is kept of one
signals.py      the test signals; calcium.py has a neuron's, and paths.py a small lasso problem
sensing.py      their simulated measurements; faults.py spoils those as a real sensor would
variants.py     the methods to compare; rivals.py has the Wiener filter
own_parts.py    what of all that comes from a user: user_files.py reads data, user_code.py code
"""
