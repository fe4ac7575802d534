"""Servers and fsspec file systems as they really behave. A transfer that fails is never taken for damage."""

import http.server
import io
import re
import tarfile
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, flipped, noise, write
from trajcodec.storage.container import urls

ARRAY = noise(200, 500)
CONTENT = write(io.BytesIO(), ARRAY, flush_every=5, atol=1e-6, codec="delta").getvalue()


class Handler(http.server.BaseHTTPRequestHandler):
    """`server.answer` may change the status, the body and the length claimed. A length of None is not sent."""

    def do_GET(self):
        match = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        self.first, self.number = int(match[1]) if match else None, len(self.server.sent)
        data = CONTENT[self.first : int(match[2]) + 1] if match else CONTENT
        status, data, length = self.server.answer(self, data) or (206 if match else 200, data, len(data))
        self.server.sent.append(len(data) * (self.command == "GET"))
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(data if self.command == "GET" else b"")

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(urls, "PAUSES", (0, 1e-3, 1e-3, 1e-3))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.sent, httpd.url, httpd.answer = [], f"http://127.0.0.1:{httpd.server_port}/run.tjc", lambda *_: None
        httpd.handle_error = lambda *_: None  # the client may hang up once it has the headers
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield httpd
        httpd.shutdown()


def reply(status, data):
    return status, data, len(data)


HABITS = {
    "ignores ranges": lambda request, data: reply(200, CONTENT),
    "caps ranges": lambda request, data: request.first is not None and reply(206, data[:3000]),
    "sends the rest": lambda request, data: request.first and reply(206, CONTENT[request.first :]),
    "length 0 on HEAD": lambda request, data: request.command == "HEAD" and (200, b"", 0),
    "no length": lambda request, data: (206 if request.first is not None else 200, data, None),
    "refuses HEAD": lambda request, data: request.command == "HEAD" and reply(405, b""),
}
FAILURES = {
    "busy": lambda data: reply(503, b"busy"),
    "too many requests": lambda data: reply(429, b""),
    "hangs up": lambda data: (206, data[: len(data) // 2], len(data)),
    "empty": lambda data: reply(206, b""),
}


def test_only_what_is_needed_is_fetched(server):
    assert_within(tc.open(server.url)[101], ARRAY[101], 1e-6)
    assert len(server.sent) <= 6 and sum(server.sent) < len(CONTENT) / 30


@pytest.mark.parametrize("habit", HABITS)
def test_habits(server, habit):
    server.answer = HABITS[habit]
    assert_within(tc.open(server.url)[95:110], ARRAY[95:110], 1e-6)
    assert sum(server.sent) < 2.1 * len(CONTENT) or habit == "sends the rest"


@pytest.mark.parametrize("failure", FAILURES)
def test_any_two_requests_in_a_row_may_fail(server, failure):
    for first in range(7):
        server.sent = []
        server.answer = lambda request, data, first=first: 0 <= request.number - first < 2 and FAILURES[failure](data)
        assert_within(tc.open(server.url)[101], ARRAY[101], 1e-6)


@pytest.mark.parametrize("failure", FAILURES)
def test_a_lasting_failure_is_an_oserror_and_the_run_outlives_it(server, failure):
    run = tc.open(server.url, threads=1)
    server.sent, server.answer = [], lambda request, data: FAILURES[failure](data)
    for read in (lambda: run[101], run.check):
        with pytest.raises(OSError, match="transfer failed"):
            read()
    assert len(server.sent) == 8
    server.answer = lambda *_: None
    assert_within(run[101], ARRAY[101], 1e-6)


def test_a_busy_server_is_told_from_a_missing_file(server):
    server.answer = lambda *_: reply(503, b"")
    with pytest.raises(OSError, match=r"transfer failed.*503"):
        tc.open(server.url)
    server.sent, server.answer = [], lambda *_: reply(404, b"")
    with pytest.raises(FileNotFoundError):
        tc.open(server.url)
    assert len(server.sent) <= 2


def test_a_garbled_transfer_is_told_from_a_damaged_file(server):
    run = tc.open(server.url)
    server.sent, server.answer = [], lambda request, data: request.number == 0 and reply(206, flipped(data, 9))
    assert_within(run[101], ARRAY[101], 1e-6)
    server.answer = lambda request, data: reply(206, flipped(data, 9))
    with pytest.raises(tc.FormatError, match="checksum"):
        run[0]


class OneHandle(fsspec.AbstractFileSystem):
    protocol, handle = "onehandle", io.BytesIO(CONTENT)

    def info(self, path):
        return {"size": len(CONTENT)}

    def cat_file(self, path, start, end):
        self.handle.seek(start)
        time.sleep(1e-4)
        return self.handle.read(end - start)


@pytest.mark.parametrize("kind", ["tar", "zip", "onehandle"])
def test_threads_and_runs_may_share_one_handle(kind, tmp_path):
    fsspec.register_implementation("onehandle", OneHandle, clobber=True)
    (tmp_path / "run.tjc").write_bytes(CONTENT)
    with tarfile.open(tmp_path / "tar", "w") as tar, zipfile.ZipFile(tmp_path / "zip", "w") as zipped:
        tar.add(tmp_path / "run.tjc", "run.tjc")
        zipped.write(tmp_path / "run.tjc", "run.tjc")
    url = "onehandle://run.tjc" if kind == "onehandle" else f"{kind}://run.tjc::{tmp_path / kind}"
    with ThreadPoolExecutor(3) as pool:
        for back in pool.map(lambda run: run[...], [tc.open(url, threads=3) for _ in range(6)]):
            assert_within(back, ARRAY, 1e-6)
