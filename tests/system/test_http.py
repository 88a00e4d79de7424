import base64
import json
import re
from urllib.parse import quote, quote_plus

import pytest

from harness import MIB, connect, read_all

pytestmark = pytest.mark.storages

KEYS = "/v1/tables/t/keys"
LOOKUP = "/v1/tables/t/lookup"
GET = f"GET {KEYS}/FR HTTP/1.1\r\nHost: x\r\n".encode()
POST = f"POST {LOOKUP} HTTP/1.1\r\nHost: x\r\n".encode()
BODY = b'{"keys":["FR"]}'
CHUNKED = b"Transfer-Encoding: chunked\r\n"
FRANCE = b'{"key":"FR","found":true,"value":"France"}'


def statuses(reply):
    return [int(status) for status in re.findall(rb"HTTP/1\.1 (\d{3}) ", reply)]


@pytest.mark.parametrize("key, status, body", [
    ("FR", 200, FRANCE),
    ("XX", 404, b'{"key":"XX","found":false}'),
    ("a%20b", 200, b'{"key":"a b","found":true,"value":"007"}'),
    ("lines", 200, b'{"key":"lines","found":true,"value":"x\\ny"}'),
    ("%C3%a9%22", 200, '{"key":"é\\"","found":true,"value":"ü\\\\"}'.encode()),
    ("json", 200, b'{"key":"json","found":true,"value":{"n":1.10}}'),
    ("%FF%0A", 200, b'{"key_base64":"/wo=","found":true,"value_base64":"/v8="}'),
    ("%FF%0A?raw=1", 200, b"\xfe\xff"),
    ("XX?raw=1", 404, b'{"key":"XX","found":false}'),
])
def test_lookup(daemon, key, status, body):
    reply = daemon.http(f"{KEYS}/{key}")
    assert (reply.status, reply.body) == (status, body)
    head = daemon.http(f"{KEYS}/{key}", "HEAD")
    assert (head.status, head.getheader("Content-Length")) == (status, str(len(body)))


def test_raw_values_are_not_run_by_browsers(daemon):
    reply = daemon.http(f"{KEYS}/FR?raw=1")
    assert reply.getheader("Content-Type") == "application/octet-stream"
    assert reply.getheader("X-Content-Type-Options") == "nosniff"


def test_keys_are_never_normalised(serve, file):
    keys = ["a", "a.json", "a//b", "a%2Fb", "a/b", "a+b", "a b", "..", "a?b", "reload"]
    daemon = serve(file("t.tsv", {key: f"v{n}" for n, key in enumerate(keys)}))
    for n, key in enumerate(keys):
        assert daemon.ask(f"GET t {key}") == f"OK v{n}"
        for path in (f"/{quote(key, safe='/+')}", f"/{quote(key, safe='')}", f"?key={quote_plus(key)}"):
            assert daemon.http(KEYS + path).json == {"key": key, "found": True, "value": f"v{n}"}


def test_etag_is_the_digest(daemon):
    tag = '"%s"' % daemon.tables()["t"]["digest"]
    assert daemon.http(f"{KEYS}/FR").getheader("ETag") == tag
    for offered, status in [(tag, 304), (f'"x", W/{tag}', 304), ("*", 304), ('"x"', 200)]:
        assert daemon.http(f"{KEYS}/FR", headers={"If-None-Match": offered}).status == status
    assert daemon.http(f"{KEYS}/XX", headers={"If-None-Match": tag}).status == 404


def test_conditions_may_come_on_several_lines(daemon):
    tag = daemon.tables()["t"]["digest"].encode()
    for headers, status in [(b'If-None-Match: "x"\r\nA: b\r\nif-none-match: "%s"\r\n' % tag, 304),
                            (b'If-Match: "x"\r\nIf-Match: "y", "%s"\r\n' % tag, 200), (b"If-Match: *\r\n", 200),
                            (b'If-Match: "x"\r\n', 412), (b'If-Match: W/"%s"\r\n' % tag, 412),
                            (b'If-Match: "x"\r\nIf-None-Match: *\r\n', 412)]:
        assert statuses(daemon.talk(GET + headers + b"\r\n" + GET + b"\r\n", "http")) == [status, 200], headers


def test_if_match_guards_batches_and_commands(daemon):
    right, wrong = {"If-Match": '"%s"' % daemon.tables()["t"]["digest"]}, {"If-Match": '"x"'}
    for path, body in [(LOOKUP, BODY), ("/v1/tables/t/reload", None)]:
        assert daemon.http(path, "POST", body, wrong).json["error"]["code"] == "precondition_failed"
        assert daemon.http(path, "POST", body, right).status == 200
    assert daemon.stats()["reloads"]["succeeded"] == 1
    assert daemon.http(f"{KEYS}/XX", headers=wrong).json["found"] is False


