# Our methods beside their rivals, which get as many simulations, and beside exact references.
# The rivals' keywords were chosen on seeds 100 and 101: docs/choices.md has what was tried.
name: rivals
studies:
  - linear_gaussian
  - nonlinear_static
  - oscillator
  - predator_prey
  - evolutionary
  - choice
  - two_moons_widebox
  - slcp_widebox
  - lotka_volterra_widebox
  - two_moons_shift_full
  - slcp_shift_full
  - lotka_volterra_shift_full
methods:
  - fixed_prior_matched
  - sbeb
  - sbeb_plus
  - sbeb_likelihood
  - sbeb_plus_wide
  - neb
  - neb_rounds
  - sourcerer
  - exact_oracle
  - exact_fixed_prior
  - exact_sbeb
seeds: {from: 0, count: 3}
show_costs: true

# In Table 1's studies the rivals simulate well beyond the fixed prior, so one of ours does too.
variants:
  sbeb_plus_wide: {base: sbeb_plus, prior_scale: 3, label: "SBEB plus, wide start"}

settings:
  entropy_weight: 0.05

linear_gaussian: &normal_noise
  seeds_of: &ten {exact_oracle: {from: 0, count: 10}}
  normals: 1
  squash: false
  reach: 3
  box: 4
oscillator: *normal_noise
nonlinear_static:
  seeds_of: *ten
  reach: 3
  box: 4
predator_prey:
  seeds_of: *ten
  normals: 1
  reach: 4
  box: 4
  particles: 16000 # each one solves a differential equation
evolutionary:
  reach: 2

choice:
  methods: [fixed_prior, fixed_prior_matched, sbeb, sbeb_likelihood, exact_fixed_prior, exact_sbeb]
  training_lengths: [4, 12]

# With 10,000 units the exact methods are slow. The least possible score is 0.5. From these
# starts a fit may diverge, which is a finding and no reason to stop.
two_moons_widebox:
  count_failures: true
  methods: &with_references
    [sbeb, sbeb_plus, neb, neb_rounds, sourcerer, exact_oracle, exact_fixed_prior]
  seeds_of: {exact_oracle: [0], exact_fixed_prior: [0]}
slcp_widebox: &wide
  count_failures: true
  methods: &without [sbeb, sbeb_plus, neb, neb_rounds, sourcerer]
  seeds: [0, 1]
  normals: 1
lotka_volterra_widebox: *wide

two_moons_shift_full:
  count_failures: true
  methods: *with_references
  seeds: [0, 1]
  seeds_of: {exact_oracle: [0], exact_fixed_prior: [0]}
  reach: 3
  box: 4
slcp_shift_full: &shifted
  count_failures: true
  methods: *without
  seeds: [0, 1]
  normals: 1
  reach: 4
  box: 4
lotka_volterra_shift_full: *shifted
