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


def run(command, cwd, timeout, package=None):
    """Its exit status, and all its output. `package` is a folder with another copy of sbeb."""
    parent = _parent()
    with tempfile.NamedTemporaryFile() as output:
        request = [command, cwd, dict(os.environ), output.name, timeout, package]
        print(json.dumps(request, default=str), file=parent.stdin, flush=True)
        return int(parent.stdout.readline()), Path(output.name).read_text()


@functools.cache
def _parent():
    """It ends when this process does."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, text=True)


def _serve():
    from snakemake import cli

    from sbeb_workflow.running import session
    from sbeb_workflow.store import checksums

    shared = session.server.start()
    session.server.start = lambda: shared
    cli.get_argument_parser()  # it imports the plugins
    root = Path(__file__).resolve().parents[2]
    folders = [root / name for name in ("sbeb", "sbeb_mixed", "workflow")]
    checksums.checksum_of_folders(*folders)  # so that each fork has the code parsed
    gc.freeze()
    for request in sys.stdin:
        if (child := os.fork()) == 0:
            sys.argv, cwd, environment, output, timeout, package = json.loads(request)
            for stream in (1, 2):
                os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
            os.chdir(cwd)
            os.environ.update(environment)
            if package:
                _use_copy(package)
            signal.alarm(timeout)
            cli.main()  # it exits
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


def _use_copy(package):
    """It is imported anew, and so starts a warm process of its own."""
    folders = [package, f"{package}/workflow"]
    os.environ["PYTHONPATH"] = os.pathsep.join(folders)
    sys.path[:0] = folders
    for name in [name for name in sys.modules if name.startswith("sbeb")]:
        del sys.modules[name]


if __name__ == "__main__":
    _serve()
