"""Downloads, against a server on loopback."""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import tarfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sbeb.data import download as downloading
from sbeb.data.download import download
from sbeb.data.epidemics import read_epidemics
from sbeb.data.sources import CAMERA, MEASLES
from sbeb.data.surveys import read_survey
from sbeb.errors import InputError
from sbeb.files import sha256_of

CONTENT = b"the right bytes" * 100
SOURCE = dataclasses.replace(CAMERA, sha256=hashlib.sha256(CONTENT).hexdigest())


def tarball(content, name="bayesm/data/camera.RData"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def serve(monkeypatch):
    """serve(replies) answers successive requests with them, and returns the three addresses."""
    monkeypatch.delenv("SBEB_DATA_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    pending, asked = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            reply = pending.pop(0)
            if isinstance(reply, int):
                return self.send_error(reply)
            if reply == "silent":
                return time.sleep(0.6)
            if reply in ("late", "trickle"):  # the right bytes, for whoever waits
                time.sleep(1 if reply == "late" else 0)
                with contextlib.suppress(OSError):
                    self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
                    for start in range(0, len(CONTENT), 100):
                        self.wfile.write(CONTENT[start : start + 100])
                        time.sleep(0.05)
                return None
            self.send_response(200)
            self.send_header(
                "Content-Length", str(len(reply) if isinstance(reply, bytes) else 9999)
            )
            self.end_headers()
            self.wfile.write(reply if isinstance(reply, bytes) else tarball(CONTENT)[:50])

        def log_message(self, *arguments):
            pass

    def start(*replies):
        pending.extend(replies)
        address = f"http://127.0.0.1:{server.server_port}"
        return SOURCE.urls(address, address)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        start.asked = asked
        yield start
        server.shutdown()


@pytest.mark.parametrize(
    "first", [404, "cut", "silent", tarball(b"wrong"), b"<html>", tarball(CONTENT, "other")]
)
def test_after_a_failure_the_archive_is_tried(serve, tmp_path, first):
    download(SOURCE, tmp_path / "file", serve(first, tarball(CONTENT)), timeout=0.3)
    assert (tmp_path / "file").read_bytes() == CONTENT
    assert serve.asked == [
        "/src/contrib/bayesm_3.1-6.tar.gz",
        "/src/contrib/Archive/bayesm/bayesm_3.1-6.tar.gz",
    ]


def test_a_busy_server_is_asked_again_and_then_given_up_on(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(downloading.RETRY, "backoff_factor", 0)
    download(SOURCE, tmp_path / "file", serve(429, 503, 500, CONTENT)[2:])
    assert (tmp_path / "file").read_bytes() == CONTENT
    with pytest.raises(InputError, match="HTTP 502"):
        download(SOURCE, tmp_path / "other", serve(*[502] * 4)[2:])


def test_the_mirror_comes_first_under_the_same_checksum(serve, tmp_path, monkeypatch):
    monkeypatch.setenv("SBEB_DATA_MIRROR", str(tmp_path))
    (tmp_path / "camera.RData").write_bytes(CONTENT)
    download(SOURCE, tmp_path / "first", serve(404, 404, CONTENT))
    assert serve.asked == []
    (tmp_path / "camera.RData").write_bytes(b"damaged")
    download(SOURCE, tmp_path / "second", serve())
    assert serve.asked[-1] == f"/cran/bayesm/{CAMERA.commit}/data/camera.RData"
    assert (tmp_path / "second").read_bytes() == CONTENT


def test_with_no_source_the_error_names_every_place_and_nothing_is_written(serve, tmp_path):
    urls = serve(404, "cut", b"wrong")
    with pytest.raises(InputError) as caught:
        download(SOURCE, tmp_path / "file", urls)
    for part in ["camera.RData", "SBEB_DATA_MIRROR", "HTTP 404", "wrong SHA-256", *urls]:
        assert part in str(caught.value)
    assert list(tmp_path.iterdir()) == []


def test_prepared_files_hold_the_published_data(real_data):
    for source in (CAMERA, MEASLES):
        assert sha256_of(real_data / source.tidy_file) == source.tidy_sha256
    survey = read_survey(real_data / CAMERA.tidy_file)
    assert survey.menus.shape == (332, 16, 5, 10)
    assert [(survey.choices == j).sum() for j in range(5)] == [1100, 936, 1035, 898, 1343]
    assert not survey.menus[:, :, 4].any()
    epidemics = read_epidemics(real_data / MEASLES.tidy_file)
    assert epidemics.cases.shape == (40, 547)
    assert epidemics.cases.sum() == 2_478_794


def test_a_silent_server_is_given_up_on_in_time(serve, tmp_path):
    with pytest.raises(InputError, match=r"no answer \(ReadTimeout\)"):
        download(SOURCE, tmp_path / "file", serve("late")[2:], timeout=0.1)


def test_a_server_that_trickles_meets_the_deadline(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(downloading, "TIMEOUTS_A_TRANSFER", 0.05)
    with pytest.raises(InputError, match="too large or too slow"):
        download(SOURCE, tmp_path / "file", serve("trickle")[2:], timeout=5)


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_past_the_size_limit_is_refused(serve, tmp_path, monkeypatch, packed):
    monkeypatch.setattr(downloading, "LARGEST_DOWNLOAD", len(CONTENT) - 1)
    urls = serve(tarball(CONTENT))[:1] if packed else serve(CONTENT)[2:]
    with pytest.raises(InputError, match="wrong SHA-256" if packed else "too large"):
        download(SOURCE, tmp_path / "file", urls)


def test_the_limits_are_finite():
    timeout = inspect.signature(download).parameters["timeout"].default
    assert timeout * downloading.TIMEOUTS_A_TRANSFER <= 600
    assert downloading.LARGEST_DOWNLOAD <= 1e9
