"""From checked arguments to a finished fit: its stages, its rounds and its checkpoint."""
