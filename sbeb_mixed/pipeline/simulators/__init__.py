"""The simulators of the library's studies."""
