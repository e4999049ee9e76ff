"""The format of a saved fit, and what only its older versions need."""
