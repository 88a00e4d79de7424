"""Clients that send everything before they read anything, and clients that stay idle."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import (GET, MIB, SANITIZED, SKIPPED_SECONDS, Line, assert_sleeps, assert_within, binary, connect,
                     netstring, over_tls, read_all, resp, secure, wait_until)

pytestmark = pytest.mark.storages("plain", "disk-zstd")

REQUESTS = [("line", b"GET t FR\n"), ("resp", resp("GET", "t:FR")), ("memcache", b"get t:FR\r\n"),
            ("memcache", binary(GET, "t:FR")), ("socketmap", netstring(b"t FR")),
            ("http", b"GET /v1/tables/t/keys/FR HTTP/1.1\r\nHost: x\r\n\r\n")]


@pytest.mark.parametrize("protocol, asked", REQUESTS)
def test_a_whole_pipeline_is_read_before_any_reply_is(serve, sample, tmp_path, protocol, asked):
    daemon = serve("--threads", "16", f"--{protocol}", f"unix:{tmp_path}/s", sample)
    count = 4 * MIB // len(asked)
    with connect(daemon.address(protocol)) as client:
        client.sendall(asked * count)
        client.shutdown(socket.SHUT_WR)
        assert b"France" in daemon.talk(asked, protocol)
        assert_sleeps(daemon)
        assert read_all(client).count(b"France") == count


@pytest.mark.threads
def test_a_pipeline_keeps_its_order_over_tls(serve, file, certificate):
    cert, _ = certificate("server")
    daemon = serve(*over_tls("line"), file("t.tsv", {f"{n:0200}": f"{n:0200}" for n in range(1000)}))
    line = secure(daemon, cert)
    line.socket.sendall(b"".join(b"GET t %0200d\n" % n for n in range(1000)) * 100)
    assert [line.read() for _ in range(100000)] == [f"OK {n:0200}" for n in range(1000)] * 100


def flood(daemon, counters, size, meanwhile=lambda: None):
    """Sends that much and reads nothing, while the daemon's clock races. Returns what the sending raised."""
    def has_ended():
        meanwhile()
        if daemon.peak_memory() == peaks[-1]:
            counters[SKIPPED_SECONDS] += 1
        peaks.append(daemon.peak_memory())
        return sending.done()

    peaks = [0]
    with connect(daemon.address()) as client, ThreadPoolExecutor(1) as pool:
        sending = pool.submit(client.sendall, b"GET t FR\n" * (size // 9))
        wait_until(has_ended)
    return sending.exception()


@pytest.mark.skipif(SANITIZED, reason="the sanitizer's own memory would count")
def test_reading_ahead_keeps_to_max_memory(serve, sample, tmp_path, faults):
    daemon = serve("--max-memory", "48M", "--line", f"unix:{tmp_path}/s", sample, env=faults[1])
    assert isinstance(flood(daemon, faults[0], 90 * MIB), ConnectionError) and daemon.peak_memory() < 48 * MIB


def test_a_pipeline_past_the_budget_is_closed_and_leaves_room_for_others(serve, sample, tmp_path, faults):
    def send_another():
        with connect(daemon.address()) as client:
            client.sendall(b"GET t FR\n" * 100000 + b"QUIT\n")
            assert read_all(client).count(b"France") == 100000

    daemon = serve("--threads", "1", "--idle-timeout", "0", "--request-timeout", "0", "--line", f"unix:{tmp_path}/s",
                   sample, env=faults[1])
    before = daemon.peak_memory()
    with connect(daemon.address()) as hoarder:
        hoarder.sendall(b"GET t FR\n" * (95 * MIB // 9))
        send_another()
        assert daemon.stats()["refusals"]["memory"] == 0
        assert isinstance(flood(daemon, faults[0], 200 * MIB), ConnectionError)
    assert daemon.stats()["refusals"]["memory"] >= 1
    send_another()
    assert_within(daemon, before, 140 * MIB)


def test_a_pipeline_of_scans_takes_turns(serve, file, tmp_path):
    daemon = serve("--threads", "1", "--resp", f"unix:{tmp_path}/s", file("t.tsv", {"k": "v"}))
    scanner, other = Line(connect(daemon.address("resp"))), daemon.line()
    assert scanner.ask("PING") == "+PONG\r" and other.ask("PING") == "OK PONG"
    with daemon.suspended():
        scanner.socket.sendall(b"SCAN 0 MATCH x\r\n" * 1000)
        other.send("STATS")
    assert json.loads(other.read()[3:])["protocols"]["resp"]["requests"] < 10


@pytest.mark.parametrize("flags, closed", [([], {"line"}), (["--idle-timeout", "300"], {"line", "resp", "memcache"})])
def test_redis_and_memcached_clients_may_stay_idle(serve, sample, faults, flags, closed):
    counters, environment = faults
    daemon = serve("--threads", "1", *flags, sample, env=environment)
    clients = {name: Line(connect(daemon.address(name))) for name in ("line", "resp", "memcache")}
    assert all(client.ask("version") for client in clients.values())
    counters[SKIPPED_SECONDS] = 301
    assert clients["line"].read() == ""
    wait_until(lambda: daemon.stats()["refusals"]["idle_timeout"] >= len(closed))
    assert {name for name, client in clients.items() if client.ask("version") == ""} == closed


def test_an_idle_connection_has_a_keep_alive_timer(daemon):
    def timer():
        rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()]
        ends = [f"0100007F:{port:04X}" for port in (daemon.port("resp"), client.socket.getsockname()[1])]
        return next(row[5].split(":") for row in rows if row[1:3] == ends)

    client = Line(connect(daemon.address("resp")))
    assert client.ask("PING") == "+PONG\r"
    wait_until(lambda: timer()[0] == "02")
    assert int(timer()[1], 16) <= 300 * 100
