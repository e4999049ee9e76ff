# A method with a torch network of its own. Its step size is tuned on other seeds than the reported.
name: example_tuning
studies: [linear_gaussian, oscillator]
methods: [sbeb, own_network]
seeds: {from: 0, count: 5}
tuning_seeds: {from: 100, count: 2}
figures: {width: 5.5, font_size: 9}

variants:
  own_network: {file: methods/own_network.py, tune: {lr: [1e-3, 1e-2]}}
