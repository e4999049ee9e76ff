"""Runs Snakemake's command in a fork of a process that has already imported it.

Starting Snakemake, and the workflow's own warm process, takes longer than most tests' jobs do. So
the commands of one test process share both starts.
"""

import functools
import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path


def run(command, cwd, timeout):
    """Its exit status, and all its output."""
    parent = _parent()
    with tempfile.NamedTemporaryFile() as output:
        request = [command, str(cwd), dict(os.environ), output.name, timeout]
        print(json.dumps(request), file=parent.stdin, flush=True)
        return int(parent.stdout.readline()), Path(output.name).read_text()


@functools.cache
def _parent():
    """It ends when this process does."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, text=True)


def _serve():
    from snakemake import cli

    from sbeb.pipeline import fingerprint, session

    shared = session.server.start()
    session.server.start = lambda: shared
    cli.get_argument_parser()  # it imports the plugins
    fingerprint.prepare()
    gc.freeze()
    for request in sys.stdin:
        if (child := os.fork()) == 0:
            sys.argv, cwd, environment, output, timeout = json.loads(request)
            for stream in (1, 2):
                os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
            os.chdir(cwd)
            os.environ.update(environment)
            signal.alarm(timeout)
            cli.main()  # it exits
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
