"""Checksums of the code that a result depends on, found by following imports."""

import ast
import functools
import inspect
import sys
from collections.abc import Iterator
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
    found, pending = set(), [root.resolve() for root in roots]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_imports(path))
    return digest(sorted(map(_checksum, found)))


@functools.cache
def _tree(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes(), str(path))


@functools.cache
def _checksum(path: Path) -> str:
    """Of what the code does: comments, docstrings and layout leave it as it is."""
    for node in ast.walk(_tree(path)):
        for name in ("body", "orelse", "finalbody"):
            if isinstance(statements := getattr(node, name, None), list):
                statements[:] = [s for s in statements if not _does_nothing(s)]
    return digest(ast.dump(_tree(path)))


def _does_nothing(statement: ast.AST) -> bool:
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_text or isinstance(statement, ast.Pass)


@functools.cache
def _imports(path: Path) -> list[Path]:
    if path == FACADE:
        return []
    inside = path.is_relative_to(PACKAGE)
    found: list[Path] = []
    for node in ast.walk(_tree(path)):
        if isinstance(node, ast.Import):
            names, level = [alias.name for alias in node.names], 0
        elif isinstance(node, ast.ImportFrom):
            names, level = [f"{node.module or ''}.{alias.name}" for alias in node.names], node.level
        else:
            continue
        for name in names:
            parts = name.strip(".").split(".")
            if level:
                found += _files_along(path.parents[level - 1], parts)
            elif parts[0] == PACKAGE.name:
                found += _files_along(PACKAGE.parent, parts)
            elif not inside:
                for folder in (path.parent, *_package_roots(path), Path.cwd()):
                    found += _files_along(folder, parts)
    return found


def _package_roots(path: Path) -> list[Path]:
    """Folders above `path` that a user's study has put on the import path."""
    return [folder for folder in path.parents if str(folder) in sys.path]


def _files_along(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        folder = folder / part
        yield from (p for p in (folder / "__init__.py", folder.with_suffix(".py")) if p.is_file())
