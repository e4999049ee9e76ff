import gc
import os
from pathlib import Path

import matplotlib as mpl
import pytest
from filelock import FileLock
from threadpoolctl import threadpool_limits

from sbeb.bench.catalogue import downloads, tidy_sources
from sbeb.data.download import download
from sbeb.data.prepare import prepare
from sbeb_workflow.jobs.server import KEEP_MEMORY

pytest_plugins = ["reseed"]
mpl.use("Agg")
os.environ.update(KEEP_MEMORY)  # for pytest's workers, which start after this


def pytest_collection_modifyitems(items):
    """The longest tests first, so that no core ends up waiting for one."""
    items.sort(key=lambda item: item.path.name not in ("test_workflow.py", "test_project.py"))


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run one to a core, where more threads only wait for each other.

    It is not set in the environment, so that the workflow's jobs still have to limit their own.
    """
    import torch

    torch.set_num_threads(1)
    threadpool_limits(1)
    gc.freeze()  # the libraries are loaded now, and hold no garbage to look for


@pytest.fixture
def rare_false_alarms(monkeypatch):
    """For a test that a true model passes `check()`, which by design fails one in 50."""
    monkeypatch.setattr("sbeb_mixed.checks.misfit.LEVEL", 1e-4)
    monkeypatch.setattr("sbeb_mixed.checks.dependence.LEVEL", 1e-4)


@pytest.fixture(scope="session")
def real_data(tmp_path_factory):
    """A folder with the tidy file of every data set."""
    mirror = os.environ.get("SBEB_DATA_MIRROR", "")
    if not mirror or not all(Path(mirror, file).is_file() for file in downloads()):
        pytest.skip("SBEB_DATA_MIRROR does not name a folder with the real data")
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "real"
    with FileLock(folder.with_suffix(".lock")):  # the first worker to ask prepares it for all
        for source in tidy_sources().values():
            if not (folder / source.tidy_file).exists():
                for own in source.downloads:
                    download(own, folder / own.file, urls=[])
                prepare(source, folder / source.file, folder / source.tidy_file)
    return folder
