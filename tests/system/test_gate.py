"""The route that answers a proxy's subrequests."""

import re
from ipaddress import ip_address

import pytest

from harness import DISK_FAILS, MIB, PHFCTL, PHFD, connect, read_all, run
from spop import hello, notify

BAD, GOOD = "X-Forwarded-For: 192.0.2.1", "X-Forwarded-For: 198.51.100.1"


def request(route, *headers, method="GET", version="1.1"):
    lines = [f"{method} /v1/gate/{route} HTTP/{version}", *headers, "", ""]
    return "\r\n".join(lines).encode(errors="surrogateescape")


def replies(text):
    """The status and the gate's headers of each."""
    heads = re.findall(r"HTTP/1.1 (\d+) .*\r\n((?:.+\r\n)*)\r\n", text.decode())
    return [(int(status), *re.findall(r"^(?:Phfd-Found|Phfd-Value|Location): (.*)\r", head, re.M))
            for status, head in heads]


def ask(daemon, *words, **options):
    reply, = replies(daemon.talk(request(*words, **options), "http"))
    return reply


@pytest.fixture
def daemon(serve, file):
    file("ips.tsv", {"192.0.2.0/24": "spam", "2001:db8::/32": "six"})
    file("seen.tsv", {"192.0.2.1": "seen", "example.com": "site", "::1": "six"})
    file("friends.tsv", {"192.0.2.7": ""})
    return serve("-c", file("c.conf", """
[server]
trusted-proxies = 10.0.0.0/8, fd00::/8 203.0.113.9
[table ips]
file = ips.tsv
match = ip
[table seen]
file = seen.tsv
[table friends]
file = friends.tsv
[table blocked]
layers = ips
except = friends
[table late]
file = absent.tsv
optional = yes
"""))


def test_each_mode_has_its_statuses_and_is_counted(daemon):
    expected = {"deny": (403, 200), "allow": (200, 403), "tag": (200, 200), "redirect": (301, 200)}
    for mode, (hit, miss) in expected.items():
        assert ask(daemon, f"{mode}/ips/ip", BAD) == (hit, "1", "spam", *["spam"] * (mode == "redirect"))
        assert [ask(daemon, f"{mode}/ips/ip", GOOD) for _ in range(2)] == [(miss, "0", "")] * 2
        assert [daemon.metrics()[f'phfd_gate_answers_total{{mode="{mode}",result="{result}"}}']
                for result in ("hit", "miss")] == [1, 2]
    assert [ask(daemon, "deny/blocked/ip", f"X-Forwarded-For: 192.0.2.{n}")[0] for n in (1, 7)] == [403, 200]


@pytest.mark.parametrize("lines, status", [
    (["198.51.100.1, 192.0.2.1"], 403), (["192.0.2.1,198.51.100.1"], 200), (["198.51.100.1", "192.0.2.1"], 403),
    (["192.0.2.1", "10.1.1.1, fd00::1,203.0.113.9"], 403), (["junk, 192.0.2.1, ::ffff:10.0.0.1,"], 403),
    (["2001:db8::1"], 403), (["[2001:db8::1]:443"], 403), (["192.0.2.1:55000"], 403), (["2001:db8::1%eth0"], 403),
    (["198.51.100.1, unknown"], 500), (["198.51.100.1", "unix:"], 500), (["10.0.0.1"], 200), ([""], 500), ([], 500)])
def test_the_address_is_the_last_that_is_not_trusted(daemon, lines, status):
    assert ask(daemon, "deny/ips/ip", *(f"x-forwarded-FOR: {line}" for line in lines))[0] == status


def test_if_every_address_is_trusted_the_key_is_the_first(serve, file):
    daemon = serve("--trusted-proxies=10.0.0.0/8", file("t.tsv", {f"10.0.0.{n}": n for n in (1, 2, 3)}))
    assert ask(daemon, "tag/t/ip", "X-Forwarded-For: , 10.0.0.1, 10.0.0.2", "X-Forwarded-For: 10.0.0.3")[2] == "1"


@pytest.mark.parametrize("version", ["1.Z", "1.2", "1.", "1.11"])
def test_the_version_is_checked_as_elsewhere(daemon, version):
    assert ask(daemon, "deny/ips/ip", GOOD, version=version) == (500,)


