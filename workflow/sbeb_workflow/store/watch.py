"""Notes each file that this process reads, writes or imports, by Python's audit events.

Any Python that a job starts runs this file too, so it imports only the standard library.
"""

import importlib.util
import json
import os
import shutil
import stat
import sys
import sysconfig
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# The file in which a job's children leave their notes for it.
SPOOL_VARIABLE = "SBEB_WATCH_SPOOL"
STANDARD_LIBRARY = sysconfig.get_path("stdlib")
OF_PYTHON = (
    STANDARD_LIBRARY + os.sep,
    sysconfig.get_path("platstdlib") + os.sep,
    STANDARD_LIBRARY.rpartition(".")[0] + f"{sys.version_info.minor}.zip",
)
OF_THE_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/zoneinfo/")
# Caches of compiled code, and the records of installed packages.
NO_INPUTS = ("__pycache__", ".nbi", ".nbc", ".dist-info", ".egg-info")
# The workflow itself adds these to the folder that it runs in.
NOT_LISTED = {"__pycache__", ".snakemake", "results", "figures", "logs", "data"}

# By (kind, name): when it first happened, in ns, and the file's `state` then. The kinds are:
#   read      a file was opened, or a folder listed
#   wrote     a file was opened to be changed
#   made      a file or folder was created, or replaced whole
#   named     a file was named to another program
#   sought    the name is that of a module, which may not exist
#   started   the name is empty: another program was started
notes: dict[tuple[str, str], tuple[int, Any]] = {}
_owner: int | None = None  # the process that gathers the notes
_is_started = False


def start() -> None:
    global _is_started
    if not _is_started:
        _is_started = True
        sys.addaudithook(_on_event)


def gather_in_this_process(spool: str) -> None:
    """From now on, its forks and the Pythons that it starts report to `spool`."""
    global _owner
    _owner = os.getpid()
    os.environ[SPOOL_VARIABLE] = spool


@contextmanager
def unnoted() -> Iterator[None]:
    """For the workflow's own reading, which is no part of a job's result."""
    before = dict(notes)
    try:
        yield
    finally:
        notes.clear()
        notes.update(before)


def state(path: str) -> list[Any] | None:
    """It differs after any edit, even one that is undone. None if there is no such file."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            return sorted(set(os.listdir(path)) - NOT_LISTED)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return [status.st_ctime_ns, status.st_mtime_ns, status.st_size]


def installed_part(path: str) -> str | None:
    """
    >>> installed_part("/env/site-packages/numpy/fft.py"), installed_part("/lab/tools.py")
    ('numpy/fft.py', None)
    """
    for folder in ("/site-packages/", "/dist-packages/"):
        if folder in path:
            return path.rpartition(folder)[2]
    return None


def _note(kind: str, name: str, file_state: Any = None) -> None:
    if (kind, name) in notes:
        return
    notes[kind, name] = (time.time_ns(), file_state)
    spool = os.environ.get(SPOOL_VARIABLE)
    if spool and os.getpid() != _owner and os.path.exists(spool):
        with open(spool, "a") as file:
            file.write(json.dumps([kind, name, *notes[kind, name]]) + "\n")


def _note_file(kind: str, given: Any) -> None:
    if isinstance(given, int):  # a descriptor, whose file was noted as it was opened
        return
    path = os.path.abspath(os.fsdecode(given))
    if (kind, path) in notes or path == os.environ.get(SPOOL_VARIABLE):
        return
    if path.startswith(OF_THE_SYSTEM) or any(part in path for part in NO_INPUTS):
        return
    if path.startswith(OF_PYTHON) and installed_part(path) is None:
        return
    _note(kind, path, state(path) if kind == "read" else None)


def _on_open(path: Any, mode: Any, flags: int) -> None:
    if isinstance(path, int) or os.path.isdir(path):
        return
    if flags & (os.O_TRUNC | os.O_EXCL) or (flags & os.O_CREAT and not os.path.exists(path)):
        _note_file("made", path)
        return
    name = os.fsdecode(path)
    if name.endswith(".pyc") and "importlib" in _caller():
        _on_bytecode(name)
    if flags & (os.O_WRONLY | os.O_RDWR):
        _note_file("wrote", name)
    if not flags & os.O_WRONLY:
        _note_file("read", name)


def _on_bytecode(path: str) -> None:
    """Python trusts it after an edit of the same size within a second. An error here has it
    compile the source instead.
    """
    try:
        source = importlib.util.source_from_cache(path)
    except ValueError:
        return
    _note_file("read", source)
    if _is_library(source):
        return
    if os.stat(source).st_ctime_ns >= os.stat(path).st_mtime_ns:
        raise FileNotFoundError(f"{path} may be older than its source")


def _on_import(module: str, file: str | None, *where: Any) -> None:
    package = module.partition(".")[0]
    if file is not None:  # of compiled code
        _note_file("read", file)
    elif package not in sys.stdlib_module_names and not _is_library(_caller()):
        _note("sought", package)


def _on_listing(path: Any) -> None:
    caller = _caller()
    if "importlib" not in caller and caller != __file__:
        _note_file("read", path or ".")


def _on_new_folder(path: Any, *rest: Any) -> None:
    if not os.path.exists(path):
        _note_file("made", path)


def _on_program(program: Any, words: Any, folder: Any = None, *rest: Any) -> None:
    _note("started", "")
    texts = [words] if isinstance(words, (str, bytes)) else words
    for text in map(os.fsdecode, [program, *texts]):
        for word in {text, *text.split()}:  # a shell's command is one text
            path = os.path.join(os.fsdecode(folder or ""), word)
            found = path if os.path.isfile(path) else shutil.which(word)
            if found is not None:
                _note_file("named", found)


def _on_file_of_compiled_code(path: Any) -> None:
    if path is not None and os.path.isfile(path):
        _note_file("named", path)


def _caller() -> str:
    """The file of the code that caused the event."""
    frame = sys._getframe(2).f_back
    return "" if frame is None else frame.f_code.co_filename


def _is_library(path: str) -> bool:
    return path.startswith(("<", *OF_PYTHON)) or installed_part(path) is not None


HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "import": _on_import,
    "os.listdir": _on_listing,
    "os.scandir": _on_listing,
    "os.mkdir": _on_new_folder,
    "os.rename": lambda source, target, *folders: _note_file("made", target),
    "os.system": lambda command: _on_program("", command),
    "subprocess.Popen": _on_program,
    "ctypes.dlopen": _on_file_of_compiled_code,
    "sqlite3.connect": _on_file_of_compiled_code,
}


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in HANDLERS:
        HANDLERS[event](*arguments)
