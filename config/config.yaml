# The paper. A file given with --configfile is merged over this one: lists replace, maps merge.
# docs/config.md lists every key.
name: paper
studies:
  - linear_gaussian
  - nonlinear_static
  - oscillator
  - predator_prey
  - evolutionary
  - choice
  - measles
methods: [fixed_prior, sbeb, oracle, per_unit]
seeds: {from: 0, count: 3}

choice:
  training_lengths: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
  holdout_tasks: 4

measles:
  training_lengths: [26, 52, 78, 104, 130, 156, 200]
  holdout: [200, 300]
