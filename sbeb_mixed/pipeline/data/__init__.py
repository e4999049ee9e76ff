"""The downloads of the library's studies and gallery, and their tidy tables."""
