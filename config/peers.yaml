# Studies where a method that has the likelihood gives the answer: Monolix and lme4.
name: peers
studies: [cells, sleep]
methods: [sbeb, sbeb_plus]
seeds: [0, 1, 2, 3, 4]

cells: &checked
  check: [sbeb_plus]
sleep: *checked
