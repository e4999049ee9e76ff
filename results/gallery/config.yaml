name: gallery
studies: [orthodont, cbpp, bacteria, exam, ovary, machines, soybean, verbagg, remifentanil,
  ou, bandit, bandit_bonus, speed_acc, egfp, mallard, flu, telegraph, elk, cav_simulated,
  cav]
methods: [sbeb_plus]
seeds: [0, 1, 2]
baseline: null
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
orthodont:
  file: examples/gallery/orthodont.py
  data: data/gallery_orthodont.csv
  unit: child
  observed: distance
  inputs: [age]
  covariates: [sex]
  effects: null
  shared: [log_noise]
  code_page: null
  reference_table: examples/gallery/exact/orthodont.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
cbpp:
  file: examples/gallery/cbpp.py
  data: data/gallery_cbpp.csv
  unit: herd
  observed: cases
  inputs: [size, period]
  covariates: null
  effects: null
  shared: [change]
  code_page: null
  reference_table: examples/gallery/exact/cbpp.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
bacteria:
  file: examples/gallery/bacteria.py
  data: data/gallery_bacteria.csv
  unit: child
  observed: present
  inputs: [week]
  covariates: [treatment]
  effects: null
  shared: [b_late]
  code_page: null
  reference_table: examples/gallery/exact/bacteria.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
exam:
  file: examples/gallery/exam.py
  data: data/gallery_exam.csv
  unit: school
  observed: score
  inputs: [reading, sex]
  covariates: [schavg]
  effects:
    level: [schavg]
  shared: [b_male, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/exam.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
ovary:
  file: examples/gallery/ovary.py
  data: data/gallery_ovary.csv
  unit: mare
  observed: follicles
  inputs: [time]
  covariates: null
  effects: null
  shared: [b_sin, b_cos, atanh_rho, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/ovary.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
machines:
  file: examples/gallery/machines.py
  data: data/gallery_machines.csv
  unit: worker
  observed: score
  inputs: [machine]
  covariates: null
  effects: null
  shared: [b_b, b_c, log_session, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/machines.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
soybean:
  file: examples/gallery/soybean.py
  data: data/gallery_soybean.csv
  unit: plot
  observed: log_weight
  inputs: [day]
  covariates: [variety, season]
  effects: null
  shared: [scal, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/soybean.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: diagonal
verbagg:
  file: examples/gallery/verbagg.py
  data: data/gallery_verbagg.csv
  unit: person
  observed: agrees
  inputs: [item]
  covariates: null
  effects: null
  shared: [difficulty]
  code_page: null
  reference_table: examples/gallery/exact/verbagg.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
remifentanil:
  file: examples/gallery/remifentanil.py
  data: data/gallery_remifentanil.csv
  unit: patient
  observed: log_conc
  inputs: [time, rate, stop]
  covariates: [age, lbm]
  effects:
    cl: [age]
    v1: [lbm]
  shared: [log_noise]
  code_page: null
  reference_table: examples/gallery/exact/remifentanil.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: diagonal
ou:
  file: examples/gallery/ou.py
  data: data/gallery_ou.csv
  unit: path
  observed: value
  inputs: [time]
  covariates: null
  effects: null
  shared: [log_noise]
  code_page: null
  reference_table: examples/gallery/exact/ou.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
bandit:
  file: examples/gallery/bandit.py
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/bandit.csv
  residuals_and_vpc: true
  vpc_x: trial
  vpc_by: null
  population: gaussian
bandit_bonus:
  file: examples/gallery/bandit_bonus.py
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/bandit_bonus.csv
  residuals_and_vpc: true
  vpc_x: trial
  vpc_by: null
  population: gaussian
speed_acc:
  file: examples/gallery/speed_acc.py
  data: data/gallery_speed_acc.csv
  unit: person
  observed: [rt, correct]
  inputs: [instruction, stimulus]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/speed_acc.csv
  residuals_and_vpc: true
  vpc_x: stimulus
  vpc_by: instruction
  population: gaussian
egfp:
  file: examples/gallery/egfp.py
  data: data/gallery_egfp.csv
  unit: cell
  observed: log_fluorescence
  inputs: [hours]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/egfp.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
mallard:
  file: examples/gallery/mallard.py
  data: data/gallery_mallard.csv
  unit: site
  observed: count
  inputs: [date]
  covariates: [elevation, forest]
  effects: null
  shared: [logit_detect, b_date]
  code_page: null
  reference_table: examples/gallery/exact/mallard.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
flu:
  file: examples/gallery/flu.py
  data: data/gallery_flu.csv
  unit: district
  observed: cases
  inputs: [week, people]
  covariates: null
  effects: null
  shared: [log_r0, log_noise, log_start]
  code_page: null
  reference_table: examples/gallery/exact/flu.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
telegraph:
  file: examples/gallery/telegraph.py
  data: examples/gallery/telegraph.csv
  unit: cell
  observed: count
  inputs: [time]
  covariates: null
  effects: null
  shared: [log_on, log_off, log_decay]
  code_page: null
  reference_table: examples/gallery/exact/telegraph.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
elk:
  file: examples/gallery/elk.py
  data: data/gallery_elk.csv
  unit: animal
  observed: [km, turn]
  inputs: [day]
  covariates: null
  effects: null
  shared: [log_slow, log_fast, log_shape_slow, log_shape_fast, log_kappa_slow, log_kappa_fast,
    logit_leave, logit_settle]
  code_page: null
  reference_table: examples/gallery/exact/elk.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
cav_simulated:
  file: examples/gallery/cav.py
  data: data/gallery_cav_simulated.csv
  unit: patient
  observed: state
  inputs: [years]
  covariates: null
  effects: null
  shared: [q12, q23, q14, q24, q34, e12, e21, e23, e32]
  code_page: null
  reference_table: examples/gallery/exact/cav_simulated.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
cav:
  file: examples/gallery/cav_deaths.py
  data: data/gallery_cav_deaths.csv
  unit: patient
  observed: [dead, state]
  inputs: [years]
  covariates: null
  effects: null
  shared: [q12, q23, q14, q24, q34, e12, e21, e23, e32]
  code_page: null
  reference_table: examples/gallery/exact/cav.csv
  residuals_and_vpc: true
  vpc_x: null
  vpc_by: null
  population: gaussian
