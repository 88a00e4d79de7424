import base64
import json
import os
import signal
import socket

import pytest

from harness import MIB, PHFD, Line, accepts, connect, exchange, read_all, run, wait_until

pytestmark = pytest.mark.storages


@pytest.mark.parametrize("sent, reply", [
    (b"GET t FR\n", b"OK France\n"),
    (b"\n \r\ngEt t FR\r\n\n", b"OK France\n"),
    (b"GET t a b\nGET t  a b\nGET t a b \nGET t fr\n", b"OK 007\nMISS\nMISS\nMISS\n"),
    (b"GET t empty\n", b"OK \n"),
    (b"GET t lines\n", b"OK64 eAp5\n"),
    (b"GET t json\n", b'OK {"n":1.10}\n'),
    (b"GET64 t /wo=\nGET64 t RlI\n", b"OK \xfe\xff\nOK France\n"),
    (b"MGET t FR  XX empty\nPING\n", b"OK France\nMISS\nOK \nOK PONG\n"),
    (b"QUIT\nPING\n", b"OK bye\n"),
])
def test_replies(daemon, sent, reply):
    assert daemon.talk(sent) == reply


def test_errors_are_one_line_and_leave_the_connection_open(daemon):
    line = daemon.line()
    cases = {"GET": "bad_request", "GET t": "bad_request", "GET64 t !": "bad_request",
             "MGET t": "bad_request", "FETCH\x1b t k": "bad_request", "PING x": "bad_request",
             "ROLLBACK": "bad_request", "GET u k": "no_such_table", "MGET u a b": "no_such_table",
             "RELOAD u": "no_such_table", "GET t " + "k" * 4097: "too_large",
             "MGET t FR " + "k" * 4097: "too_large", "MGET t" + " k" * 10001: "too_large",
             "MGET t" + " k" * 20000: "too_large"}
    for request, code in cases.items():
        reply = line.ask(request)
        assert reply.startswith(f"ERR {code} ") and reply.isprintable()
        assert line.ask("GET t FR") == "OK France"
    assert daemon.stats()["protocols"]["line"]["errors"] == len(cases)


def test_requests_just_under_the_limits_work(daemon):
    assert daemon.ask("GET t " + "k" * 4096) == "MISS"
    assert daemon.ask("MGET t" + " FR" * 10000).split("\n") == ["OK France"] * 10000
    assert daemon.talk(b"MGET t FR".ljust(MIB) + b"\r\n") == b"OK France\n"


def test_an_endless_line_ends_only_its_own_connection(daemon):
    other = daemon.line()
    reply = daemon.talk(b"PING\n" + b"MGET t FR".ljust(MIB + 1) + b"\nPING\n")
    assert reply.startswith(b"OK PONG\nERR too_large ") and reply.count(b"\n") == 2
    assert other.ask("GET t FR") == "OK France"


def test_a_request_cut_short_is_no_miss(daemon):
    assert daemon.talk(b"GET t FR\nGET t F").startswith(b"OK France\nERR bad_request ")


def test_documents_are_those_of_http(daemon):
    assert daemon.json("TABLES") == daemon.http("/v1/tables").json
    assert daemon.json("HEALTH") == daemon.http("/healthz").json
    assert daemon.json("STATS").keys() == daemon.http("/v1/stats").json.keys()
    assert "GET64" in daemon.ask("help")


def test_large_values(serve, file):
    values = {"plain": "x" * (16 * MIB), "broken": "y\n" * MIB}
    daemon = serve(file("t.json", json.dumps(values)))
    assert daemon.talk(b"MGET t plain no broken\nPING\n").split(b"\n") == [
        b"OK " + values["plain"].encode(), b"MISS", b"OK64 " + base64.b64encode(values["broken"].encode()),
        b"OK PONG", b""]


def test_ipv4_ipv6_and_unix_listeners(serve, sample, tmp_path):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(tmp_path / "s"))
    daemon = serve("--line", "127.0.0.1:0", "--line", "[::1]:0", "--line", f"unix:{tmp_path}/s", sample)
    for nth in range(3):
        assert exchange(daemon.address("line", nth), b"GET t FR\n") == b"OK France\n"
        taken = run(PHFD, "--line", daemon.address("line", nth), "--http", "off", sample, status=1)
        assert "already in use" in taken.stderr
    daemon.stop()
    assert not (tmp_path / "s").exists()


@pytest.mark.threads
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_stopping_sends_the_replies_that_are_owed(serve, file, number):
    daemon = serve(file("t.tsv", {"k": "v" * 50000}))
    address = daemon.address()
    idle, busy = daemon.line(), connect(address)
    assert idle.ask("PING") == "OK PONG"
    busy.sendall(b"GET t k\n" * 1000)
    daemon.process.send_signal(number)
    wait_until(lambda: not accepts(address))
    assert read_all(busy) == (b"OK " + b"v" * 50000 + b"\n") * 1000
    assert idle.read() == ""
    assert daemon.process.wait() == 0


def test_listeners_open_before_the_first_load(serve, tmp_path):
    os.mkfifo(tmp_path / "t.tsv")
    daemon = serve("t.tsv", wait="socketmap listening")
    line = Line(connect(daemon.address()))
    assert line.ask("GET t k").startswith("ERR not_ready ")
    assert [daemon.http(path).status for path in ("/healthz", "/readyz", "/v1/tables/t/keys/k")] == [
        200, 503, 503]
    assert daemon.talk(b"GET t:k\r\n", "resp").startswith(b"-LOADING ")
    held = Line(connect(daemon.address("memcache")))
    held.send("get t:7")
    assert b":TEMP not_ready " in daemon.talk(b"3:t k,", "socketmap")
    with open(tmp_path / "t.tsv", "w") as fifo:
        fifo.write("".join(f"{n}\tv\n" for n in range(200000)))
        fifo.flush()
        wait_until(lambda: daemon.stats()["loading"]["rows"] > 0)
        assert "loading: reading" in daemon.ctl("status").stdout
    daemon.wait_for_log("ready:")
    assert held.read() == "VALUE t:7 0 1\r"
    assert line.ask("GET t 7") == "OK v" and daemon.http("/readyz").status == 200


def test_a_failed_first_load_exits_with_1(file):
    done = run(PHFD, "--line", "127.0.0.1:0", "--http", "off", file("t.csv", "a,1\nb\n"), status=1)
    assert "t.csv:2: " in done.stderr
