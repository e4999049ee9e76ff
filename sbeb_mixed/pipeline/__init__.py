"""The library in the workflow. Its studies and methods are files like a user's."""
