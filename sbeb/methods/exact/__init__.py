"""Every unit's exact posterior, as particles, for the methods `exact_*`.

posteriors.py   from a prior to the posteriors, by sequential Monte Carlo
moves.py        Metropolis steps
"""
