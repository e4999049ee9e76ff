# A table of your own: a data file, a Python file with `simulate` and `prior`, and this section.
name: example_table
studies: [wounds]
seeds: [0]

wounds:
  file: examples/wounds.py
  data: examples/wounds.csv
  unit: patient
  observed: area
  inputs: [day]
  covariates: [dressing, age_decades]
  effects: {rate: [dressing, age_decades]}
  shared: [noise]
