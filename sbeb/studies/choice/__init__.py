"""Heterogeneous choice: learn preferences from a respondent's first R tasks, predict the last."""
