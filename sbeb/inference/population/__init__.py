"""Populations with explicit parameters, their Newton steps and their standard errors."""