@pytest.mark.parametrize("source, header, value", [
    ("ip", "X-Forwarded-For: ::ffff:192.0.2.1", "seen"), ("host", "X-Forwarded-Host: Example.COM.:8443", "site"),
    ("host", "X-Forwarded-Host: example.com:80:1", "site"), ("host", "X-Forwarded-Host: [::1]:80", "six"),
    ("header:x-key", "X-Key:  example.com ", "site"), ("header%3AX-Key", "X-Key: example.com", "site"),
    ("header:X-Key", "X-Other: example.com", ""), ("header:X-Key", "X-Key:", "")])
def test_keys_from_other_headers(daemon, source, header, value):
    assert ask(daemon, f"tag/seen/{source}", header) == (200, str(int(value != "")), value)


@pytest.mark.parametrize("route, headers, status", [
    ("deny/isp/ip", [BAD], 500), ("block/ips/ip", [BAD], 500), ("deny/ips/", [BAD], 500), ("deny", [BAD], 500),
    ("deny/ips/header:", [BAD], 500), ("deny/late/ip", [BAD], 503), ("deny/late/header:Absent", [], 503),
    ("deny/seen/host", [], 500), ("deny/seen/path", [], 500), ("deny/ips/header:K", ["K: no address"], 500),
    ("deny/seen/host", ["X-Forwarded-Host: example.com:80,other.example"], 500),
    ("deny/seen/path", ["X-Forwarded-Uri: /a", "X-Forwarded-Uri: /b"], 500),
    ("deny/seen/header:K", ["K: a", "K: b"], 500), ("deny/seen/header:K", ["K: " + "k" * 5000], 500),
    ("deny/ips/ip", [GOOD, "Folded: a\r\n b"], 500), ("deny/ips/ip", ["A: b\r" + GOOD], 500),
    ("deny/ips/ip", [BAD + "\n" + GOOD], 500), ("deny/seen/url", ["X-Forwarded-Uri: /a"], 500),
    pytest.param("deny/ips/ip", [GOOD, "Cookie: " + "c" * 3 * MIB], 500, id="endless")])
def test_whatever_goes_wrong_is_a_5xx(daemon, route, headers, status):
    assert ask(daemon, route, *headers) == (status,)


@pytest.mark.parametrize("change", [
    *({"method": method} for method in ["POST", "HEAD", "OPTIONS", "CONNECT", "BREW", "m-search"]),
    {"version": "1.0"}, *({"more": more} for more in ["?raw=1&key=x", "/../../../allow/ips/ip", "/a b/%zz\udcff"]),
    *({"headers": headers} for headers in [
        ["Host: a", "Host: b"], ["Origin: https://evil.example"], ["If-None-Match: *"], ['If-Match: "0"'],
        ["Authorization: Bearer x"], ["Upgrade: websocket", "Connection: upgrade"], ["X: \x01\udcff"],
        ["Cookie: " + "c" * MIB], ["Content-Length: 9999999999", "Expect: 100-continue"],
        ["Content-Length: 5", "Content-Length: x"], ["Transfer-Encoding: gzip, chunked"]])],
    ids=lambda change: ascii(change)[:50])
def test_nothing_else_that_a_visitor_sends_changes_the_answer(daemon, change):
    options = {name: change[name] for name in change.keys() & {"method", "version"}}
    for hop, expected in [(BAD, (403, "1", "spam")), (GOOD, (200, "0", ""))]:
        with connect(daemon.address("http")) as client, client.makefile("rb") as answer:
            client.sendall(request("deny/ips/ip" + change.get("more", ""), *change.get("headers", []), hop, **options))
            assert replies(b"".join(iter(answer.readline, b"\r\n")) + b"\r\n") == [expected]


def test_a_body_is_never_taken_for_a_request(daemon):
    smuggled = request("deny/ips/ip", GOOD)
    with connect(daemon.address("http")) as client:
        client.sendall(request("deny/ips/ip", BAD, f"Content-Length: {len(smuggled)}", method="POST") + smuggled)
        reply = read_all(client)
    assert replies(reply) == [(403, "1", "spam")] and b"Connection: close" in reply


def test_a_pipeline_keeps_its_order_however_it_is_split(daemon):
    pipeline = b"".join([
        request("deny/ips/ip", BAD, "Content-Length: 0"), request("allow/seen/header:Absent"),
        request("tag/no/ip", BAD), b"GET /v1/tables/absent HTTP/1.1\r\nHost: x\r\n\r\n",
        request("deny/ips/ip", BAD, "Connection: keep-alive", version="1.0"),
        request("deny/ips/ip", GOOD, "Connection: close").replace(b" /v1", b" http://phfd:7401/v1")])
    for piece in (1, 7, len(pipeline)):
        with connect(daemon.address("http")) as client:
            for at in range(0, len(pipeline), piece):
                client.sendall(pipeline[at:at + piece])
            assert [reply[0] for reply in replies(read_all(client))] == [403, 403, 500, 404, 403, 200]


