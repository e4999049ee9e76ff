"""Tests of a finished fit, one to a file, and the verdict."""
