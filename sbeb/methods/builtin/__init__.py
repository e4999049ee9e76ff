"""The package's methods. Each file here is one, under its own name, with no list to add it to."""
