import ast
import contextlib
import http.client
import re
import sys
from pathlib import Path

import pytest

import mcsim
from tests.small_runs import cli

pytest.importorskip("nicegui")

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
POLLING = "/_nicegui_ws/socket.io/?EIO=4&transport=polling"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def answer(port, path, headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as link:
        link.request("GET", path, headers=headers | (UPGRADE if path == SOCKET else {}))
        with link.getresponse() as response:
            return response


@pytest.mark.parametrize("path", ["/", "/report", POLLING, SOCKET])
def test_only_its_own_host_and_origin_are_served(port, path):
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        own = {"Host": host, "Origin": f"http://{host}"}
        assert answer(port, path, own).status == (101 if path == SOCKET else 200)
    for headers in (
        {"Host": f"other.example:{port}"},
        {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"},
        {"Host": f"localhost:{port}.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert answer(port, path, headers).status == 403, headers


def test_the_browser_is_told_to_load_nothing_from_outside(port):
    policy = answer(port, "/", {}).getheader("Content-Security-Policy")
    assert policy.startswith("default-src 'self'")
    assert "frame-ancestors 'self'" in policy


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="reads Linux's table of sockets")
def test_it_listens_on_loopback_only(port):
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    listening = [row[1] for row in sockets if row[1].endswith(f":{port:04X}") and row[3] == "0A"]
    assert listening == [f"0100007F:{port:04X}"]


def test_a_taken_port_is_explained(port):
    run = cli("ui", "--port", port, "--no-browser")
    assert run.exit_code == 2
    assert f"Port {port} is taken" in run.stderr


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    run = cli("ui")
    assert run.exit_code == 2
    assert '".[ui]"' in run.stderr


def test_it_computes_through_the_public_api_only():
    used = set()
    for file in Path(mcsim.__file__).with_name("ui").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                used.add(f"{node.value.id}.{node.attr}")
    ours = {name for name in used if name.startswith("mcsim.") and not name.startswith("mcsim.ui.")}
    assert "mcsim.load_study" in ours
    inner = {name.split(".")[1] for name in ours} - set(mcsim.__all__)
    # These hold the keys, the wording of messages and the reading of tables.
    inner -= {"errors", "spelling", "indices", "model", "io"}
    others = {name for name in ours if name.split(".")[1] in inner}
    assert {name.rpartition(".")[2] for name in others} == {"clock", "estimate", "is_finished"}


def test_nothing_that_takes_markup_or_code_is_used():
    """So a user's names can only ever be text."""
    for file in Path(mcsim.__file__).with_name("ui").glob("*.py"):
        text = file.read_text(encoding="utf-8")
        assert not re.search(r"ui\.(html|markdown|code|run_javascript|add_\w+_html)|-html", text)
        assert set(re.findall(r'props\(f"(.*?)"', text)) <= {"src=/report?number={self._reports}"}
