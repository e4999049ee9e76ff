"""From stored runs to the files in `results/<name>/`."""
