# Studies where a likelihood gives the answer, and one with no likelihood where the truth is known.
name: peers
studies: [cells, sleep, phenobarbital, drift_diffusion]
methods: [sbeb, sbeb_plus]
seeds: {from: 0, count: 5}

cells:
  methods: [sbeb, sbeb_plus, sbeb_defaults]
  check: [sbeb_plus]
  count_failures: true # a fit that withholds its estimates has no score

sleep:
  check: [sbeb_plus]

phenobarbital:
  methods: [sbeb_plus]

drift_diffusion:
  methods: [sbeb_plus]
  seeds: {from: 0, count: 10}
  hand_summaries: [false, true]
