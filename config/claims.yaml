# The paper's methods, on enough seeds to decide its claims. The numbers of seeds were fixed before
# the run, from the spread of seeds 0 to 9, and these seeds were used for nothing else.
name: claims
methods: [fixed_prior, sbeb, oracle, per_unit]
seeds: {from: 2000, count: 120}

# A fit that diverges is a finding, and no reason to stop. It has no score, so a claim that needs it
# is judged on the other seeds.
linear_gaussian: &counted
  count_failures: true
nonlinear_static: *counted
oscillator: *counted
predator_prey: *counted
evolutionary: *counted

choice:
  count_failures: true
  training_lengths: [1, 2, 3, 9, 10, 11, 12]
  seeds: {from: 2000, count: 30}

measles:
  count_failures: true
  seeds: {from: 2000, count: 45}
