import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from dfestimate.jobs.reports import webhook

SECRET = "/services/T000/hunter2"
BROKEN = {"unique": "group", "name": "<!channel> & co"}


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.posts.append((self.path, self.headers["Content-Type"], json.loads(body)))
            if server.status is None:
                done.wait()
                return
            self.send_response(server.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    server, done = ThreadingHTTPServer(("127.0.0.1", 0), Handler), threading.Event()
    server.posts, server.status = [], 200
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}{SECRET}")
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    yield server
    done.set()
    server.shutdown()
    server.server_close()


def test_only_failures_are_posted_and_as_text(job, cli, server):
    assert cli("run", job(webhook="${HOOK}"))[0] == 0
    assert cli("run", job(BROKEN, webhook="${HOOK}"))[0] == 1
    [(path, kind, body)] = server.posts
    assert (path, kind, list(body)) == (SECRET, "application/json", ["text"])
    assert "t, &lt;!channel&gt; &amp; co: 90 duplicates" in body["text"]


@pytest.mark.parametrize(("status", "said"), [(404, "404"), (302, "302"), (None, "no answer")])
def test_a_failed_post_is_an_error_that_keeps_the_address_secret(
    job, cli, folder, server, monkeypatch, status, said
):
    monkeypatch.setattr(webhook, "TIMEOUT", 10 if status else 0.5)
    server.status = status
    code, out, err = cli("run", job(BROKEN, webhook="${HOOK}", reports=["r.json"]))
    assert (code, said in err, "1 failed" in out, len(server.posts)) == (3, True, True, 1)
    written = (folder / "r.json").read_bytes() + (folder / "history.db").read_bytes()
    assert b"hunter2" not in (out + err).encode() + written


def test_an_address_that_is_none_is_refused_unquoted(job, cli):
    code, _, err = cli("run", job(webhook="file:///hunter2"), "--validate")
    assert (code, "http" in err, "hunter2" in err) == (3, True, False)
