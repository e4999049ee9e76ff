"""The units' data: arrays, long tables and covariates."""
