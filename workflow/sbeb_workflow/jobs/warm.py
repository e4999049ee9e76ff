"""How a local job hands itself over to a fork of the warm process.

Importing torch or Matplotlib takes longer than most jobs do. So a local workflow starts
`server.py`, which imports them once. A job that finds no server, as on a cluster, computes the same
result by itself. Every job imports this file, so it imports little.
"""

import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

ADDRESS_VARIABLE = "SBEB_WARM_SOCKET"
# The server's answers. The second is followed by the address of one of its branches.
TAKEN = b"!"
SENT_ON = b">"
# One thread a job, so that --cores is true and results do not depend on it.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# A process reads these only as it starts, so a fork cannot take a job's.
READ_AT_START = ("PYTHON", "LD_")


def hand_over(run: str | None = None) -> None:
    """Have a fork of the server run this program, and exit with it. With no server, return.

    Call it before any slow import. `run` describes the run, if the program is a `fit` job.
    """
    status = _delegate(run)
    if status is not None:
        sys.exit(status)


def load_stages(run: str | None = None) -> None:
    """What a fork of the server has already. A job without one then depends on the same code."""
    from sbeb_workflow.store import watch

    watch.start()

    from sbeb_workflow.jobs.stages import stages_of

    for stage in stages_of(run):
        stage.load()


@contextmanager
def plain_errors() -> Iterator[None]:
    """Bad input ends the job with its message, and no traceback."""
    from sbeb.errors import InputError  # only the fork needs it

    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def read_at_start() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith(READ_AT_START)}


def _delegate(run: str | None) -> int | None:
    """The program's exit status, or None if no server can run it."""
    if ADDRESS_VARIABLE not in os.environ:
        return None
    address, prefix, started_with = json.loads(os.environ[ADDRESS_VARIABLE])
    if prefix != sys.prefix or started_with != read_at_start():  # as under --use-conda
        return None
    request = json.dumps([os.getcwd(), dict(os.environ), sys.argv, run])
    return _ask(address, request)


def _ask(address: str, request: str) -> int | None:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"!"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(request.encode() + b"\n")
            answer = connection.recv(1)
            if answer == SENT_ON:
                return _ask(connection.makefile().readline().rstrip(), request)
        except OSError:
            return None
        if answer != TAKEN:
            return None
        status = connection.recv(1)
    if not status:
        print(
            "Error: the job's process ended. If a 'Fatal Python error' is above, compiled code "
            "crashed there. Otherwise the method or the simulator ended it, or it was killed, as "
            "for lack of memory. If it is the simulator, timeout and on_error: drop survive that.",
            file=sys.stderr,
        )
        return 1
    return status[0]
