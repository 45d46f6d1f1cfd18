"""Reading and writing users' files.

signals.py, measurements.py, writing.py   the three public functions; reading.py has what they share
sound.py                                  WAV, FLAC, AIFF, Ogg and MP3
arrays.py, variables.py                   NumPy's, MATLAB's and Octave's files
text.py, layout.py, body.py, cells.py     tables in text; editing.py writes one back
axes.py                                   along which axis time runs
clocks.py, dates.py, units.py             where a sample rate comes from
sentinels.py                              numbers that are no samples
"""