def test_a_decoded_key_is_not_taken_for_a_header(serve, file):
    daemon = serve(file("t.json", json.dumps({"a\nb\rc": 1})))
    tag = '"%s"' % daemon.tables()["t"]["digest"]
    assert daemon.http(f"{KEYS}/a%0Ab%0Dc", headers={"If-Match": tag}).status == 200


def test_what_llhttp_8_and_9_would_treat_differently(serve, file):
    daemon = serve(file("t.csv", "é,1\na\tb,2\n"))
    for target, value in [("?key=é", b'"1"'), ("/é", b'"1"'), ("/a\tb", b'"2"')]:
        assert daemon.talk(f"GET {KEYS}{target} HTTP/1.1\r\nHost: x\r\n\r\n".encode(), "http").endswith(value + b"}")
    assert statuses(daemon.talk(b"GET /healthz HTTP/1.0\n\n", "http")) == [200]


@pytest.mark.parametrize("header", [b"Transfer-Encoding: gzip, chunked\r\n", b"Transfer-Encoding: gzip\r\n" + CHUNKED])
def test_a_packed_body_is_not_taken_undecoded(daemon, header):
    assert statuses(daemon.talk(POST + header + b"\r\nf\r\n" + BODY + b"\r\n0\r\n\r\n", "http")) == [501]


def test_batch(daemon):
    keys = ["FR", "XX", 'é"', "", "json", {"key_base64": "/wo="}, "a\0"]
    single = [daemon.http(f"{KEYS}/{path}").json for path in ("FR", "XX", "%C3%A9%22", "", "json", "%FF%0A",
                                                              "a%00")]
    assert daemon.http(LOOKUP, "POST", {"keys": keys}).json == {"generation": 1, "results": single}
    assert daemon.http(LOOKUP, "POST", {"keys": keys[:2]}).json["results"] == single[:2]
    assert daemon.http(LOOKUP, "POST", {"keys": []}).json["results"] == []
    assert daemon.http(LOOKUP, "POST", {"keys": ["FR"] * 10000}).json["results"] == single[:1] * 10000
    assert daemon.http(LOOKUP, "POST", BODY.ljust(MIB)).status == 200
    assert daemon.http(LOOKUP, "POST", '{"keys":[],"x":%s}' % ("[" * 511 + "]" * 511)).status == 200


def test_errors(daemon):
    for method, path, body, status, code in [
        ("GET", "/nothing", None, 404, "no_such_route"),
        ("GET", "/v1/tables/t/nothing", None, 404, "no_such_route"),
        ("GET", "/v1/tables/u/keys/k", None, 404, "no_such_table"),
        ("GET", LOOKUP, None, 405, "method_not_allowed"),
        ("GET", "/v1/reload", None, 405, "method_not_allowed"),
        ("DELETE", f"{KEYS}/FR", None, 405, "method_not_allowed"),
        ("GET", f"{KEYS}/%F", None, 400, "bad_request"),
        ("GET", KEYS, None, 400, "bad_request"),
        ("GET", f"{KEYS}?key=a&key=b", None, 400, "bad_request"),
        ("POST", "/v1/reload?dryrun=1", None, 400, "bad_request"),
        ("POST", LOOKUP, b'{"keys":["a"]', 400, "bad_request"),
        ("POST", LOOKUP, b'{"keys":["\xff"]}', 400, "bad_request"),
        ("POST", LOOKUP, {"keys": [1.5]}, 400, "bad_request"),
        ("POST", LOOKUP, {"key": "a"}, 400, "bad_request"),
        ("GET", f"{KEYS}/{'k' * 4097}", None, 414, "too_large"),
        ("GET", f"/{'k' * 40000}", None, 414, "too_large"),
        ("POST", LOOKUP, {"keys": ["k" * 4097]}, 413, "too_large"),
        ("POST", LOOKUP, {"keys": ["k"] * 10001}, 413, "too_large"),
        ("POST", LOOKUP, {"keys": ["é"] * 20000}, 413, "too_large"),
        ("POST", LOOKUP, "[" * 513 + "]" * 513, 413, "too_large"),
    ]:
        reply = daemon.http(path, method, body)
        assert (reply.status, reply.json["error"]["code"]) == (status, code), path[:50]
        assert (status == 405) == bool(reply.getheader("Allow"))


def test_size_limits_close_the_connection(daemon):
    def padded(size):
        return (GET + b"X: ").ljust(size - 4, b"x") + b"\r\n\r\n"

    assert statuses(daemon.talk(padded(32768) + GET + b"\r\n", "http")) == [200, 200]
    assert statuses(daemon.talk(padded(32769) + GET + b"\r\n", "http")) == [431]
    assert statuses(daemon.talk(GET + b"X: y\r\n" * 100000, "http")) == [431]
    assert statuses(daemon.talk(POST + b"Content-Length: %d\r\n\r\n" % (MIB + 1), "http")) == [413]
    assert statuses(daemon.talk(POST + CHUNKED + b"\r\n" + b"1\r\n \r\n" * (MIB + 1), "http")) == [413]


