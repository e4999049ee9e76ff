# The paper's studies with every method, the source-estimation tasks, a stress test, the ablation.
name: extended
studies:
  - linear_gaussian
  - nonlinear_static
  - oscillator
  - predator_prey
  - evolutionary
  - predator_prey_far
  - choice
  - measles
  - two_moons_widebox
  - slcp_widebox
  - lotka_volterra_widebox
  - two_moons_shift_full
  - slcp_shift_full
  - lotka_volterra_shift_full
methods:
  - fixed_prior
  - sbeb
  - oracle
  - fixed_prior_matched
  - oracle_matched
  - sbeb_plus
  - sbeb_likelihood
seeds: {from: 0, count: 10}

linear_gaussian:
  check: [sbeb_plus]
oscillator:
  check: [sbeb_plus]
  ablation: &changes [population, covariance, optimiser, refit, widening, memory]
evolutionary:
  check: [sbeb_plus]
  count_failures: true # a stress test: a fit that diverges is a finding
nonlinear_static: &ablated
  check: [sbeb_plus]
  ablation: *changes
  count_failures: true
predator_prey: *ablated

predator_prey_far:
  methods: [sbeb, sbeb_plus]
  check: [sbeb, sbeb_plus]
  count_failures: true

# Here `sbeb_plus` has our own summaries, so the plain defaults run beside it.
choice:
  methods:
    [fixed_prior, sbeb, per_unit, fixed_prior_matched, sbeb_plus, sbeb_defaults, sbeb_likelihood]
  seeds: {from: 0, count: 3}
  count_failures: true
  check: [sbeb_plus]
  ablation: [population, covariance, independent_inputs, encoding]
  ablation_lengths: [2, 8]

measles:
  methods:
    - fixed_prior
    - sbeb
    - per_unit
    - fixed_prior_matched
    - sbeb_plus
    - sbeb_defaults
    - sbeb_likelihood
    - persistence
  seeds: {from: 0, count: 3}
  count_failures: true
  check: [sbeb_plus]
  ablation: [population, covariance, encoding]
  ablation_lengths: [104]

two_moons_widebox: &source
  methods: [sbeb_plus]
  seeds: {from: 0, count: 3}
slcp_widebox: *source
lotka_volterra_widebox: *source
two_moons_shift_full: *source
slcp_shift_full: *source
lotka_volterra_shift_full: *source
