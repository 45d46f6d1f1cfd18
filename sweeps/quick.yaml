# The paper's grid on a quarter of the samples. Shorter chirps are steeper, so their SER is lower.
signal: [MishMash, LinChirp, Piece-Regular, HeaviSine]
R: [2, 4, 6, 8]
length: 8192
trials: 2
