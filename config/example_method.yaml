# A method of your own is one Python file and an entry under `variants`.
name: example_method
studies: [linear_gaussian, oscillator]
methods: [fixed_prior, sbeb, oracle, abc, damped, broad]

variants:
  abc: {file: methods/abc.py, label: Rejection ABC, keep: [20, 100]}
  damped: {file: methods/damped.py, step: 0.5}
  broad: {base: fixed_prior_matched, label: Broad fixed prior, prior_scale: 4}
