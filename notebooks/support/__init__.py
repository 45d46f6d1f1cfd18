"""What the notebooks and make call. It is installed as `sparsestream.experiments`, and is private.

trials/, sweeps/, plots/         one experiment; a grid of them; their figures
notebook.py                      what a notebook needs around its parameters
parameters.py, places.py         values and paths, as people type them
own_data.py, summaries.py        notebook 9's three jobs, and what each gave, in words
sweep.py, execute.py, survey.py  the programs that make runs
"""
