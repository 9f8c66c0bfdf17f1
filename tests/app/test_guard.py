"""What the running server refuses. Every request goes to the one that the test starts."""

import http.client
import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from support.commands import run
from support.workbench import serving

from dlm.common.files import MAX_FILE_BYTES

pytestmark = pytest.mark.slow


def test_the_server_keeps_its_guards(tmp_path):
    with serving(tmp_path) as address:
        own = urlsplit(address)

        def ask(path, body=None, query=own.query, **headers):
            connection = http.client.HTTPConnection(own.hostname, own.port, timeout=120)
            connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
            with connection.getresponse() as reply:
                reply.text = reply.read().decode()
            connection.close()
            return reply

        # Linux lists each listening socket's address, in reverse.
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        bound = [r[1] for r in rows if r[3] == "0A" and r[1].endswith(f":{own.port:04X}")]
        assert (own.hostname, bound) == ("127.0.0.1", [f"0100007F:{own.port:04X}"])

        assert "script-src 'self';" in ask("/").headers["Content-Security-Policy"]
        assert ask("/", Host=f"localhost:{own.port}").status == 200
        assert ask("/act/dismiss", "{}", Origin=f"http://{own.netloc}").status == 200
        for path, body in {
            "/": None,
            "/static/workbench.js": None,
            "/results/1/results.zip": None,
            "/act/open_example": "{}",
        }.items():
            refused = [
                *(ask(path, body, query) for query in ("", "token=", "token=%E9", own.query[:-1])),
                *(ask(path, body, Host=host) for host in (f"other.test:{own.port}", own.hostname)),
                *(
                    ask(path, body, Origin=origin)
                    for origin in ("http://other.test", "null", f"http://127.0.0.1:{own.port + 1}")
                ),
            ]  # fmt: skip
            assert [reply.status for reply in refused] == [403] * 9
            assert not any(own.query in reply.text for reply in refused)

        for path in ("/static/../routes.py", "/static/%2e%2e%2froutes.py", "/results/../x", "/x"):
            assert ask(path).status == 404
        for action, body in (
            ("close", "{}"), ("save", "{}"), ("save", '{"name": 1}'), ("save", "[]"), ("save", "{"),
        ):  # fmt: skip
            assert ask(f"/act/{action}", body).status == 400

        upload = f"{own.query}&place=data.catch&slot=catch&name=a.csv"
        assert not json.loads(ask("/act/add_file", b"1" * (MAX_FILE_BYTES + 1), upload).text)[
            "done"
        ]
        assert "larger than the limit of 20 MB" in ask("/").text
        assert [path.name for path in tmp_path.iterdir()] == [".workbench"]

        second = run("app", tmp_path, "--no-browser")
        assert (second.exit_code, "open in another workbench" in second.stderr) == (2, True)


def test_a_port_in_use_is_a_plain_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("app", tmp_path, "--no-browser", "--port", taken.getsockname()[1])
    assert result.exit_code == 2
    assert "Leave out --port" in result.stderr
