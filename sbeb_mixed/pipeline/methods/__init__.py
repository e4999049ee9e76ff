"""The library's methods, written as docs/methods.md describes."""
