"""Whatever other clients do, a well-behaved one gets right answers, and the daemon stays small."""

import contextlib
import json
import resource
import socket
import struct
from pathlib import Path

import pytest

from harness import MIB, assert_sleeps, assert_within, connect, netstring, read_all, resp, wait_until

pytestmark = pytest.mark.storages("plain", "disk-zstd")

UNFINISHED = {"line": b"GET t ", "http": b"GET / HTTP/1.1\r\nX: ", "resp": b"*2\r\n$3\r\nGET\r\n$9999\r\n",
              "memcache": b"get ", "socketmap": b"9999:t "}


def test_clients_that_drip_time_out(serve, sample):
    daemon = serve("--threads", "1", "--request-timeout", "1", sample)
    good = daemon.line()
    drippers = {name: connect(daemon.address(name)) for name in UNFINISHED}
    for name, client in drippers.items():
        client.sendall(UNFINISHED[name])

    def drip():
        for client in drippers.values():
            with contextlib.suppress(OSError):
                client.send(b"x")
        assert good.ask("GET t FR") == "OK France"
        return daemon.stats()["refusals"]["request_timeout"] == len(drippers)

    wait_until(drip)
    assert all(b"timeout" in client.recv(1000) for client in drippers.values())


def test_idle_and_stalled_clients_time_out(serve, file):
    daemon = serve("--idle-timeout", "1", file("t.tsv", {"k": "v" * MIB}))
    with connect(daemon.address()) as idle, connect(daemon.address()) as stalled:
        stalled.sendall(b"GET t k\n" * 100)
        assert read_all(idle) == b""
        wait_until(lambda: daemon.stats()["refusals"]["slow_reader"] == 1)
    assert daemon.stats()["refusals"]["idle_timeout"] == 1


@pytest.mark.storages("plain", "zstd")
def test_ten_thousand_keys_of_16_mib(serve, file, storage):
    daemon = serve("--threads", "1", "--default-table", "t", file("t.tsv", {"k": "v" * (16 * MIB), "s": "small"}))
    body = json.dumps({"keys": ["k"] * 10000}).encode()
    requests = [("line", b"MGET t" + b" k" * 10000 + b"\n"), ("line", b"GET t k\n" * 10000),
                ("resp", resp("MGET", *["k"] * 10000)), ("memcache", b"get" + b" k" * 10000 + b"\r\n"),
                ("resp", resp("MULTI") + resp("GET", "k") * 10000 + resp("EXEC")),
                ("http", b"POST /v1/tables/t/lookup HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % len(body)
                 + body),
                ("http", b"GET /v1/tables/t/keys/k HTTP/1.1\r\nHost: x\r\n\r\n" * 1000)]
    Path(f"/proc/{daemon.process.pid}/clear_refs").write_text("5")  # forget the peak of the load
    before = daemon.peak_memory()
    with contextlib.ExitStack() as stack:
        for protocol, request in requests * 2:
            client = stack.enter_context(connect(daemon.address(protocol)))
            client.sendall(request)
            assert client.makefile("rb").read(20 * MIB).count(b"v") > 19 * MIB
            assert daemon.ask("GET t s") == "OK small"
        assert_sleeps(daemon)
    assert_within(daemon, before, (24 if storage == "plain" else 200) * MIB)


@pytest.mark.storages("plain")
def test_buffers_are_bounded_in_total(serve, sample):
    daemon = serve("--threads", "1", "--request-timeout", "0", sample)
    before, good = daemon.peak_memory(), daemon.line()
    with contextlib.ExitStack() as stack:
        for _ in range(400):
            with contextlib.suppress(OSError):
                stack.enter_context(connect(daemon.address())).sendall(b"x" * (MIB - 1))
            assert good.ask("GET t FR") == "OK France"
        wait_until(lambda: daemon.stats()["refusals"]["memory"] >= 400 - 128)
    assert_within(daemon, before, 200 * MIB)


def test_resets_in_mid_request_and_mid_reply(serve, file):
    daemon = serve(file("t.tsv", {"k": "v" * 90000}))
    whole = [("line", b"GET t k\n" * 100), ("line", b"RELOAD\n"), ("socketmap", netstring(b"t k") * 100),
             ("resp", resp("MULTI") + resp("GET", "t:k"))]
    for protocol, request in [*UNFINISHED.items(), *whole] * 20:
        with connect(daemon.address(protocol)) as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.sendall(request)
    assert daemon.ask("GET t k") == "OK " + "v" * 90000
    wait_until(lambda: daemon.stats()["connections"] == 1)
    assert_sleeps(daemon)


def test_max_connections(serve, sample):
    daemon = serve("--max-connections", "3", sample)
    lines = [daemon.line() for _ in range(3)]
    assert [line.ask("PING") for line in lines] == ["OK PONG"] * 3
    for protocol in ("line", "http", "socketmap"):
        with connect(daemon.address(protocol)) as client:
            assert b"overloaded" in read_all(client)
    with connect(daemon.address("resp")) as client:
        assert read_all(client) == daemon.talk(resp("HELLO", "3"), "resp") == b"-ERR max number of clients reached\r\n"
    assert daemon.talk(b"get t:FR\r\n", "memcache") == b""
    assert json.loads(lines[0].ask("STATS")[3:])["refusals"]["max_connections"] == 6
    lines.pop().close()
    wait_until(lambda: daemon.ask("GET t FR") == "OK France")


@pytest.mark.parametrize("lowered_later", [False, True])
def test_running_out_of_descriptors_pauses_accepting(serve, sample, lowered_later):
    def lower(pid=0):
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (48, 48))

    daemon = serve("--threads", "1", sample, preexec_fn=None if lowered_later else lower)
    lower(daemon.process.pid)
    good = daemon.line()
    assert good.ask("STATS").startswith("OK ")
    crowd = [daemon.line() for _ in range(80)]
    daemon.wait_for_log("out of file descriptors")
    assert_sleeps(daemon)
    assert good.ask("GET t FR") == "OK France"
    if not lowered_later:
        assert good.ask("RELOAD").startswith("OK ")
    for line in crowd:
        assert line.ask("GET t FR") == "OK France"
        line.close()
    assert daemon.stats()["refusals"]["descriptors"] > 0


@pytest.mark.storages("disk")
def test_descriptors_are_kept_for_reloading_tables_on_disk(serve, file):
    def publish(value):
        return [file(f"t{n}.tsv", {"k": value}) for n in range(20)]

    daemon = serve("--threads", "1", *publish("old"),
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (96, 96)))
    good, *crowd = [daemon.line() for _ in range(100)]
    daemon.wait_for_log("out of file descriptors")
    publish("new")
    assert good.ask("RELOAD").startswith("OK ") and good.ask("GET t19 k") == "OK new"


def test_a_deep_pipeline_does_not_starve_others(serve, sample, tmp_path):
    """Stopped meanwhile, the daemon finds both clients ready at once, with the deep one first."""
    daemon = serve("--threads", "1", "--line", f"unix:{tmp_path}/s", sample)
    deep, other = daemon.line(), daemon.line()
    assert deep.ask("PING") == other.ask("PING") == "OK PONG"
    with daemon.suspended():
        deep.socket.sendall(b"GET t XX\n" * 18000)
        other.send("TABLES")
    assert json.loads(other.read()[3:])["tables"][0]["misses"] <= 65536 // 9
    assert [deep.read() for _ in range(18000)] == ["MISS"] * 18000
