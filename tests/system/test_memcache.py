import re

import pytest

from harness import GET, GETK, GETKQ, NOOP, SET, binary

pytestmark = pytest.mark.storages


def test_a_refused_write_consumes_its_data_block(serve, sample):
    daemon = serve("--default-table", "t", sample)
    block = b"get FR\r\n" * 200000
    reply = daemon.talk(b"set k 0 0 %d\r\n%s\r\n" % (len(block), block) + b"ms k 2 T0\r\nmn\r\n"
                        b"cas k 0 0 2 1 noreply\r\nmn\r\ndelete k\r\nmg k N30\r\nget XX\r\n", "memcache")
    assert [line.split()[0] for line in reply.splitlines()] == [b"SERVER_ERROR"] * 3 + [b"CLIENT_ERROR", b"END"]


def test_failures_are_errors_and_never_misses(serve, sample):
    daemon = serve(sample)
    assert daemon.talk(b"get t:FR\r\n", "memcache") == b"VALUE t:FR 0 6\r\nFrance\r\nEND\r\n"
    assert daemon.talk(b"get t:FR u:k\r\nmn\r\n", "memcache") == b""
    for request, code in [(b"mg bare v q", b"no_such_table"),
                          (b"get" + b" t:k" * 10001, b"too_large"), (b"get t:" + b"k" * 4097, b"too_large")]:
        assert re.fullmatch(rb"\w+_ERROR %s [^\n]*\nMN\r\n" % code, daemon.talk(request + b"\r\nmn\r\n", "memcache"))


@pytest.mark.parametrize("choice, mistyped, foreign", [
    ("auto", b"", b""), ("close", b"", b""),
    ("reply", b"CLIENT_ERROR no_such_table", b"SERVER_ERROR wrong_shard")])
def test_how_a_failed_get_is_told(serve, file, choice, mistyped, foreign):
    daemon = serve("--memcache-errors", choice, "--cluster", "a:1,b:1", "--shard", "a:1",
                   file("t.tsv", {"{a}": 1, "{b}": 2}))
    for key, error in [("u:k", mistyped), ("t:{a}", foreign)]:
        hit, rest = daemon.talk(b"get t:{b}\r\nget %s\r\nmn\r\n" % key.encode(), "memcache").split(b"END\r\n")
        assert hit == b"VALUE t:{b} 0 1\r\n2\r\n"
        assert rest.startswith(error) and rest.endswith(b"MN\r\n") if error else rest == b""
        assert b"_ERROR" in daemon.talk(b"mg %s v\r\n" % key.encode(), "memcache")
        assert daemon.talk(binary(GET, key), "memcache")[6:8] == b"\0\4"
        assert daemon.talk(binary(GETK, key), "memcache")[6:8] == (b"\0\4" if error else b"")
        assert b"\x81\x0a" not in daemon.talk(binary(GETKQ, key) + binary(NOOP), "memcache")
    assert daemon.stats()["errors"] == 10


def test_binary_writes_and_nonsense_are_refused(daemon):
    write = binary(SET, "t:FR", 7, bytes(8), binary(GET, "t:FR") * 100000)
    reply = daemon.talk(write + binary(0x99, "x") + binary(GET, "t:FR") + b"get t:FR\r\n" * 3, "memcache")
    assert reply.startswith(b"\x81\1\0\0\0\0\0\x83") and reply[12:16] == b"\0\0\0\7" and b"read-only" in reply
    assert b"Unknown command" in reply and reply.count(b"France") == 1 and b"bad_request" in reply
    assert b"bad_request" in daemon.talk(binary(GET, "t:FR", value=b"x"), "memcache")
