"""Two ways to compare observed units with simulated ones."""

import numpy as np

from sbeb.arrays import Array


def classifier_accuracy(first: Array, second: Array, seed: int) -> float:
    """C2ST: accuracy of a default random forest over five shuffled folds. Both are (m, k)."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import
    from sklearn.model_selection import StratifiedKFold, cross_val_score

    labels = np.repeat([0, 1], [len(first), len(second)])
    folds = StratifiedKFold(5, shuffle=True, random_state=seed)
    forest = RandomForestClassifier(random_state=seed)
    return float(cross_val_score(forest, np.vstack([first, second]), labels, cv=folds).mean())


def strays_among(observed: Array, simulated: Array) -> Array:
    """(n,) booleans: which of `observed` (n, k) are far from all of `simulated` (B, k).

    Far is 1.5 times the 99th percentile of the simulations' distances to their own nearest
    neighbours. This sees a small group of unexplained units, which barely moves a C2ST.
    """
    from sklearn.neighbors import NearestNeighbors

    index = NearestNeighbors(n_neighbors=1).fit(simulated)
    usual = np.quantile(index.kneighbors()[0], 0.99)
    return np.asarray(index.kneighbors(observed)[0][:, 0] > 1.5 * usual + 1e-3)
