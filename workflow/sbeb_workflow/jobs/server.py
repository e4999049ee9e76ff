"""The warm process: it imports what jobs need once, and forks itself for each. See `warm.py`.

It is a tree of processes, one for each of the stages in `stages.py`. Each sends a job on to its
branch for the job's next stage, and the last forks to do the work.
"""

import contextlib
import gc
import json
import multiprocessing
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
import uuid
from pathlib import Path

from sbeb_workflow.jobs.stages import stages_of
from sbeb_workflow.jobs.warm import ADDRESS_VARIABLE, ONE_THREAD, SENT_ON, TAKEN, read_at_start
from sbeb_workflow.store import recording, watch

# glibc would give each large array back to the system, and clear its pages again for the next.
KEEP_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
}


def start() -> subprocess.Popen[bytes] | None:
    """Start the server, and tell later jobs where it is. It ends when this process does."""
    if sys.platform != "linux":  # elsewhere, forking after these imports is not safe
        return None
    folder = Path(tempfile.mkdtemp(prefix="sbeb-"))  # private to this user
    try:
        listener = _listener_in(folder)
    except OSError:  # a path too long for a socket
        shutil.rmtree(folder)
        return None
    with listener:
        address = listener.getsockname()
        server = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=KEEP_MEMORY | os.environ | ONE_THREAD,
        )
    os.environ[ADDRESS_VARIABLE] = json.dumps([address, sys.prefix, read_at_start()])
    return server


def _listener_in(folder: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(folder / uuid.uuid4().hex[:8]))
    listener.listen(socket.SOMAXCONN)
    return listener


def _wait_for_a_job(listener: socket.socket) -> bool:
    """False once the workflow has ended, which closes this process's standard input."""
    ready, _, _ = select.select([listener, sys.stdin], [], [])
    return sys.stdin not in ready


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    folder = Path(listener.getsockname()).parent
    server = os.getpid()
    depth = 0  # how many stages this process has loaded
    is_new = True
    branches: dict[str, str] = {}  # their addresses, by the name of their stage
    watch.start()
    gc.disable()  # what it loads stays, so looking for garbage would only slow the loading
    try:
        while _wait_for_a_job(listener):
            connection, _ = listener.accept()
            with connection, contextlib.ExitStack() as received:
                try:
                    _, streams, _, _ = socket.recv_fds(connection, 1, 2)
                    for descriptor in streams:
                        received.callback(os.close, descriptor)
                    request = connection.makefile().readline()
                    directory, environment, argv, run = json.loads(request)
                    os.chdir(directory)
                except (OSError, ValueError):  # the job was stopped before it had asked
                    continue
                stages = stages_of(run)
                if depth:
                    stages[depth - 1].load()
                if is_new:
                    recording.look_ahead()
                    is_new = False
                if depth < len(stages):
                    name = stages[depth].name
                    if name not in branches:
                        branch = _listener_in(folder)
                        if os.fork() == 0:
                            listener.close()
                            listener = branch
                            depth += 1
                            is_new = True
                            branches = {}
                            continue
                        with branch:
                            branches[name] = branch.getsockname()
                    with contextlib.suppress(OSError):
                        connection.sendall(SENT_ON + branches[name].encode() + b"\n")
                elif os.fork() == 0:
                    try:
                        listener.close()
                        _take_environment(environment)
                        _work(connection, streams, argv)
                    finally:
                        # Python's own way out is slow, but it ends any workers that the job has.
                        if not multiprocessing.active_children():
                            os._exit(0)
                    return
    finally:
        if os.getpid() == server:
            shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # with torch loaded, Python's own way out takes a while


def _take_environment(environment: dict[str, str]) -> None:
    """Snakemake gives each job its own, with its `tmpdir` and its threads."""
    os.environ.clear()
    os.environ.update(KEEP_MEMORY | environment)
    del os.environ[ADDRESS_VARIABLE]  # so that the program goes on past `hand_over`
    sys.path[0] = os.getcwd()  # as `python -m` has it
    tempfile.tempdir = None  # it remembers the server's


def _work(connection: socket.socket, streams: list[int], argv: list[str]) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    gc.freeze()  # or this fork would copy every page that the collector visits
    gc.enable()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a debugger or a prompt must not wait for ever
    for stream, descriptor in enumerate(streams, 1):
        os.dup2(descriptor, stream)
    connection.sendall(TAKEN)
    done = threading.Event()

    def end_with_the_job() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        if not done.is_set():
            os._exit(1)

    threading.Thread(target=end_with_the_job, daemon=True).start()
    status = _run_program(argv)
    sys.stdout.flush()
    sys.stderr.flush()
    done.set()
    connection.sendall(bytes([status]))


def _run_program(argv: list[str]) -> int:
    """Its exit status, with errors shown as Python would show them."""
    sys.argv = argv
    try:
        runpy.run_path(argv[0], run_name="__main__")
    except SystemExit as end:
        if isinstance(end.code, int):
            return end.code
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        return 0 if end.code is None else 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
