# A list, where a setting takes one value, is a sweep. Several lists make a grid;
# with `sweep: one_at_a_time`, each is varied with the others at their first values.
name: example_sweep
studies: [linear_gaussian, oscillator]
methods: [fixed_prior, sbeb, sbeb_plus]

settings: # for every study
  prior_shift: [0, 1, 2]

oscillator: # for one study
  simulations: [100, 400]
