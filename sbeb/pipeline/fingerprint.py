"""Checksums of the code that a result depends on, found by following imports."""

import ast
import contextlib
import functools
import inspect
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from sbeb.files import digest, sha256_of
from sbeb.studies import Study, SyntheticStudy

PACKAGE = Path(__file__).resolve().parent.parent
# It names modules that it loads on demand, so its imports say nothing of what a run uses.
FACADE = PACKAGE / "__init__.py"
EXECUTE = PACKAGE / "pipeline/execute.py"
# Optional parts: every run imports them, and only some run their code.
CHECKS = [PACKAGE / "inference/checks"]
LIKELIHOOD_ENGINE = [PACKAGE / "inference/likelihood"]
FILE_READERS = [PACKAGE / "data", PACKAGE / "inference/data/reading"]
# These load every module beside them, with no import that names it.
SELF_LOADING = [
    PACKAGE / "inference/checks/verdict.py",
    PACKAGE / "inference/likelihood/families/__init__.py",
]
NUMERICAL_LIBRARIES = ("numpy", "torch", "numba", "zuko", "scipy", "scikit-learn")


@functools.cache
def versions(*libraries: str) -> dict[str, str]:
    return {"python": sys.version.split()[0]} | {n: metadata.version(n) for n in libraries}


@functools.cache
def of_study(kind: type[Study], file: str | None, is_checked: bool = False) -> str:
    """Of all the code and numerical libraries that a study's runs use, beside their method's."""
    code = _digest_of(files_of_study(kind, file, is_checked))
    return digest([code, versions(*NUMERICAL_LIBRARIES)])


@functools.cache
def of_method(path: Path) -> str:
    return _digest_of(files_of_method(path))


def of_benchmark(name: str) -> str:
    """Of its code and numerical libraries. A script in another language, which no import names,
    has the name of the module that runs it.
    """
    folder = PACKAGE / "benchmarks"
    modules = files_used_by(folder / f"{name}.py", folder / "__main__.py")
    scripts = [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and path not in modules and path.with_suffix(".py") in modules
    ]
    return digest([_digest_of(modules), [*map(sha256_of, scripts)], versions(*NUMERICAL_LIBRARIES)])


@functools.cache
def code_digest(*roots: Path) -> str:
    """Of `roots`, and all that they import from this package or from their own folders."""
    return _digest_of(files_used_by(*roots))


def files_of_study(kind: type[Study], file: str | None, is_checked: bool) -> set[Path]:
    """A user's file may call anything. Of the package's own studies, we know what they do not."""
    if file is not None:
        return files_used_by(Path(file), EXECUTE)
    unused = []
    if not is_checked:
        unused += CHECKS
    if not (is_checked or kind.is_table):  # a check's second opinion is that engine's
        unused += LIKELIHOOD_ENGINE
    if issubclass(kind, SyntheticStudy):
        unused += FILE_READERS
    return files_used_by(Path(inspect.getfile(kind)), EXECUTE, unused=unused)


def files_of_method(path: Path) -> set[Path]:
    """As for a study. One of the package's own uses an optional part only if it imports that, or
    asks its task for it.
    """
    path = path.resolve()
    if not path.is_relative_to(PACKAGE):
        return files_used_by(path, EXECUTE)
    used = _imports(path)
    if "task.fit_likelihood(" in path.read_text("utf-8"):
        used = [*used, *LIKELIHOOD_ENGINE]
    unused = []
    for part in (CHECKS, LIKELIHOOD_ENGINE, FILE_READERS):
        if not any(_is_within(file, part) for file in used):
            unused += part
    return files_used_by(path, unused=unused)


def files_used_by(*roots: Path, unused: Sequence[Path] = ()) -> set[Path]:
    """Imports are not followed into the folders `unused`."""
    found = set()
    pending = [root.resolve() for root in roots]
    while pending:
        path = pending.pop()
        if path not in found and not _is_within(path, unused):
            found.add(path)
            pending.extend(_imports(path))
    return found


def _is_within(path: Path, folders: Sequence[Path]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def _digest_of(files: set[Path]) -> str:
    return digest(sorted(_source(path).checksum for path in files))


@dataclass(frozen=True)
class _Source:
    checksum: str  # of what the code does: comments, docstrings and layout leave it as it is
    imports: list[tuple[str, int]]  # each name, with the number of dots before it


@functools.cache
def prepare() -> None:
    """Parse the package ahead, for the processes that are forked from this one.

    They run the modules that are loaded now as they are now, whatever becomes of the files.
    """
    own = [module for name, module in sys.modules.items() if name.split(".")[0] == PACKAGE.name]
    loaded = {Path(inspect.getfile(module)).resolve() for module in own}
    for path in PACKAGE.rglob("*.py"):
        with contextlib.suppress(SyntaxError):
            _parsed(path.read_bytes(), str(path))
            if path in loaded:
                _imports(path)
    versions(*NUMERICAL_LIBRARIES)


@functools.cache
def _source(path: Path) -> _Source:
    return _parsed(path.read_bytes(), str(path))


@functools.cache
def _parsed(content: bytes, name: str) -> _Source:
    tree = ast.parse(content, name)
    imports = []
    pending: list[ast.AST] = [tree]
    while pending:  # over statements only, as expressions hold neither imports nor docstrings
        node = pending.pop()
        if isinstance(node, ast.Import):
            imports += [(alias.name, 0) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(f"{node.module or ''}.{alias.name}", node.level) for alias in node.names]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            if statements := getattr(node, block, None):
                statements[:] = [s for s in statements if not _does_nothing(s)]
                pending += statements
    return _Source(digest(ast.dump(tree)), imports)


def _does_nothing(statement: ast.AST) -> bool:
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_text or isinstance(statement, ast.Pass)


@functools.cache
def _imports(path: Path) -> list[Path]:
    if path == FACADE:
        return []
    inside = path.is_relative_to(PACKAGE)
    found = list(path.parent.glob("*.py")) if path in SELF_LOADING else []
    for name, level in _source(path).imports:
        parts = name.strip(".").split(".")
        if level:
            found += _files_along(path.parents[level - 1], parts)
        elif parts[0] == PACKAGE.name:
            found += _files_along(PACKAGE.parent, parts)
        elif not inside and parts[0] not in sys.stdlib_module_names:  # as with methods/abc.py
            for folder in (path.parent, *_package_roots(path), Path.cwd()):
                found += _files_along(folder, parts)
    return found


def _package_roots(path: Path) -> list[Path]:
    """Folders above `path` that a user's study has put on the import path."""
    return [folder for folder in path.parents if str(folder) in sys.path]


def _files_along(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        folder = folder / part
        yield from _modules_at(folder)


@functools.cache
def _modules_at(stem: Path) -> list[Path]:
    return [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
