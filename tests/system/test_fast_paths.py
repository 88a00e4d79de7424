"""A run of like requests takes a shortcut through the parser, which must change no reply."""

import itertools
import random
import re

import pytest

from harness import resp

pytestmark = pytest.mark.storages

# Every table has the same keys with other values, and one name starts with another.
TABLES = ["a", "b", "ab"]
KEYS = [f"k{n}" for n in range(40)] + ["a:k1", "b:k1", "Mixed", "x" * 120]
ASKED = KEYS + ["absent", "K1", "mixed", "MIXED", "", "k1 k2", "x" * 4097]

SETTINGS = {
    "plain": [],
    "tokens": ["--token-file", "token"],
    "shards": ["--shards", "one,two", "--shard", "one"],
    "cluster": ["--cluster", "one:1,two:2", "--shard", "one:1"],
    "fold-case": ["--fold-case", "ascii"],
    "default-table": ["--default-table", "b"],
    "shards and default-table": ["--shards", "one,two", "--shard", "two", "--default-table", "b"],
    "all but shards": ["--token-file", "token", "--fold-case", "ascii", "--default-table", "a"],
}


def line_request(form, table, key):
    return f"{['GET', 'GET', 'get', ' GET', 'Get'][form]} {table} {key}{chr(13) * (form == 1)}\n".encode()


def resp_request(form, table, key):
    return [resp("GET", f"{table}:{key}"), resp("get", f"{table}:{key}"), resp("GET", key),
            resp("HGET", table, key), resp("SISMEMBER", table, key)][form]


PROTOCOLS = {
    "line": (line_request, b"AUTH secret\n", b"PING\n", b"OK PONG\n"),
    "resp": (resp_request, resp("AUTH", "secret"), resp("PING"), b"+PONG\r\n"),
}


def draw_requests(rng, write, auth):
    """Runs of one command, in which the table changes now and then. The token comes after the first few."""
    requests = []
    for number in range(200):
        form, table = rng.randrange(5), rng.choice(TABLES)
        for _ in range(rng.choice([1, 2, 5, 70])):
            if rng.random() < 0.2:
                table = rng.choice(TABLES + ["none"])
            requests.append(write(form, table, rng.choice(ASKED)))
        if number == 20:
            requests.append(auth)
    return requests


def counts(daemon, protocol):
    stats = daemon.http("/v1/stats", headers={"Authorization": "Bearer secret"}).json
    return [*itertools.chain(*((table["hits"], table["misses"]) for table in stats["tables"])),
            stats["protocols"][protocol]["errors"]]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_ping_between_lookups_changes_no_reply(serve, file, setting, protocol):
    write, auth, ping, pong = PROTOCOLS[protocol]
    file("token", "secret")
    files = [file(f"{table}.tsv", {key: f"{key} in {table}" for key in KEYS}) for table in TABLES]
    daemon = serve(*SETTINGS[setting], *files, listen=["line", "resp", "http"])
    requests = draw_requests(random.Random(setting), write, auth)

    separated = daemon.talk(b"".join(request + ping for request in requests), protocol)
    once = counts(daemon, protocol)
    assert separated.count(pong) == len(requests) and all(once)
    assert daemon.talk(b"".join(requests), protocol).split(b"\n") == separated.replace(pong, b"").split(b"\n")
    assert counts(daemon, protocol) == [2 * count for count in once]


@pytest.mark.parametrize("setting", ["plain", "tokens", "shards"])
def test_a_health_check_between_http_lookups_changes_no_reply(serve, file, setting):
    def write(form, table, key):
        key = key.replace(" ", rng.choice(["%20", "+", "?", "#", "é", "/", "%"]))
        return (f"{'HEAD' if form == 1 else 'GET'} /v1/tables/{table}/keys/{key}{'?raw' * (form == 2)} HTTP/1.1\r\n"
                f"Host: localhost\r\n{headers[form]}\r\n").encode()

    def replies(requests):
        return re.sub(rb"Date: .*\n", b"", daemon.talk(b"".join(requests), "http"))

    file("token", "secret")
    files = [file(f"{table}.tsv", {key: f"{key} in {table}" for key in KEYS}) for table in TABLES]
    daemon, rng = serve(*SETTINGS[setting], *files, listen=["line", "http"]), random.Random(setting)
    token, check = "Authorization: Bearer secret\r\n", b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    headers = [token, token, token, token + "If-None-Match: *\r\n", ""]
    requests = draw_requests(rng, write, b"")
    healthy = replies([check])
    separated = replies(request + check for request in requests)
    once = counts(daemon, "http")
    assert separated.count(healthy) == len(requests) and all(once)
    assert replies(requests).split(b"\n") == separated.replace(healthy, b"").split(b"\n")
    assert counts(daemon, "http") == [2 * count for count in once]
