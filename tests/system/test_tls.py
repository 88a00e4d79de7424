import os
import re
import ssl

import pytest

from harness import PHFD, connect, over_tls, run, secure, wait_until

pytestmark = pytest.mark.threads


def test_certificates_are_replaced_without_dropping_a_connection(serve, file, sample, certificate):
    cert, key = certificate("server")
    old_authority = file("old.pem", cert.read_bytes())
    daemon = serve(*over_tls("line"), sample)
    old = secure(daemon, old_authority)

    file("server.key", certificate("other")[1].read_bytes())
    assert "tls-key must be the key of tls-cert" in old.ask("RELOAD")
    assert "tls-key" in run(PHFD, "--check", *over_tls(), sample, status=1, cwd=sample.parent).stderr
    assert secure(daemon, old_authority).ask("PING") == "OK PONG"

    certificate("server")
    assert old.ask("RELOAD").startswith("OK ")
    assert old.ask("GET t FR") == secure(daemon, cert).ask("GET t FR") == "OK France"
    with pytest.raises(ssl.SSLCertVerificationError):
        secure(daemon, old_authority)


def test_client_certificates_stand_in_for_the_token_where_none_can_be_carried(serve, file, sample, certificate):
    cert, _ = certificate("server")
    certificate("authority")
    member, stranger = certificate("member", "authority"), certificate("stranger")
    token = file("token", "secret")
    daemon = serve(*over_tls("line", "memcache"), "--tls-client-ca", "authority.pem", "--token-file", token,
                   "--socketmap", "off", "--spop", "off", sample)
    assert secure(daemon, cert, "memcache", member).ask("get t:FR") == "VALUE t:FR 0 6\r"
    assert secure(daemon, cert, "line", member).ask("GET t FR").startswith("ERR unauthorized")
    for identity in (None, stranger):
        with pytest.raises(OSError):
            if not secure(daemon, cert, "memcache", identity).ask("get t:FR"):
                raise ConnectionError
    assert daemon.ctl("--tls-ca", cert, "--tls-cert", member[0], "--tls-key", member[1], "--token-file", token,
                      "get", "t", "FR").stdout == "France\n"
    wait_until(lambda: daemon.http("/v1/stats", headers={"Authorization": "Bearer secret"})
               .json["refusals"]["tls"] == 2)


def test_a_stalled_handshake_times_out(serve, sample, certificate):
    certificate("server")
    daemon = serve(*over_tls("resp"), "--request-timeout", "1", sample)
    with connect(daemon.address("resp")) as silent, connect(daemon.address("resp")) as slow:
        slow.sendall(b"\x16\x03\x01\x02\x00\x01")
        assert silent.recv(1) == slow.recv(1) == b""
    assert daemon.stats()["refusals"]["request_timeout"] == 2


def test_a_stalled_record_times_out(serve, sample, certificate):
    cert, _ = certificate("server")
    daemon = serve(*over_tls("resp"), "--request-timeout", "1", sample)
    line = secure(daemon, cert, "resp")
    assert line.ask("PING") == "+PONG\r"
    os.write(line.socket.fileno(), b"\x17\x03\x03\x00\x40")
    wait_until(lambda: daemon.stats()["refusals"]["request_timeout"] == 1)


def test_the_client_authority_may_be_an_intermediate_and_is_named_to_clients(serve, sample, certificate, tmp_path):
    cert, _ = certificate("server")
    certificate("root")
    certificate("branch", "root")
    member, cousin = certificate("member", "branch"), certificate("cousin", "root")
    daemon = serve(*over_tls("line"), "--tls-client-ca", "branch.pem", sample)
    assert secure(daemon, cert, "line", member).ask("GET t FR") == "OK France"
    with pytest.raises(OSError):
        if not secure(daemon, cert, "line", cousin).ask("GET t FR"):
            raise ConnectionError
    shown = run("openssl", "s_client", "-connect", daemon.address()[4:], "-cert", member[0], "-key", member[1],
                input="")
    assert re.search(r"Acceptable client certificate CA names\nCN ?= ?branch\n", shown.stdout)
