name: extended
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  predator_prey_far, choice, measles, two_moons_widebox, slcp_widebox, lotka_volterra_widebox,
  two_moons_shift_full, slcp_shift_full, lotka_volterra_shift_full]
methods: [fixed_prior, sbeb, oracle, fixed_prior_matched, oracle_matched, sbeb_plus,
  sbeb_likelihood]
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
baseline: null
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
linear_gaussian:
  check: [sbeb_plus]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.3
nonlinear_static:
  ablation: [population, covariance, optimiser, refit, widening, memory]
  check: [sbeb_plus]
  count_failures: true
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.1
oscillator:
  ablation: [population, covariance, optimiser, refit, widening, memory]
  check: [sbeb_plus]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.3
predator_prey:
  ablation: [population, covariance, optimiser, refit, widening, memory]
  check: [sbeb_plus]
  count_failures: true
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.1
evolutionary:
  check: [sbeb_plus]
  count_failures: true
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  loci: 50
  generations: 30
predator_prey_far:
  methods: [sbeb, sbeb_plus]
  check: [sbeb, sbeb_plus]
  count_failures: true
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.1
choice:
  methods: [fixed_prior, sbeb, per_unit, fixed_prior_matched, sbeb_plus, sbeb_defaults,
    sbeb_likelihood]
  seeds: [0, 1, 2]
  ablation_lengths: [2, 8]
  ablation: [population, covariance, independent_inputs, encoding]
  check: [sbeb_plus]
  count_failures: true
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
  methods: [fixed_prior, sbeb, per_unit, fixed_prior_matched, sbeb_plus, sbeb_defaults,
    sbeb_likelihood, persistence]
  seeds: [0, 1, 2]
  ablation_lengths: [104]
  ablation: [population, covariance, encoding]
  check: [sbeb_plus]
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
two_moons_widebox:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
slcp_widebox:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
lotka_volterra_widebox:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
two_moons_shift_full:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
slcp_shift_full:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
lotka_volterra_shift_full:
  methods: [sbeb_plus]
  seeds: [0, 1, 2]
  units: 10000
