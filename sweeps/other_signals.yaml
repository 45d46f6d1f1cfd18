# The default recipe on WaveLab's other signals: make sweep SWEEP=sweeps/other_signals.yaml
- signal: [QuadChirp, HiSine, LoSine, Chirps, LinChirps, WernerSorrows, Riemann, HypChirps]
  R: [2, 4, 8]
  length: 16384
  trials: 2
  variants: [homotopy, auto, blind]
- signal: [Piece-Polynomial, Blocks, Ramp]
  R: [2, 4, 8]
  length: 16384
  trials: 2
  basis: lapped-wavelet
  variants: [homotopy, auto, blind]
