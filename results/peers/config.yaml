name: peers
studies: [cells, sleep, phenobarbital, drift_diffusion]
methods: [sbeb, sbeb_plus]
seeds: [0, 1, 2, 3, 4]
baseline: null
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
cells:
  methods: [sbeb, sbeb_plus, sbeb_defaults]
  check: [sbeb_plus]
  count_failures: true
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
