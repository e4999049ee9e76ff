name: claims
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  choice, measles]
methods: [fixed_prior, sbeb, oracle, per_unit]
seeds: [1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1008, 1009, 1010, 1011, 1012,
  1013, 1014, 1015, 1016, 1017, 1018, 1019, 1020, 1021, 1022, 1023, 1024, 1025, 1026,
  1027, 1028, 1029, 1030, 1031, 1032, 1033, 1034, 1035, 1036, 1037, 1038, 1039, 1040,
  1041, 1042, 1043, 1044, 1045, 1046, 1047, 1048, 1049, 1050, 1051, 1052, 1053, 1054,
  1055, 1056, 1057, 1058, 1059, 1060, 1061, 1062, 1063, 1064, 1065, 1066, 1067, 1068,
  1069, 1070, 1071, 1072, 1073, 1074, 1075, 1076, 1077, 1078, 1079, 1080, 1081, 1082,
  1083, 1084, 1085, 1086, 1087, 1088, 1089, 1090, 1091, 1092, 1093, 1094, 1095, 1096,
  1097, 1098, 1099, 1100, 1101, 1102, 1103, 1104, 1105, 1106, 1107, 1108, 1109, 1110,
  1111, 1112, 1113, 1114, 1115, 1116, 1117, 1118, 1119]
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
linear_gaussian: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  noise: 0.3}
nonlinear_static: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  noise: 0.1}
oscillator: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  noise: 0.3}
predator_prey: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  noise: 0.1}
evolutionary: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  loci: 50, generations: 30}
choice:
  seeds: [1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1008, 1009, 1010, 1011,
    1012, 1013, 1014, 1015, 1016, 1017, 1018, 1019, 1020, 1021, 1022, 1023, 1024,
    1025, 1026, 1027, 1028, 1029]
  count_failures: true
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [1, 2, 3, 9, 10, 11, 12]
  holdout_tasks: 4
  negative: null
  attributes: null
  covariates: null
measles:
  seeds: [1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1008, 1009, 1010, 1011,
    1012, 1013, 1014, 1015, 1016, 1017, 1018, 1019, 1020, 1021, 1022, 1023, 1024,
    1025, 1026, 1027, 1028, 1029, 1030, 1031, 1032, 1033, 1034, 1035, 1036, 1037,
    1038, 1039, 1040, 1041, 1042, 1043, 1044]
  count_failures: true
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [26, 52, 78, 104, 130, 156, 200]
  holdout: [200, 300]
  infected_share: 0.0001
  by_size: true
  shared: [alpha, kappa]
