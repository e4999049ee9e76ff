"""The exact likelihood of examples/gallery/cav.py, by the forward algorithm."""

import numpy as np


def log_likelihood(z, table):
    q12, q23, q14, q24, q34, e12, e21, e23, e32 = np.exp(z)
    rates = np.array([[0, q12, 0, q14], [0, 0, q23, q24], [0, 0, 0, q34], [0, 0, 0, 0]])
    rates -= np.diag(rates.sum(1))
    readings = np.array([[1, e12, 0, 0], [e21, 1, e23, 0], [0, e32, 1, 0], [0, 0, 0, 1]])
    readings /= readings.sum(1, keepdims=True)
    readings = np.c_[readings, [1, 1, 1, 0]]  # a fifth: known only to be alive
    read = table["state"].fillna(5).mask(table.get("dead", 0 * table["years"]) == 1, 4).astype(int)
    by_patient = table.groupby("patient", sort=False)
    gaps = by_patient["years"].diff().fillna(table["years"]).to_numpy()
    values, vectors = np.linalg.eig(rates)  # all real, since the rates are triangular
    moves = (vectors * np.exp(gaps[:, None, None] * values)) @ np.linalg.inv(vectors)
    moves *= readings.T[read - 1, None]
    patient = by_patient.ngroup().to_numpy()
    visit = by_patient.cumcount().to_numpy()
    chances = np.tile([1.0, 0, 0, 0], (by_patient.ngroups, 1))
    for rows in (visit == v for v in range(visit.max() + 1)):
        chances[patient[rows]] = np.einsum("pi,pij->pj", chances[patient[rows]], moves[rows])
    return np.log(chances.sum(1)).sum()


def newton_step_and_errors(z, table, step=1e-3):
    """By central differences."""
    axes = step * np.eye(len(z))

    def gradient(z):
        ahead, behind = ([log_likelihood(z + s * a, table) for a in axes] for s in (1, -1))
        return np.subtract(ahead, behind) / (2 * step)

    covariance = np.linalg.inv([(gradient(z - a) - gradient(z + a)) / (2 * step) for a in axes])
    return covariance @ gradient(z), np.sqrt(np.diag(covariance))
