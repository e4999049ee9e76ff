# The pipeline on tiny settings, offline. It shows that the workflow runs, and nothing of the method.
name: quick
methods:
  - fixed_prior
  - sbeb
  - oracle
  - per_unit
  - fixed_prior_matched
  - oracle_matched
  - sbeb_plus
  - persistence
seeds: [0, 1]

settings:
  rounds: 2
  simulations: 100
  steps: 10
  units: 50

oscillator:
  noise: [0.3] # the smallest sweep
  ablation: [widening]

choice:
  data: simulated
  simulated_units: 30
  training_lengths: [2, 12]

measles:
  data: simulated
  simulated_units: 6
  training_lengths: [26, 104]
