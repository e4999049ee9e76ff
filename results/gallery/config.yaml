name: gallery
studies: [orthodont, cbpp, bacteria, exam, ovary, machines, soybean, verbagg, remifentanil,
  ou, bandit, bandit_bonus, speed_acc, egfp]
methods: [sbeb_plus]
seeds: [0, 1, 2]
settings: {}
variants: {}
orthodont:
  file: examples/gallery/orthodont.py
  check: []
  data: data/gallery_orthodont.csv
  unit: child
  observed: distance
  inputs: [age]
  covariates: [female]
  effects: null
  shared: [log_noise]
  code_page: null
  reference_table: examples/gallery/exact/orthodont.csv
  population: gaussian
cbpp:
  file: examples/gallery/cbpp.py
  check: []
  data: data/gallery_cbpp.csv
  unit: herd
  observed: cases
  inputs: [size, period]
  covariates: null
  effects: null
  shared: [b2, b3, b4]
  code_page: null
  reference_table: examples/gallery/exact/cbpp.csv
  population: gaussian
bacteria:
  file: examples/gallery/bacteria.py
  check: []
  data: data/gallery_bacteria.csv
  unit: child
  observed: present
  inputs: [week]
  covariates: [drug, plus]
  effects: null
  shared: [b_late]
  code_page: null
  reference_table: examples/gallery/exact/bacteria.csv
  population: gaussian
exam:
  file: examples/gallery/exam.py
  check: []
  data: data/gallery_exam.csv
  unit: school
  observed: score
  inputs: [reading, male]
  covariates: [schavg]
  effects:
    level: [schavg]
  shared: [b_male, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/exam.csv
  population: gaussian
ovary:
  file: examples/gallery/ovary.py
  check: []
  data: data/gallery_ovary.csv
  unit: mare
  observed: follicles
  inputs: [time]
  covariates: null
  effects: null
  shared: [b_sin, b_cos, atanh_rho, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/ovary.csv
  population: gaussian
machines:
  file: examples/gallery/machines.py
  check: []
  data: data/gallery_machines.csv
  unit: worker
  observed: score
  inputs: [machine]
  covariates: null
  effects: null
  shared: [b_b, b_c, log_session, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/machines.csv
  population: gaussian
soybean:
  file: examples/gallery/soybean.py
  check: []
  data: data/gallery_soybean.csv
  unit: plot
  observed: log_weight
  inputs: [day]
  covariates: [p, y89, y90]
  effects: null
  shared: [scal, log_noise]
  code_page: null
  reference_table: examples/gallery/exact/soybean.csv
  population: diagonal
verbagg:
  file: examples/gallery/verbagg.py
  check: []
  data: data/gallery_verbagg.csv
  unit: person
  observed: agrees
  inputs: [item]
  covariates: null
  effects: null
  shared: [d02, d03, d04, d05, d06, d07, d08, d09, d10, d11, d12, d13, d14, d15, d16,
    d17, d18, d19, d20, d21, d22, d23, d24]
  code_page: null
  reference_table: examples/gallery/exact/verbagg.csv
  population: gaussian
remifentanil:
  file: examples/gallery/remifentanil.py
  check: []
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
  population: diagonal
ou:
  file: examples/gallery/ou.py
  check: []
  data: data/gallery_ou.csv
  unit: path
  observed: value
  inputs: [time]
  covariates: null
  effects: null
  shared: [log_noise]
  code_page: null
  reference_table: examples/gallery/exact/ou.csv
  population: gaussian
bandit:
  file: examples/gallery/bandit.py
  check: []
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/bandit.csv
  population: gaussian
bandit_bonus:
  file: examples/gallery/bandit_bonus.py
  check: []
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/bandit_bonus.csv
  population: gaussian
speed_acc:
  file: examples/gallery/speed_acc.py
  check: []
  data: data/gallery_speed_acc.csv
  unit: person
  observed: [rt, correct]
  inputs: [speed, word]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/speed_acc.csv
  population: gaussian
egfp:
  file: examples/gallery/egfp.py
  check: []
  data: data/gallery_egfp.csv
  unit: cell
  observed: log_fluorescence
  inputs: [hours]
  covariates: null
  effects: null
  shared: null
  code_page: null
  reference_table: examples/gallery/exact/egfp.csv
  population: gaussian
