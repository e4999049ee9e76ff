"""Checksums of files. That of Python code is of what it does, and the same under any Python."""

import ast
import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbeb.files import digest, sha256_of
from sbeb_workflow.store import watch

LENGTH = 16  # of a checksum, in hexadecimal digits


@dataclass(frozen=True)
class Content:
    checksum: str
    texts: frozenset[str] = frozenset()  # the string constants, if it is code


def checksum_of(path: str | Path) -> str | None:
    """Of a file's content, or of the names in a folder. None if there is no such thing."""
    content = content_of(str(path))
    return None if content is None else content.checksum


def checksum_of_folders(*folders: Path) -> str:
    """Of all the code in them."""
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return digest([checksum_of(file) for file in files])[:LENGTH]


def content_of(path: str) -> Content | None:
    state = watch.state(path)
    if state is None:
        return None
    if os.path.isdir(path):
        return Content(digest(state)[:LENGTH])
    try:
        return _content(os.path.abspath(path), *state)
    except OSError:
        return None


@functools.cache
def _content(path: str, *state: int) -> Content:
    if path.endswith(".py"):
        try:
            tree = ast.parse(Path(path).read_bytes())
        except (SyntaxError, ValueError):
            pass
        else:
            texts: set[str] = set()
            return Content(digest(_outline(tree, texts))[:LENGTH], frozenset(texts))
    return Content(sha256_of(path)[:LENGTH])


def _outline(node: Any, texts: set[str]) -> Any:
    """Without docstrings, or the empty fields by which Python's versions differ.

    The string constants are added to `texts`.
    """
    if isinstance(node, list):
        return [_outline(item, texts) for item in node if not _does_nothing(item)]
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str):
            texts.add(node.value)
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    parts: list[Any] = [type(node).__name__]
    for name, value in ast.iter_fields(node):
        part = _outline(value, texts)
        if part is not None and part != []:
            parts += [name, part]
    return parts


def _does_nothing(node: Any) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or isinstance(node, ast.Pass)
