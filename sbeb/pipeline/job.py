"""The command of a `fit` job: `python -m sbeb.pipeline.job RUN_JSON OUTPUT`."""

import os
import sys

from sbeb.pipeline import warm

if __name__ == "__main__":
    os.environ.update(warm.ONE_THREAD)
    status = warm.delegate(sys.argv[1:])
    if status is None:
        from sbeb.pipeline.compute import compute  # slow, and the thread limits must come first

        status = compute(*sys.argv[1:])
    sys.exit(status)
