"""Fetches a data file from the first place that has the right bytes."""

import hashlib
import io
import os
import tarfile
import time
import zlib
from collections.abc import Sequence
from pathlib import Path

import requests
import urllib3
from requests.adapters import HTTPAdapter

from sbeb.data.sources import Source
from sbeb.errors import InputError
from sbeb.files import write_atomically

MIRROR_VARIABLE = "SBEB_DATA_MIRROR"
LARGEST_DOWNLOAD = 100_000_000
TIMEOUTS_A_TRANSFER = 8
# A server that is busy is asked again. One that does not answer is passed over for the next.
RETRY = urllib3.Retry(
    total=3,
    connect=0,
    read=False,
    status_forcelist=[429, *range(500, 600)],
    backoff_factor=1,
    retry_after_max=20,
    raise_on_status=False,
)


def download(
    source: Source, target: Path, urls: Sequence[str] | None = None, timeout: float = 15
) -> None:
    """Try the mirror folder, then each address. `target` only ever holds verified bytes."""
    mirror = os.environ.get(MIRROR_VARIABLE)
    places: list[Path | str] = []
    if mirror:
        places.append(Path(mirror).expanduser() / source.file)
    places += source.urls() if urls is None else urls
    failures = []
    for place in places:
        try:
            if isinstance(place, Path):
                content = place.read_bytes()
            else:
                content = _get(place, source, timeout)
        except (requests.ConnectionError, requests.Timeout) as error:
            failures.append(f"{place}: no answer ({type(error).__name__})")
        except (OSError, EOFError, zlib.error, tarfile.TarError, urllib3.exceptions.HTTPError) as e:
            failures.append(f"{place}: {e}")
        else:
            if hashlib.sha256(content).hexdigest() == source.sha256:
                write_atomically(target, content)
                return
            failures.append(f"{place}: wrong SHA-256")
    raise InputError(
        f"Could not get {source.file}. Tried:\n"
        + "".join(f"  {failure}\n" for failure in failures)
        + f"Put {source.file}, from {source.origin}, in a folder under that name, "
        f"and set {MIRROR_VARIABLE} to that folder's full path."
    )


def _get(url: str, source: Source, timeout: float) -> bytes:
    # The socket's time-out alone would wait for ever on a server that trickles.
    deadline = time.monotonic() + TIMEOUTS_A_TRANSFER * timeout
    body = bytearray()
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=RETRY))
    with session, session.get(url, stream=True, timeout=timeout) as response:
        if not response.ok:
            raise OSError(f"HTTP {response.status_code}")
        while chunk := response.raw.read1(65536, decode_content=True):
            body += chunk
            if len(body) > LARGEST_DOWNLOAD or time.monotonic() > deadline:
                raise OSError("the transfer is too large or too slow")
    if url.endswith(".tar.gz"):
        return _extracted(body, f"{source.package}/{source.folder}/{source.file}")
    return bytes(body)


def _extracted(tarball: bytearray, wanted: str) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(tarball)) as archive:
        for member in archive:
            if member.name == wanted and member.isfile():
                file = archive.extractfile(member)
                if file is not None:
                    return file.read(LARGEST_DOWNLOAD)
    raise OSError(f"the archive has no {wanted}")
