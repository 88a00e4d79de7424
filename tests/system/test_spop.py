"""The listener for HAProxy's SPOE, with frames of our own."""

import io
from ipaddress import ip_address

import pytest

from harness import DISK_FAILS, MIB, PHFD, connect, make_fifo, read_all, run
from spop import ACK, AGENT_DISCONNECT, AGENT_HELLO, DISCONNECT, NOTIFY, frame, hello, message, notify


def read_varint(data):
    number, shift = data.read(1)[0], 4
    more = number >= 240
    while more:
        byte = data.read(1)[0]
        number, shift, more = number + (byte << shift), shift + 7, byte >= 128
    return number


def read_value(data):
    kind = data.read(1)[0]
    return kind > 15 if kind & 15 == 1 else data.read(read_varint(data)) if kind == 8 else read_varint(data)


def frames(reply):
    """Each frame's type, its stream, and what it says. A variable that is unset is None."""
    found, reply = [], io.BytesIO(reply)
    while size := int.from_bytes(reply.read(4), "big"):
        data, said = io.BytesIO(reply.read(size)), {}
        kind, flags, stream, _ = data.read(1)[0], data.read(4), read_varint(data), read_varint(data)
        assert flags == b"\0\0\0\1"
        while data.tell() < size:
            action = data.read(3) if kind == ACK else b"\1\3\2"
            name = data.read(read_varint(data)).decode()
            said[name] = {b"\1\3\2": read_value, b"\2\2\2": lambda _: None}[action](data)
        found.append((kind, stream, said))
    return found


def answers(daemon, *requests, size=16380):
    greeting, *rest = frames(daemon.talk(hello(size) + b"".join(requests), "spop"))
    assert greeting == (AGENT_HELLO, 0, {"version": b"2.0", "max-frame-size": size, "capabilities": b"pipelining"})
    assert all(kind == ACK for kind, _, _ in rest)
    return [said["error"].split()[0].decode() if "error" in said else said["value"] for _, _, said in rest]


@pytest.mark.storages
def test_a_pipeline_is_answered_with_its_ids(serve, sample):
    daemon, streams = serve(sample), [1, 239, 240, 2287, 2288, 264432, 2 ** 63] * 30
    keys = [("FR", "XX", b"\xff\n")[n % 3] for n in range(len(streams))]
    reply = daemon.talk(hello() + b"".join(notify(n, table="t", key=key) for n, key in zip(streams, keys)), "spop")
    values = {"FR": b"France", "XX": None, b"\xff\n": b"\xfe\xff"}
    assert frames(reply)[1:] == [(ACK, stream, {"found": key != "XX", "value": values[key]})
                                 for stream, key in zip(streams, keys)]
    assert daemon.stats()["protocols"]["spop"]["requests"] == len(streams)


def test_a_key_may_be_an_address_or_a_number(serve, file):
    file("t.tsv", {"192.0.2.1": "four", "2001:db8::1": "six", "-5": "minus", "70000": "plus"})
    file("n.tsv", {"192.0.2.0/24": "net"})
    daemon = serve("-c", file("c.conf", "[table t]\nfile = t.tsv\n[table n]\nfile = n.tsv\nmatch = ip\n"
                              "[table both]\nlayers = t, n\n"))
    keys = [*map(ip_address, ["192.0.2.1", "::ffff:192.0.2.1", "2001:db8::1", "192.0.2.9"]), -5, 70000, None] * 20
    assert answers(daemon, *(notify(1, key=key, table="both") for key in keys)) == [
        b"four", b"four", b"six", b"net", b"minus", b"plus", None] * 20
    assert answers(daemon, notify(1, table="n", key=None), notify(2, table="n", key="x")) == ["bad_request"] * 2


def test_an_error_takes_the_place_of_an_answer(daemon):
    good = notify(1, table="t", key="FR")
    assert answers(daemon, good, notify(2, table="u" * 200, key="FR"), notify(3, key="FR"), frame(77, b"unknown"),
                   frame(NOTIFY, message(table="t", key="FR") * 2, 4), good, size=256) == [
        b"France", "no_such_table", "bad_request", "bad_request", b"France"]
    _, (_, _, said) = frames(daemon.talk(hello() + notify(1, table="t", key="k" * 5000), "spop"))
    assert said == {"error": b"too_large the key has 5000 bytes; the limit is 4 KiB", "found": None, "value": None,
                    "status": None}


@pytest.mark.storages
def test_a_value_must_fit_the_frame(serve, file):
    daemon, large = serve(file("t.tsv", {"k": "v" * 500_000})), notify(1, table="t", key="k")
    assert answers(daemon, large) == ["too_large"]
    assert answers(daemon, *[large] * 20, size=MIB) == [b"v" * 500_000] * 20


def test_a_read_that_fails_is_an_error(serve, file, faults):
    counters, environment = faults
    daemon = serve("--storage=disk", "--state-dir=state", file("t.tsv", {"k": "v"}), env=environment)
    counters[DISK_FAILS] = 1
    assert answers(daemon, notify(1, table="t", key="k")) == ["read_failed"]


@pytest.mark.parametrize("sent, status", [
    (hello() + frame(DISCONNECT, b""), 0), (b"GET / HTTP/1.1\r\n\r\n", 3), (hello(256) + frame(NOTIFY, bytes(300)), 3),
    (notify(1, table="t", key="FR"), 4), (hello() * 2, 4), (hello() + frame(NOTIFY, b"\3ask\1\3key\17"), 4),
    (bytes(4), 4), (hello(versions="1.0"), 8), (hello(255), 9), (hello() + frame(NOTIFY, b"", flags=0), 10)],
    ids=lambda value: value if isinstance(value, int) else "")
def test_the_connection_ends_with_a_reason(daemon, sent, status):
    with connect(daemon.address("spop")) as client:
        client.sendall(sent)
        kind, _, said = frames(read_all(client))[-1]
    assert (kind, said["status-code"]) == (AGENT_DISCONNECT, status) and said["message"]


def test_the_health_check_passes_once_the_tables_are_loaded(serve, tmp_path):
    def check():
        with connect(daemon.address("spop")) as client:
            client.sendall(hello(healthcheck=True))
            return [kind for kind, _, _ in frames(read_all(client))]

    daemon = serve(make_fifo(tmp_path / "t.tsv"), wait="spop listening")
    assert check() == [AGENT_DISCONNECT] and answers(daemon, notify(1, table="t", key="k")) == ["not_ready"]
    (tmp_path / "t.tsv").write_text("k\tv\n")
    daemon.wait_for_log("ready:")
    assert check() == [AGENT_HELLO]


def test_the_usual_limits(serve, sample, file):
    daemon = serve("--request-timeout", "1", "--max-connections", "1", sample)
    with connect(daemon.address("spop")) as slow:
        slow.sendall(hello())
        assert slow.recv(999)
        assert frames(daemon.talk(b"", "spop"))[0][2]["message"].startswith(b"overloaded")
        slow.sendall(notify(1, table="t", key="FR")[:-1])
        assert frames(read_all(slow))[0][2]["status-code"] == 2
    assert "spop cannot carry a token" in run(PHFD, "--check", "--spop", "127.0.0.1:0", "--token-file",
                                              file("token", "secret"), sample, status=None).stderr
