"""`sbeb.fit` and all that it adds to the core. Nothing here knows a study or a config file."""
