# Mixed models of real data, each beside the maximum of its exact likelihood: see docs/accuracy.md.
# To fit your own, copy the section and the file of the model that is most like it.
name: gallery
studies: [orthodont, cbpp, bacteria, exam, ovary, machines, soybean, verbagg, remifentanil, ou,
  bandit, bandit_bonus, speed_acc, egfp, mallard, flu, telegraph, elk, cav_simulated, cav]
methods: [sbeb_plus]
seeds: {from: 0, count: 3}
settings:
  population: gaussian  # as the exact answers assume

orthodont:
  file: examples/gallery/orthodont.py
  data: data/gallery_orthodont.csv
  unit: child
  observed: distance
  inputs: [age]
  covariates: [sex]
  shared: [log_noise]
  reference_table: examples/gallery/exact/orthodont.csv

cbpp:
  file: examples/gallery/cbpp.py
  data: data/gallery_cbpp.csv
  unit: herd
  observed: cases
  inputs: [size, period]
  shared: [change]
  reference_table: examples/gallery/exact/cbpp.csv

bacteria:
  file: examples/gallery/bacteria.py
  data: data/gallery_bacteria.csv
  unit: child
  observed: present
  inputs: [week]
  covariates: [treatment]
  shared: [b_late]
  reference_table: examples/gallery/exact/bacteria.csv

exam:
  file: examples/gallery/exam.py
  data: data/gallery_exam.csv
  unit: school
  observed: score
  inputs: [reading, sex]
  covariates: [schavg]
  effects: {level: [schavg]}
  shared: [b_male, log_noise]
  reference_table: examples/gallery/exact/exam.csv

ovary:
  file: examples/gallery/ovary.py
  data: data/gallery_ovary.csv
  unit: mare
  observed: follicles
  inputs: [time]
  shared: [b_sin, b_cos, atanh_rho, log_noise]
  reference_table: examples/gallery/exact/ovary.csv

machines:
  file: examples/gallery/machines.py
  data: data/gallery_machines.csv
  unit: worker
  observed: score
  inputs: [machine]
  shared: [b_b, b_c, log_session, log_noise]
  reference_table: examples/gallery/exact/machines.csv

soybean:
  file: examples/gallery/soybean.py
  data: data/gallery_soybean.csv
  unit: plot
  observed: log_weight
  inputs: [day]
  covariates: [variety, season]
  shared: [scal, log_noise]
  population: diagonal
  reference_table: examples/gallery/exact/soybean.csv

verbagg:
  file: examples/gallery/verbagg.py
  data: data/gallery_verbagg.csv
  unit: person
  observed: agrees
  inputs: [item]
  shared: [difficulty]
  reference_table: examples/gallery/exact/verbagg.csv

remifentanil:
  file: examples/gallery/remifentanil.py
  data: data/gallery_remifentanil.csv
  unit: patient
  observed: log_conc
  inputs: [time, rate, stop]
  covariates: [age, lbm]
  effects: {cl: [age], v1: [lbm]}
  shared: [log_noise]
  population: diagonal
  reference_table: examples/gallery/exact/remifentanil.csv

ou:
  file: examples/gallery/ou.py
  data: data/gallery_ou.csv
  unit: path
  observed: value
  inputs: [time]
  shared: [log_noise]
  reference_table: examples/gallery/exact/ou.csv

bandit:
  file: examples/gallery/bandit.py
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  vpc_x: trial
  reference_table: examples/gallery/exact/bandit.csv

bandit_bonus:
  file: examples/gallery/bandit_bonus.py
  data: data/gallery_bandit.csv
  unit: subject
  observed: [choice, reward]
  inputs: [trial, mu1, mu2]
  vpc_x: trial
  reference_table: examples/gallery/exact/bandit_bonus.csv

speed_acc:
  file: examples/gallery/speed_acc.py
  data: data/gallery_speed_acc.csv
  unit: person
  observed: [rt, correct]
  inputs: [instruction, stimulus]
  vpc_x: stimulus
  vpc_by: instruction
  reference_table: examples/gallery/exact/speed_acc.csv

egfp:
  file: examples/gallery/egfp.py
  data: data/gallery_egfp.csv
  unit: cell
  observed: log_fluorescence
  inputs: [hours]
  reference_table: examples/gallery/exact/egfp.csv

mallard:
  file: examples/gallery/mallard.py
  data: data/gallery_mallard.csv
  unit: site
  observed: count
  inputs: [date]
  covariates: [elevation, forest]
  shared: [logit_detect, b_date]
  reference_table: examples/gallery/exact/mallard.csv

flu:
  file: examples/gallery/flu.py
  data: data/gallery_flu.csv
  unit: district
  observed: cases
  inputs: [week, people]
  shared: [log_r0, log_noise, log_start]
  reference_table: examples/gallery/exact/flu.csv

telegraph:
  file: examples/gallery/telegraph.py
  data: examples/gallery/telegraph.csv
  unit: cell
  observed: count
  inputs: [time]
  shared: [log_on, log_off, log_decay]
  reference_table: examples/gallery/exact/telegraph.csv

elk:
  file: examples/gallery/elk.py
  data: data/gallery_elk.csv
  unit: animal
  observed: [km, turn]
  inputs: [day]
  shared: [log_slow, log_fast, log_shape_slow, log_shape_fast, log_kappa_slow, log_kappa_fast,
    logit_leave, logit_settle]
  reference_table: examples/gallery/exact/elk.csv

cav_simulated:
  file: examples/gallery/cav.py
  data: data/gallery_cav_simulated.csv
  unit: patient
  observed: state
  inputs: [years]
  shared: [q12, q23, q14, q24, q34, e12, e21, e23, e32]
  reference_table: examples/gallery/exact/cav_simulated.csv

cav:
  file: examples/gallery/cav_deaths.py
  data: data/gallery_cav_deaths.csv
  unit: patient
  observed: [dead, state]
  inputs: [years]
  shared: [q12, q23, q14, q24, q34, e12, e21, e23, e32]
  reference_table: examples/gallery/exact/cav.csv
