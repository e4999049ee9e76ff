"""The mixed-effects library: `sbeb.fit`, and all that it adds to the core.

Only `pipeline/` knows a study or a config file.
`api.py` makes a `FitSpec`, and `fitting/stages.py` hands it to an engine: `npe/` or `likelihood/`.
Their rounds end in a `FitState`: an `Engine`, a `Population` and a history. `analysis/` and
`checks/` know only those, and `result.py` shows them to the user.
docs/development.md has the map.
"""
