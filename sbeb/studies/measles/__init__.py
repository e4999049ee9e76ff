"""Measles: learn a city's epidemic from R biweeks, and predict its later mean log incidence."""
