"""The user's side: simulator, workers, starting prior, names, bounds, covariates and data."""
