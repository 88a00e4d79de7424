import http.client
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import THREAD_SANITIZED, resp, connect, wait_until

BATCH = [f"key{n}" for n in range(0, 2000, 20)]


def version(table, letter, ballast):
    """Every key that the clients ask for changes. With enough other rows, that is a small change."""
    return {**{key: f"{letter}-{table}-{key}" for key in ["key1", *BATCH]}, **ballast}


def one_version(values, table):
    """The version that all the values come from."""
    letter = values[0][0]
    assert values == [f"{letter}-{table}-{key}" for key in BATCH]
    return letter


def line_client(daemon, stop):
    line, seen = daemon.line(), set()
    while not stop.is_set():
        line.send("\n".join(f"MGET {table} {' '.join(BATCH)}\nGET {table} key1" for table in "ab" * 4))
        for table in "ab" * 4:
            seen.add(one_version([line.read().removeprefix("OK ") for _ in BATCH], table))
            assert line.read() in (f"OK x-{table}-key1", f"OK y-{table}-key1")
    return seen


def http_client(daemon, stop):
    connection, seen = http.client.HTTPConnection("127.0.0.1", daemon.port("http")), set()
    connection.connect()
    connection.auto_open = False
    while not stop.is_set():
        connection.request("POST", "/v1/tables/a/lookup", json.dumps({"keys": BATCH}).encode())
        reply = json.load(connection.getresponse())
        letter = one_version([result["value"] for result in reply["results"]], "a")
        assert letter == "yx"[reply["generation"] % 2]
        seen.add(letter)
        connection.request("GET", "/v1/stats")
        assert len({table["generation"] for table in json.load(connection.getresponse())["tables"]}) == 1
    return seen


def transaction_client(daemon, stop):
    """Both tables are swapped together."""
    client, seen = connect(daemon.address("resp")), set()
    replies = client.makefile("rb")
    while not stop.is_set():
        client.sendall(resp("MULTI") + resp("GET", "a:key1") + resp("GET", "b:key1") + resp("EXEC"))
        lines = [replies.readline().decode() for _ in range(8)]
        letter = lines[5][0]
        assert (lines[5], lines[7]) == (f"{letter}-a-key1\r\n", f"{letter}-b-key1\r\n")
        seen.add(letter)
    return seen


@pytest.mark.threads
@pytest.mark.parametrize("storage, build, other_rows, reloads", [
    ("plain", "full", 1000, 120), pytest.param("plain", "incremental", 12000, 60, marks=pytest.mark.exhaustive),
    ("zstd", "full", 300, 15), ("disk", "full", 1000, 30), ("disk-zstd", "full", 300, 15)])
def test_reloads_under_pipelined_load(serve, file, build, other_rows, reloads):
    if THREAD_SANITIZED:  # it is many times slower, and sees a race even when the threads do not collide
        reloads //= 5
    ballast = {f"other{n}": "the same in both versions" for n in range(other_rows)}
    daemon = serve("--threads", "4", *(file(f"{table}.tsv", version(table, "x", ballast)) for table in "ab"))
    stop = threading.Event()
    with ThreadPoolExecutor(8) as pool:
        clients = [pool.submit(client, daemon, stop)
                   for client in [line_client] * 4 + [http_client, transaction_client]]
        try:
            for generation in range(2, reloads + 2):
                letter = "yx"[generation % 2]
                for table in "ab":
                    file(f"{table}.tsv", version(table, letter, ballast))
                if generation % 3:
                    daemon.process.send_signal(signal.SIGHUP)
                    wait_until(lambda: daemon.tables()["b"]["generation"] == generation)
                else:
                    change = daemon.json("RELOAD")["tables"][0]
                    assert (change["generation"], change["build"]) == (generation, build)
                assert daemon.ask("GET a key1") == f"OK {letter}-a-key1"
        finally:
            stop.set()
        assert [client.result() for client in clients] == [{"x", "y"}] * 6
    stats = daemon.stats()
    assert (stats["errors"], stats["reloads"]["failed"]) == (0, 0)
    assert [(table["generation"], table["misses"]) for table in stats["tables"]] == [(reloads + 1, 0)] * 2
