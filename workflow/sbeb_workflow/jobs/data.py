"""The commands of the data's jobs: `python -m ... download OUTPUT`, or `prepare OUTPUT RAW`."""

import sys
from pathlib import Path

from sbeb_workflow.jobs import warm


def download(target: str) -> None:
    from sbeb.bench.catalogue import downloads
    from sbeb.data.download import download

    download(downloads()[Path(target).name], Path(target))


def prepare(target: str, raw: str) -> None:
    from sbeb.bench.catalogue import tidy_sources
    from sbeb.data.prepare import prepare

    prepare(tidy_sources()[target], Path(raw), Path(target))


if __name__ == "__main__":
    warm.hand_over()  # before the slow imports
    with warm.plain_errors():
        if sys.argv[1] == "download":
            download(sys.argv[2])
        else:
            prepare(sys.argv[2], sys.argv[3])
