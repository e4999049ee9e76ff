"""From the arguments of `sbeb.fit` to a finished fit: its job, its stages and its checkpoint."""
