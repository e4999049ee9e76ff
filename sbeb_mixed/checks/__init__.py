"""`fit.check()`: tests of a fit on fresh simulations.

A check is a function under `@check`, in any file of this folder. It gets the `Trial` and a random
stream of its own, and returns a list of `Finding`s. `trial.py` has those three, and `verdict.py`
runs them all. Nothing here knows which engine made the fit.
"""
