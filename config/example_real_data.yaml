# A study of real data, with a held-out score and a learning curve.
name: example_real_data
studies: [sleep_forecast]
methods: [fixed_prior, sbeb]
seeds: {from: 0, count: 3}

sleep_forecast:
  file: examples/sleep_study.py
  rounds: 10
  simulations: 1000
