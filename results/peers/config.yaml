name: peers
studies: [cells, sleep]
methods: [sbeb, sbeb_plus]
seeds: [0, 1, 2, 3, 4]
settings: {}
variants: {}
cells:
  check: [sbeb_plus]
sleep:
  check: [sbeb_plus]
