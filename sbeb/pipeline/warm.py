"""A warm process that local jobs are forked from.

Importing torch takes longer than most runs do. So a local workflow starts this server, which
imports the libraries and the package once, and a job hands it its arguments and log. A job that
finds no server, as on a cluster, computes the same result by itself.
"""

import functools
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path

ADDRESS_VARIABLE = "SBEB_WARM_SOCKET"
# One thread a job, so that --cores is true and results do not depend on it.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
PRELOADED = ("sbeb.pipeline.compute", "sbeb.studies.fitting", "numba", "sklearn.ensemble")


def start() -> subprocess.Popen[bytes] | None:
    """Start the server, and tell later jobs where it is. It ends when this process does."""
    if sys.platform != "linux":  # elsewhere, forking after these imports is not safe
        return None
    address = os.path.join(tempfile.mkdtemp(prefix="sbeb-"), "socket")  # private to this user
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # a path too long for a socket
            shutil.rmtree(Path(address).parent)
            return None
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )
    os.environ[ADDRESS_VARIABLE] = json.dumps([address, sys.prefix])
    return server


def delegate(arguments: list[str]) -> int | None:
    """The exit status of the job in a fork of the server; None if no server can take it."""
    address, prefix = json.loads(os.environ.get(ADDRESS_VARIABLE, '["", ""]'))
    if prefix != sys.prefix:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"!"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps([os.getcwd(), arguments]).encode() + b"\n")
            if not connection.recv(1):
                return None
        except OSError:
            return None
        status = connection.recv(1)
    if not status:
        print("Error: the run was killed, perhaps for lack of memory.", file=sys.stderr)
    return status[0] if status else 1


@functools.cache
def _warm_up() -> None:
    for module in PRELOADED:
        importlib.import_module(module)
    sys.modules["numba"].njit(lambda: 0)()  # numba builds its tables on first use
    importlib.import_module("sbeb.pipeline.fingerprint").prepare()
    gc.freeze()  # or each fork would copy every page that the collector visits


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            _warm_up()
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    try:
                        listener.close()
                        _work(connection)
                    finally:
                        os._exit(0)
    finally:
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _work(connection: socket.socket) -> None:
    from sbeb.pipeline.compute import compute

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for stream, descriptor in enumerate(socket.recv_fds(connection, 1, 2)[1], 1):
        os.dup2(descriptor, stream)
    directory, arguments = json.loads(connection.makefile().readline())
    os.chdir(directory)
    connection.sendall(b"!")

    def end_with_the_job() -> None:
        try:
            connection.recv(1)
        finally:
            os._exit(1)

    threading.Thread(target=end_with_the_job, daemon=True).start()
    try:
        status = compute(*arguments)
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(bytes([status]))


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
