# The default recipe, refinement and error covariances, against the paper's method.
- signal: [Piece-Regular, HeaviSine]
  R: [2, 4, 6, 8]
  variants: [homotopy, auto, blind, refine, kalman, kalman+covariance, refine+covariance]
- signal: [MishMash, LinChirp]
  R: [2, 4, 6, 8]
  variants: [homotopy, auto, blind]
# What leaving out noise_std costs at other noise levels.
- signal: [MishMash, LinChirp, Piece-Regular, HeaviSine]
  R: [2, 4, 8]
  snr_db: [15, 25, 50]
  variants: [auto, blind]
