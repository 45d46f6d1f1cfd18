# The paper's grid, behind Figs. 4 to 7 and the claims. A list is swept; see docs/sweeps.md.
- signal: [MishMash, LinChirp]
  R: [2, 4, 6, 8]
  trials: 5
  variants: [homotopy, sparsa, yall1, dct, paper, sparsa+paper, yall1+paper, dct+paper]
- signal: [Piece-Regular, HeaviSine]
  R: [2, 4, 6, 8]
  trials: 5
  variants: [homotopy, sparsa, kalman, dwt, paper, sparsa+paper, dwt+paper]
