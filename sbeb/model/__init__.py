"""The parts of a model as its author gives them, which the paper's methods and the library share.

starting_prior.py   draws from a prior, in any of its forms
bounds.py           the parameters' limits, and the map to a scale with none
parameter_names.py  their names
frames.py           the user's arrays and DataFrames, with labels.py and missing_codes.py
randomness.py       seeds for the code that draws from global generators
settings.py         the keys of a fit, beyond the core's
"""
