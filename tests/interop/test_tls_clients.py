import pytest

from harness import MIB, over_tls, run, secure

pytestmark = pytest.mark.threads


def test_clients_speak_tls(serve, file, certificate):
    cert, _ = certificate("server")
    daemon = serve(*over_tls("line", "http", "resp"), file("t.tsv", {"k": "v", "big": "x" * MIB}))
    assert daemon.ctl("--tls-ca", cert, "get", "t", "k").stdout == "v\n"
    assert "self-signed" in daemon.ctl("get", "t", "k", status=3).stderr
    assert run("curl", "--noproxy", "*", "--cacert", cert,
               f"https://127.0.0.1:{daemon.port('http')}/v1/tables/t/keys/big?raw=1").stdout == "x" * MIB
    assert run("redis-cli", "--tls", "--cacert", cert, "-p", daemon.port("resp"), "GET", "t:k").stdout == "v\n"

    line = secure(daemon, cert)
    line.socket.sendall(b"GET t k\n" * 10000 + b"GET t big\n" * 30 + b"RELOAD\nPING\n")
    assert [line.read() for _ in range(10030)] == ["OK v"] * 10000 + ["OK " + "x" * MIB] * 30
    assert line.read().startswith("OK {") and line.read() == "OK PONG"
