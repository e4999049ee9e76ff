name: claims
studies: [linear_gaussian, nonlinear_static, oscillator, predator_prey, evolutionary,
  choice, measles]
methods: [fixed_prior, sbeb, oracle, per_unit]
seeds: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011, 2012,
  2013, 2014, 2015, 2016, 2017, 2018, 2019, 2020, 2021, 2022, 2023, 2024, 2025, 2026,
  2027, 2028, 2029, 2030, 2031, 2032, 2033, 2034, 2035, 2036, 2037, 2038, 2039, 2040,
  2041, 2042, 2043, 2044, 2045, 2046, 2047, 2048, 2049, 2050, 2051, 2052, 2053, 2054,
  2055, 2056, 2057, 2058, 2059, 2060, 2061, 2062, 2063, 2064, 2065, 2066, 2067, 2068,
  2069, 2070, 2071, 2072, 2073, 2074, 2075, 2076, 2077, 2078, 2079, 2080, 2081, 2082,
  2083, 2084, 2085, 2086, 2087, 2088, 2089, 2090, 2091, 2092, 2093, 2094, 2095, 2096,
  2097, 2098, 2099, 2100, 2101, 2102, 2103, 2104, 2105, 2106, 2107, 2108, 2109, 2110,
  2111, 2112, 2113, 2114, 2115, 2116, 2117, 2118, 2119]
baseline: null
settings: {}
variants: {}
sweep: grid
portable: true
stand_ins: {}
show_costs: false
keep_draws: 0
figures: {width: null, font_size: 9.0}
linear_gaussian: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.3}
nonlinear_static: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.1}
oscillator: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.3}
predator_prey: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, noise: 0.1}
evolutionary: {count_failures: true, units: 500, prior_shift: 1.0, prior_scale: 1.0,
  true_prior: null, fixed_prior: null, loci: 50, generations: 30}
choice:
  seeds: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011,
    2012, 2013, 2014, 2015, 2016, 2017, 2018, 2019, 2020, 2021, 2022, 2023, 2024,
    2025, 2026, 2027, 2028, 2029]
  count_failures: true
  data: null
  code_page: null
  columns: {}
  simulated_units: 100
  prior_shift: 0.0
  prior_scale: 1.0
  training_lengths: [1, 2, 3, 9, 10, 11, 12]
  holdout_tasks: 4
  unseen_tasks: 0
  negative: null
  attributes: null
  covariates: null
measles:
  seeds: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011,
    2012, 2013, 2014, 2015, 2016, 2017, 2018, 2019, 2020, 2021, 2022, 2023, 2024,
    2025, 2026, 2027, 2028, 2029, 2030, 2031, 2032, 2033, 2034, 2035, 2036, 2037,
    2038, 2039, 2040, 2041, 2042, 2043, 2044]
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
