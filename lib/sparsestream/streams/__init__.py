"""The paper's streaming systems: section III, with the weights of section V.

To read the method, start at `PublishedChannel.step` in published.py. A push runs through:

estimator.py    makes it all or nothing
delay_line.py   checks it, and keeps the delay; engine.py says what an engine is
l1.py           forms Phi Psi, and hands it to each channel
published.py    takes the step, from the parts in channel.py; rules.py calls a user's rule
window.py       holds the equations, in the storage of panel.py

dynamics.py has the dynamic model, and covariances.py that of its error. smoother.py is the paper's
least-squares rival: smoothing.py does its work, by kalman_filter.py or by normal_equations.py.
diagnosis.py warns of settings that cannot explain y.
"""
