"""The command of a `fit` job: `python -m sbeb_workflow.jobs.fit RUN_JSON OUTPUT`."""

import faulthandler
import json
import os
import sys

from sbeb_workflow import instructions
from sbeb_workflow.jobs import warm


def take_instructions(description: str) -> None:
    """They are part of the run's name, so a node that cannot follow them must not compute it."""
    run = json.loads(description)
    own = instructions.in_force(run["portable"], os.environ, run["method_file"] is not None)
    if unlike := instructions.differences(own, run["instructions"]):
        sys.exit(
            f"Error: this node ({instructions.processor()}) would give other digits than the one "
            f"that started the workflow: here {'; '.join(unlike)}. Use nodes of one kind, start "
            "the workflow on one of them, or set `portable: false`."
        )
    os.environ.update(own)


def keep_workers_to_own_cores(description: str) -> None:
    """`workers: -1` is to mean the job's cores, and not the machine's."""
    cores = os.environ.get("OMP_NUM_THREADS", "")  # how Snakemake tells a job of its threads
    if cores.isdecimal():
        threads = json.loads(description)["settings"].get("threads", 1)
        os.environ.setdefault("LOKY_MAX_CPU_COUNT", str(max(int(cores) // threads, 1)))


if __name__ == "__main__":
    warm.hand_over(run=sys.argv[1])
    keep_workers_to_own_cores(sys.argv[1])
    os.environ.update(warm.ONE_THREAD)
    take_instructions(sys.argv[1])
    faulthandler.enable(all_threads=False)  # so that the log shows where compiled code crashed
    warm.load_stages(sys.argv[1])

    from sbeb_workflow.jobs.compute import compute  # the libraries' settings must come first

    sys.exit(compute(*sys.argv[1:]))
