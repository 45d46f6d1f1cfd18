# The paper's grid, behind Figs. 4 to 7. A list is swept; see docs/sweeps.md.
signal: [MishMash, LinChirp, Piece-Regular, HeaviSine]
R: [2, 4, 6, 8]
trials: 5
