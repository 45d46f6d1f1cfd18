# A phase transition: make sweep SWEEP=sweeps/phase_transition.yaml
signal: phase_transition.py:sparse
basis: phase_transition.py:identity
variants: [phase_transition.py:basis_pursuit, phase_transition.py:omp]
nonzeros: [2, 4, 6, 8, 10, 12, 15, 18, 21, 24]
R: [1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10]
N: 60
length: 420  # seven blocks. The SER leaves out three at each end, so a trial judges one block
sensing: gaussian
SNR: .inf
trials: 10
