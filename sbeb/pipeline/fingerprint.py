"""Checksums of the code that a result depends on, found by following imports."""

import ast
import contextlib
import functools
import inspect
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from sbeb.files import digest

PACKAGE = Path(__file__).resolve().parent.parent
# It names modules that it loads on demand, so its imports say nothing of what a run uses.
FACADE = PACKAGE / "__init__.py"
NUMERICAL_LIBRARIES = ("numpy", "torch", "numba", "zuko", "scipy", "scikit-learn")


@functools.cache
def versions(*libraries: str) -> dict[str, str]:
    return {"python": sys.version.split()[0]} | {n: metadata.version(n) for n in libraries}


@functools.cache
def of_study(kind: type, file: str | None) -> str:
    """Of all the code and numerical libraries that a study's runs use."""
    code = code_digest(Path(file or inspect.getfile(kind)), PACKAGE / "pipeline/execute.py")
    return digest([code, versions(*NUMERICAL_LIBRARIES)])


@functools.cache
def code_digest(*roots: Path) -> str:
    """Of `roots`, and all that they import from this package or from their own folders."""
    return digest(sorted(_source(path).checksum for path in files_used_by(*roots)))


def files_used_by(*roots: Path) -> set[Path]:
    found, pending = set(), [root.resolve() for root in roots]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_imports(path))
    return found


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
    tree, imports = ast.parse(content, name), []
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
    found: list[Path] = []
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
