# A study of your own is one Python file and a section that names it.
name: example_study
studies: [growth]
methods: [fixed_prior, sbeb, oracle, sbeb_plus]

growth:
  file: examples/growth_study.py
  noise: [0.05, 0.2]
