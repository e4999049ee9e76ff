name: sensitivity
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  choice, measles]
methods: [fixed_prior, sbeb, oracle, fixed_prior_matched, fixed_prior_wide, sbeb_wide,
  sbeb_unlimited]
seeds: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009]
baseline: null
settings: {}
variants:
  fixed_prior_wide: {base: fixed_prior, prior_scale: 4.0, label: 'Fixed prior, wide'}
  sbeb_wide: {base: sbeb, prior_scale: 4.0, label: 'SBEB, wide start'}
  sbeb_random_inputs: {base: sbeb, pairing: independent, label: 'SBEB, random inputs'}
  sbeb_unlimited: {base: sbeb, trust_radius: null, label: 'SBEB, no limit'}
sweep: grid
portable: true
stand_ins:
  equal simulations: {fixed_prior: fixed_prior_matched}
  wide fixed prior: {fixed_prior: fixed_prior_wide}
  wide start for both: {fixed_prior: fixed_prior_wide, sbeb: sbeb_wide}
  random inputs: {sbeb: sbeb_random_inputs}
  no limit on a round: {sbeb: sbeb_unlimited}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
linear_gaussian: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.3}
nonlinear_static: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.1}
oscillator: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.3}
predator_prey: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.1}
evolutionary: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, loci: 50, generations: 30}
choice:
  methods: [fixed_prior, sbeb, per_unit, fixed_prior_matched, fixed_prior_wide, sbeb_wide,
    sbeb_random_inputs, sbeb_unlimited]
  count_failures: true
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [1, 2, 3, 9, 10, 11, 12]
  holdout_tasks: 4
  unseen_tasks: 0
  negative: null
  attributes: null
  covariates: null
measles:
  methods: [fixed_prior, sbeb, per_unit, fixed_prior_matched, fixed_prior_wide, sbeb_wide,
    sbeb_random_inputs, sbeb_unlimited]
  count_failures: true
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [26, 52, 78, 104, 130, 156, 200]
  holdout: [200, 300]
  infected_share: 0.0001
  by_size: true
  shared: [alpha, kappa]
