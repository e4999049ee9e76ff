"""From YAML to checked keys. docs/config.md is made from `keys.py`."""
