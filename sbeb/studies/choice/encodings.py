"""What the network sees of a respondent. Each maps choices (B, R), respondents (B,) to (B, k)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbeb.arrays import Array

MENU_COMPONENTS = 16


@dataclass(frozen=True)
class MenusAndChoices:
    """The paper's encoding: the menus of all tasks, and one-hot choices with later ones masked.

    Entries that are the same for everyone, the masked ones among them, tell a network nothing
    and are left out.
    """

    menus: Array  # (n, T, J, d), all tasks
    offered: Array  # (n, T, J)

    @cached_property
    def _questionnaires(self) -> Array:
        flat = np.hstack([part.reshape(len(part), -1) for part in (self.menus, self.offered)])
        return np.asarray(flat[:, np.ptp(flat, axis=0) > 0])

    def __call__(self, choices: Array, respondents: Array) -> Array:
        one_hot = np.eye(self.menus.shape[2])[choices].reshape(len(choices), -1)
        # The menus are most of a row, so they are written once, with room left for the choices.
        features = np.pad(self._questionnaires, [(0, 0), (0, one_hot.shape[1])])[respondents]
        features[:, -one_hot.shape[1] :] = one_hot
        return features


@dataclass(frozen=True)
class ChosenAttributes:
    """An encoding whose size does not depend on the number of tasks or of questionnaires.

    With c_tj = a_tj - mean_j a_tj, it holds s = sum_t c_{t, x_t}, which is sufficient given the
    menus; the ridge regression (M + I)^-1 s of the choices on the attributes, where
    M = sum_t mean_j c_tj c_tj'; and the leading principal components of the menus' moments.
    No choice probability is computed.
    """

    menus: Array  # (n, R, J, d), training tasks
    offered: Array  # (n, R, J)

    @cached_property
    def _design(self) -> tuple[Array, Array, Array]:
        n, _, _, d = self.menus.shape
        weights = (self.offered / self.offered.sum(2, keepdims=True))[..., None]
        means = (weights * self.menus).sum(2, keepdims=True)
        centred = (self.menus - means) * self.offered[..., None]
        sd = np.sqrt((weights * centred**2).sum(2).mean((0, 1)))
        sd[sd == 0] = 1
        centred /= sd
        moments = np.einsum("ntja,ntjb->nab", weights * centred, centred, optimize=True)
        rows, columns = np.triu_indices(d)
        described = np.hstack([moments[:, rows, columns], means.sum((1, 2)) / sd])
        left, values, _ = np.linalg.svd(described - described.mean(0), full_matrices=False)
        informative = np.flatnonzero(values > 1e-6 * np.sqrt(n))[:MENU_COMPONENTS]
        return centred, np.linalg.inv(moments + np.eye(d)), left[:, informative]

    def __call__(self, choices: Array, respondents: Array) -> Array:
        centred, inverses, components = self._design
        _, tasks, alternatives, d = centred.shape
        rows = (respondents * tasks + np.arange(tasks)[:, None]) * alternatives + choices.T
        total = centred.reshape(-1, d).take(rows, axis=0).sum(0)
        regression = np.einsum("bij,bj->bi", inverses[respondents], total)
        return np.hstack([total, regression, components[respondents]])


def tasks_as_rows(menus: Array, offered: Array) -> Array:
    """(n, R, m), for the row model: each task's attributes and offers, less any that never vary."""
    flat = np.dstack([menus.reshape(*menus.shape[:2], -1), offered])
    return np.asarray(flat[..., np.ptp(flat, axis=(0, 1)) > 0])
