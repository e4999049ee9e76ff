"""Files of named arrays, with headers and a checksum, for saved fits and checkpoints."""

import json
import os
import zlib
from typing import Any

import numpy as np
import safetensors.numpy

from sbeb.files import write_atomically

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
