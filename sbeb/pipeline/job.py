"""The command of a `fit` job: `python -m sbeb.pipeline.job RUN_JSON OUTPUT`."""

import faulthandler
import os
import sys

from sbeb.pipeline import warm

if __name__ == "__main__":
    os.environ.update(warm.ONE_THREAD)
    warm.hand_over(run=sys.argv[1])
    faulthandler.enable(all_threads=False)  # so that the log shows where compiled code crashed

    from sbeb.pipeline.compute import compute  # slow, and the thread limits must come first

    sys.exit(compute(*sys.argv[1:]))
