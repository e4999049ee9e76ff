"""The `sbeb` command."""