@pytest.mark.parametrize("sent", [
    POST + b"Content-Length: 15\r\nContent-Length: 16\r\n\r\n" + BODY,
    POST + b"Content-Length: 15\r\nContent-Length: 15\r\n\r\n" + BODY,
    POST + b"Content-Length: 15, 15\r\n\r\n" + BODY,
    POST + b"Content-Length: 5\r\n" + CHUNKED + b"\r\n0\r\n\r\n",
    POST + CHUNKED + b"Content-Length: 5\r\n\r\n0\r\n\r\n",
    POST + b"Transfer-Encoding: identity\r\n\r\n",
    POST + b"Content-Length : 15\r\n\r\n" + BODY,
    POST + CHUNKED + b"\r\nf\rx" + BODY + b"\r\n0\r\n\r\n",
    POST + CHUNKED + b"\r\nf\r\n" + BODY + b"xx0\r\n\r\n",
    POST.replace(b"1.1", b"1.0") + CHUNKED + b"\r\n0\r\n\r\n",
    GET + b"A: b\rC: d\r\n\r\n",
    GET + b"\rX",
    GET + b"A: b\nC: d\r\n\r\n",
    GET + b"Host: y\r\n\r\n",
    b"GET /healthz HTTP/1.1\r\n\r\n",
    b"G\xffET /healthz HTTP/1.0\r\n\r\n",
    b"GET /healthz HTTP/1.\t0\r\n\r\n",
    b"QUERY /healthz HTTP/1.0\r\n\r\n",
    POST + CHUNKED + b"\r\n0\r\nContent-Length: 5\r\n\r\n",
    POST + CHUNKED + b"\r\n0\r\nA: b\r\n folded\r\n\r\n",
    GET + b"Name : value\r\n\r\n",
    GET + b"A: b\r\n folded\r\n\r\n",
    b"GET / HTTP/1.1\rHost: x\r\n\r\n",
    b"\x16\x03\x01 nonsense\r\n\r\n",
])
def test_ambiguous_framing_gets_400_and_a_closed_connection(daemon, sent):
    with connect(daemon.address("http")) as client:
        client.sendall(GET + b"\r\n" + sent + GET + b"\r\n")
        reply = read_all(client)
    assert statuses(reply) == [200, 400] and b"Connection: close" in reply


def test_pipelining_keeps_the_order(daemon):
    reply = daemon.talk(GET + b"\r\nPOST /v1/reload HTTP/1.1\r\nHost: x\r\n\r\n" + GET.replace(b"FR", b"XX") + b"\r\n"
                        + POST + CHUNKED + b"\r\n3\r\n{\"k\r\nc;x=y\r\neys\":[\"FR\"]}\r\n0\r\nA: b\r\n\r\n\r\n"
                        + GET.replace(b"GET /", b"HEAD http://x/") + b"Connection: Upgrade\r\nUpgrade: h2c\r\n\r\n"
                        + GET + b"Connection: close\r\n\r\n" + GET + b"\r\n", "http")
    assert statuses(reply) == [200, 200, 404, 200, 200, 200] and reply.count(FRANCE) == 3


def test_http_1_0(daemon):
    old = GET.replace(b"1.1", b"1.0")
    reply = daemon.talk(old + b"Connection: keep-alive\r\n\r\n" + (old + b"\r\n") * 2, "http")
    assert re.findall(rb"Connection: (\S+)", reply) == [b"keep-alive", b"close"]


def test_expect_100_continue(daemon):
    with connect(daemon.address("http")) as client:
        client.sendall(POST + b"Expect: 100-continue\r\nConnection: close\r\nContent-Length: 15\r\n\r\n")
        assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        client.sendall(BODY)
        assert read_all(client).endswith(FRANCE + b"]}")


def test_large_values(serve, file):
    text, binary = 'é"\n' * 200000, bytes(range(256)) * 2000
    encoded = base64.b64encode(binary).decode()
    daemon = serve(file("t.jsonl", json.dumps({"key": "a", "value": text}) + "\n"
                        + json.dumps({"key": "b", "value_base64": encoded})))
    a, b = {"key": "a", "found": True, "value": text}, {"key": "b", "found": True, "value_base64": encoded}
    assert daemon.http(f"{KEYS}/a").json == a
    assert daemon.http(LOOKUP, "POST", {"keys": ["b", "a", "c", "b"]}).json["results"] == [
        b, a, {"key": "c", "found": False}, b]
    raw = daemon.http(f"{KEYS}/b?raw=1")
    assert raw.body == binary and raw.getheader("Content-Length") == str(len(binary))
    old = daemon.talk(f"GET {KEYS}/a HTTP/1.0\r\nConnection: keep-alive\r\n\r\n".encode() * 2, "http")
    assert json.loads(old.split(b"\r\n\r\n")[1]) == a
    head = daemon.talk(f"HEAD {KEYS}/a HTTP/1.1\r\nHost: x\r\n\r\n".encode() * 2, "http")
    assert statuses(head) == [200, 200] and len(head) < 1000
