# What `make sweep` runs unless told otherwise. Copy it, or change it with make variables.
signal: LinChirp
R: [2, 4, 8]
variants: [homotopy, auto]
trials: 2
