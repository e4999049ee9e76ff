"""The library's two methods, written as docs/methods.md describes."""
