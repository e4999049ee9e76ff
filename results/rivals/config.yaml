name: rivals
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  choice, two_moons_widebox, slcp_widebox, lotka_volterra_widebox, two_moons_shift_full,
  slcp_shift_full, lotka_volterra_shift_full]
methods: [fixed_prior_matched, sbeb, sbeb_plus, sbeb_likelihood, sbeb_plus_wide, neb,
  neb_rounds, sourcerer, exact_oracle, exact_fixed_prior, exact_sbeb]
seeds: [0, 1, 2]
baseline: null
settings: {}
variants:
  sbeb_plus_wide: {base: sbeb_plus, prior_scale: 3.0, label: 'SBEB plus, wide start'}
sweep: grid
portable: true
stand_ins: {}
show_costs: true
keep_draws: 0
figures: {width: null, font_size: 9.0}
linear_gaussian:
  seeds_of:
    exact_oracle: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.3
  entropy_weight: 0.05
  normals: 1
  squash: false
  reach: 3.0
  box: 4.0
nonlinear_static:
  seeds_of:
    exact_oracle: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.1
  entropy_weight: 0.05
  reach: 3.0
  box: 4.0
oscillator:
  seeds_of:
    exact_oracle: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.3
  entropy_weight: 0.05
  normals: 1
  squash: false
  reach: 3.0
  box: 4.0
predator_prey:
  seeds_of:
    exact_oracle: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  units: 500
  prior_shift: 1.0
  prior_scale: 1.0
  true_prior: null
  fixed_prior: null
  noise: 0.1
  entropy_weight: 0.05
  normals: 1
  reach: 4.0
  box: 4.0
  particles: 16000
evolutionary: {units: 500, prior_shift: 1.0, prior_scale: 1.0, true_prior: null, fixed_prior: null,
  loci: 50, generations: 30, entropy_weight: 0.05, reach: 2.0}
choice:
  methods: [fixed_prior, fixed_prior_matched, sbeb, sbeb_likelihood, exact_fixed_prior,
    exact_sbeb]
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [4, 12]
  holdout_tasks: 4
  unseen_tasks: 0
  negative: null
  attributes: null
  covariates: null
  entropy_weight: 0.05
two_moons_widebox:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer, exact_oracle, exact_fixed_prior]
  seeds_of:
    exact_oracle: [0]
    exact_fixed_prior: [0]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
slcp_widebox:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer]
  seeds: [0, 1]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
  normals: 1
lotka_volterra_widebox:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer]
  seeds: [0, 1]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
  normals: 1
two_moons_shift_full:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer, exact_oracle, exact_fixed_prior]
  seeds: [0, 1]
  seeds_of:
    exact_oracle: [0]
    exact_fixed_prior: [0]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
  reach: 3.0
  box: 4.0
slcp_shift_full:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer]
  seeds: [0, 1]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
  normals: 1
  reach: 4.0
  box: 4.0
lotka_volterra_shift_full:
  methods: [sbeb, sbeb_plus, neb, neb_rounds, sourcerer]
  seeds: [0, 1]
  count_failures: true
  units: 10000
  entropy_weight: 0.05
  normals: 1
  reach: 4.0
  box: 4.0
