name: paper
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  choice, measles]
methods: [fixed_prior, sbeb, oracle, per_unit]
seeds: [0, 1, 2]
baseline: null
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
linear_gaussian: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null,
  fixed_prior: null, noise: 0.3}
nonlinear_static: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null,
  fixed_prior: null, noise: 0.1}
oscillator: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null, fixed_prior: null,
  noise: 0.3}
predator_prey: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null,
  fixed_prior: null, noise: 0.1}
evolutionary: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null, fixed_prior: null,
  loci: 50, generations: 30}
choice:
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
  holdout_tasks: 4
  unseen_tasks: 0
  negative: null
  attributes: null
  covariates: null
measles:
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
