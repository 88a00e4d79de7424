"""The memcached protocol, against memcached itself and its clients."""

import os
import re
import struct
import urllib.error
import urllib.request

import pytest
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

from harness import GET, GETK, GETKQ, GETQ, NOOP, QUIT, binary, exchange, free_port, run

DATA = {"FR": "France", "empty": "", "é": "ü", "big": "x" * 300000}

READS = """get FR|get XX|get FR XX empty é big FR|gets FR XX|get|mg FR|mg FR v|mg FR s v t f k Oab|mg XX v
mg XX v k Oab|mg XX v q|mg FR v q|mg big s v|mg empty v|mg RlI= b k v|mg FR c|mn|nonsense||quit|get FR"""


@pytest.fixture
def daemon(serve, file):
    return serve("--default-table", "t", file("t.tsv", DATA))


def test_replies_equal_those_of_memcached(daemon, peer):
    port = free_port()
    peer(port, "memcached", "-l", "127.0.0.1", "-p", port, *["-u", "root"] * (os.geteuid() == 0))
    Client(("127.0.0.1", port), allow_unicode_keys=True, encoding="utf-8").set_many(DATA, noreply=False)
    script = (READS.replace("\n", "|").replace("|", "\r\n") + "\r\n").encode()

    def replies(address):
        return re.sub(rb"(VALUE FR 0 6 |HD c)\d+", rb"\1CAS", exchange(address, script)).split(b"\r\n")

    def packets(address):
        rest = exchange(address, b"".join(binary(opcode, key, opaque) for opaque, key in enumerate([*DATA, "XX"])
                                          for opcode in (GET, GETQ, GETK, GETKQ)) + binary(NOOP, "", 9) + binary(QUIT))
        while rest:
            size = 24 + struct.unpack(">I", rest[8:12])[0]
            yield rest[:16], any(rest[16:24]), rest[24:size]  # the CAS values differ
            rest = rest[size:]

    assert replies(daemon.address("memcache")) == replies(port)
    assert list(packets(daemon.address("memcache"))) == list(packets(port))


def test_dalli(daemon):
    script = """client = Dalli::Client.new(ARGV[0], socket_timeout: 120)
                p client.get_multi("FR", "XX", "empty"), client.get("FR"), client.stats.values[0]["curr_items"]"""
    assert run("ruby", "-rdalli", "-e", script, daemon.address("memcache")).stdout.replace(" ", "").split() == [
        '{"FR"=>"France","empty"=>""}', '"France"', '"4"']


def test_pymemcache(daemon):
    client = Client(("127.0.0.1", daemon.port("memcache")))
    client.set("FR", "ignored, as no reply is asked for")
    assert client.get_many(["FR", "XX", "empty"]) == {"FR": b"France", "empty": b""}
    assert client.gets("FR")[0] == b"France" and b"phfd" in client.version()
    assert client.stats()[b"curr_items"] == len(DATA)
    with pytest.raises(MemcacheServerError, match="read-only"):
        client.set("FR", "x", noreply=False)


def test_nginx_memcached_module(daemon, peer, file, tmp_path):
    port = free_port()
    folders = "".join(f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    peer(port, "nginx", "-e", "stderr", "-c", file("nginx.conf", f"""
        daemon off; pid {tmp_path}/pid; events {{}}
        http {{ access_log off; {folders}
            server {{ listen 127.0.0.1:{port};
                location / {{ set $memcached_key $arg_key; memcached_pass {daemon.address("memcache")}; }} }} }}"""))
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    for key in ("FR", "big"):
        assert fetch(f"http://127.0.0.1:{port}/?key={key}").read().decode() == DATA[key]
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(f"http://127.0.0.1:{port}/?key=XX")
