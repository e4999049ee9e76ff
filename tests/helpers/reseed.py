"""`pytest --reseed N` gives the tests other random numbers, to find those that pass by luck.

It reaches the data and the fits of the test's own process, and not those of a command that it runs.
"""

import numpy as np
import pytest

# A larger seed is itself a draw, and must give the same here as in a worker, which has no salt.
LARGEST_CHOSEN_SEED = 2**32


def pytest_addoption(parser):
    parser.addoption(
        "--reseed",
        type=int,
        default=0,
        metavar="N",
        help="mix N into the seeds of NumPy and torch; 0 leaves them as they are",
    )


def pytest_configure(config):
    salt = config.getoption("reseed")
    if salt < 0:
        raise pytest.UsageError(f"--reseed must be a whole number from 0 up, not {salt}.")
    if salt:
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        salt_seeds(salt, patch)


def pytest_runtest_setup(item):
    if item.config.getoption("reseed") and item.get_closest_marker("fixed_seeds"):
        pytest.skip("needs the seeds as they are")


def salt_seeds(salt, patch):
    import torch

    import sbeb.simulators.static  # noqa: F401  (it draws a constant, which is to stay the same)

    default_rng = np.random.default_rng
    manual_seed = torch.manual_seed

    def salted_rng(seed=None):
        if isinstance(seed, list | tuple):
            return default_rng([salt, *seed])
        if isinstance(seed, int | np.integer) and seed <= LARGEST_CHOSEN_SEED:
            return default_rng([salt, seed])
        return default_rng(seed)

    def salted_manual_seed(seed):
        return manual_seed(salted_rng(seed).integers(2**63))

    patch.setattr(np.random, "default_rng", salted_rng)
    patch.setattr(torch, "manual_seed", salted_manual_seed)
