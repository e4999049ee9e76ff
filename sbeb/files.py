"""Atomic writes, files of arrays, and checksums."""

import hashlib
import json
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import safetensors.numpy

# What reading a damaged file of arrays, or building on its contents, can raise.
UNREADABLE = (
    safetensors.SafetensorError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RuntimeError,  # torch's
    TypeError,
    ValueError,
)
# safetensors has none. It is an array, as a second header would be written in a random order.
CHECKSUM = "crc32"


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole; until then `path` is as it was."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name with no content
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_arrays(path: str | os.PathLike[str], arrays: Any, headers: dict[str, Any]) -> None:
    """A safetensors file of named arrays, with `headers` as JSON."""
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    texts = {name: json.dumps(header) for name, header in headers.items()}
    contiguous[CHECKSUM] = np.array(_checksum_of(contiguous, texts), np.int64)
    write_atomically(path, safetensors.numpy.save(contiguous, texts))


def read_arrays(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    with safetensors.safe_open(path, framework="numpy") as file:
        texts = file.metadata() or {}
        arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    recorded = arrays.pop(CHECKSUM, None)  # older files have none
    if recorded is not None and recorded != _checksum_of(arrays, texts):
        raise ValueError("it has changed since it was written")
    return arrays, {name: json.loads(text) for name, text in texts.items()}


def _checksum_of(arrays: dict[str, Any], texts: dict[str, str]) -> int:
    checksum = zlib.crc32(json.dumps(texts, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), checksum)
        checksum = zlib.crc32(array.tobytes(), checksum)
    return checksum


def sha256_of(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: object) -> str:
    """SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
