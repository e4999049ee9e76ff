name: peers
studies: [cells, sleep, phenobarbital, drift_diffusion]
methods: [sbeb, sbeb_plus]
seeds: [0, 1, 2, 3, 4]
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
cells:
  check: [sbeb_plus]
sleep:
  check: [sbeb_plus]
phenobarbital:
  methods: [sbeb_plus]
  data: data/phenobarbital.csv
  unit: subject
  observed: conc
  inputs: [time, dose]
  covariates: [log_weight]
  effects: null
  shared: [noise]
  code_page: null
  reference_table: null
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
drift_diffusion:
  methods: [sbeb_plus]
  seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  subjects: 60
  time_step: 0.005
  hand_summaries: [false, true]
