# A list, where a setting takes one value, is a sweep. Several lists make a grid.
name: example_sweep
studies: [linear_gaussian, oscillator]
methods: [fixed_prior, sbeb, sbeb_plus]

settings: # for every study
  prior_shift: [0, 1, 2]

oscillator: # for one study
  simulations: [100, 400]