@pytest.mark.storages
def test_a_value_is_text_whatever_it_holds(serve, file):
    daemon = serve(file("t.jsonl", r"""
        {"key":"lines","value":"a\r\nSet-Cookie: x\u0000\u007f"}
        {"key":"url","value":" /caf\u00e9 bar?q=%20 "}
        {"key":"json","value":{"a":"b c"}}""" + '\n{"key":"large","value":"%s"}' % ("v" * 20000)))
    assert ask(daemon, "tag/t/header:K", "K: lines")[2] == "a%0D%0ASet-Cookie: x%00%7F"
    assert ask(daemon, "redirect/t/header:K", "K: url")[2:] == ("%20/caf%C3%A9 bar?q=%20%20",
                                                                "%20/caf%C3%A9%20bar?q=%20%20")
    assert ask(daemon, "tag/t/header:K", "K: json")[2] == '{"a":"b c"}'
    assert replies(daemon.talk(request("tag/t/header:K", "K: large") + request("tag/t/header:K", "K: x"), "http")) == [
        (500,), (200, "0", "")]


def test_a_read_that_fails_lets_nobody_in(serve, file, faults):
    counters, environment = faults
    daemon = serve("--storage=disk", "--state-dir=state", file("t.tsv", {"k": "v"}), env=environment)
    counters[DISK_FAILS] = 1
    assert ask(daemon, "deny/t/header:K", "K: k") == (503,)


def test_a_shard_refuses_the_keys_of_another(serve, file):
    daemon = serve("--shards", "a,b", "--shard", "a", file("t.tsv", {f"k{n}": "v" for n in range(40)}))
    assert {ask(daemon, "deny/t/header:K", f"K: k{n}")[0] for n in range(40)} == {403, 500}


def test_the_token_comes_in_a_header_of_its_own(serve, file):
    daemon = serve("--token-file", file("token", "secret"), file("t.tsv", {"k": "v"}), listen=["line", "http"])
    asked = [request("tag/t/header:K", "K: k", header)
             for header in ["Phfd-Token: secret", "Authorization: Bearer secret", "Phfd-Token: wrong"]]
    reply = daemon.talk(b"".join(asked), "http")
    assert replies(reply) == [(200, "1", "v"), (500,), (500,)] and b"WWW-Authenticate" not in reply


def test_a_mistake_in_trusted_proxies_is_named(file):
    done = run(PHFD, "--check", "--trusted-proxies", "10.0.0.0/8,10.1.2", file("t.tsv", {"k": "v"}), status=None)
    assert done.returncode != 0 and "trusted-proxies: '10.1.2' is not an address" in done.stderr


@pytest.mark.storages
@pytest.mark.parametrize("network", ["192.0.2.0/24", "10.0.0.0/8", "::/0", "2001:db8::/32", "192.0.2.0 - 192.0.2.9",
                                     "192.0.2.0/255.255.255.0"])
def test_an_address_is_not_asked_of_an_exact_table_that_has_networks(serve, file, tmp_path, network):
    rows = {f"203.0.{n // 250}.{n % 250}": "x" for n in range(5000)} | {"a.example/1": "x", "1.2.3.4-x": "x"}
    run(PHFCTL, "build", file("source.tsv", {**rows, network: "x"}), "-o", tmp_path / "saved.phf")
    daemon = serve("--layers", "both=plain,t", file("plain.tsv", rows), file("t.tsv", rows), "saved.phf")
    for has_network in (False, True, False):
        file("t.tsv", {**rows, network: "x"} if has_network else rows)
        daemon.json("RELOAD")
        for table, refuses in [("plain", False), ("t", has_network), ("both", has_network), ("saved", True)]:
            reply = daemon.talk(request(f"deny/{table}/ip", BAD), "http")
            assert (reply[9:12], b"set match = ip" in reply) == ((b"500", True) if refuses else (b"200", False))
            assert (b"set match = ip" in daemon.talk(hello() + notify(1, table=table, key=ip_address("192.0.2.1")),
                                                     "spop")) == refuses
            assert ask(daemon, f"deny/{table}/header:Key", "Key: a.example/1")[0] == 403
    assert daemon.ask("GET saved 192.0.2.1") == "MISS"
