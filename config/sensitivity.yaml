# The paper's claims again, with one of our own choices changed at a time, on the first ten seeds of
# config/claims.yaml. The runs that the two share are made once.
name: sensitivity
seeds: {from: 2000, count: 10}
methods:
  [fixed_prior, sbeb, oracle, fixed_prior_matched, fixed_prior_wide, sbeb_wide, sbeb_unlimited]

variants:
  fixed_prior_wide: {base: fixed_prior, prior_scale: 4, label: "Fixed prior, wide"}
  sbeb_wide: {base: sbeb, prior_scale: 4, label: "SBEB, wide start"}
  sbeb_random_inputs: {base: sbeb, pairing: independent, label: "SBEB, random inputs"}
  sbeb_unlimited: {base: sbeb, trust_radius: null, label: "SBEB, no limit"}

stand_ins:
  equal simulations: {fixed_prior: fixed_prior_matched}
  wide fixed prior: {fixed_prior: fixed_prior_wide}
  wide start for both: {fixed_prior: fixed_prior_wide, sbeb: sbeb_wide}
  random inputs: {sbeb: sbeb_random_inputs}
  no limit on a round: {sbeb: sbeb_unlimited}

linear_gaussian: &counted
  count_failures: true
nonlinear_static: *counted
oscillator: *counted
predator_prey: *counted
evolutionary: *counted

# Only in these two studies do the units have inputs.
choice:
  count_failures: true
  training_lengths: [1, 2, 3, 9, 10, 11, 12]
  methods: &with_inputs
    - fixed_prior
    - sbeb
    - per_unit
    - fixed_prior_matched
    - fixed_prior_wide
    - sbeb_wide
    - sbeb_random_inputs
    - sbeb_unlimited
measles:
  count_failures: true
  methods: *with_inputs
