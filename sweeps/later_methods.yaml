# Later methods beside the paper's, on the drifting frames: make sweep SWEEP=sweeps/later_methods.yaml
signal: [HeaviSine, Piece-Regular]
R: [2, 4, 6, 8]
variants:
  - homotopy
  - auto
  - refine
  - later_methods.py:modified_cs
  - later_methods.py:bpdn_df
  - later_methods.py:rwl1_df
