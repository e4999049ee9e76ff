"""From the arguments of `sbeb.fit` to a finished fit: its spec, its stages and its checkpoint."""
