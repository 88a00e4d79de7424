"""A request split at any byte gets the same reply."""

import fcntl
import re
import socket
import termios

import pytest

from harness import GETK, GETKQ, SET, binary, connect, netstring, read_all, resp, wait_until

pytestmark = pytest.mark.storages("plain", "disk-zstd")

CONVERSATIONS = {
    "line": b"GET t FR\r\n\nMGET t XX lines\nGET64 t /wo=\nnonsense\nPING\n",
    "http": b"GET /v1/tables/t/keys/a%20b HTTP/1.1\r\nHost: x\r\nIf-None-Match: \"1\"\r\n\r\n"
            b"GET /v1/tables/t/keys?key=\xc3\xa9 HTTP/1.1\nHost: x\r\n\n"
            b"POST /v1/tables/t/lookup HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 15\r\n\r\n"
            b'{"keys":["FR"]}POST /v1/tables/t/lookup HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n'
            b'9\r\n{"keys":[\r\n6\r\n"XX"]}\r\n0\r\n\r\nGET / HTTP/1.1\r\nA : b\r\n\r\n',
    "resp": resp("GET", "t:FR") + b'ECHO "a b"\r\n' + resp("MULTI") + resp("HGET", "t", "XX") + resp("EXEC"),
    "memcache": b"get t:FR t:XX\r\nset k 0 0 4\r\nget \r\nmg t:FR v k\r\n",
    "memcache binary": binary(GETKQ, "t:XX") + binary(SET, "k", 1, bytes(8), b"v") + binary(GETK, "t:FR", 2),
    "socketmap": netstring(b"t FR") + netstring(b"t a long absent key") + b"x",
}


def send_in_pieces(address, pieces):
    """On a Unix socket the send queue empties only when the daemon has read it."""
    with connect(address) as client:
        for piece in pieces:
            client.sendall(piece)
            wait_until(lambda: fcntl.ioctl(client, termios.TIOCOUTQ, b"1234") == bytes(4))
        client.shutdown(socket.SHUT_WR)
        return re.sub(rb"Date: [^\r]*", b"", read_all(client))


@pytest.mark.parametrize("protocol", CONVERSATIONS)
def test_split_at_every_byte(serve, sample, tmp_path, protocol):
    address = f"unix:{tmp_path}/s"
    serve(f"--{protocol.split()[0]}", address, sample)
    sent = CONVERSATIONS[protocol]
    whole = send_in_pieces(address, [sent])
    assert b"France" in whole
    for at in range(1, len(sent)):
        assert send_in_pieces(address, [sent[:at], sent[at:]]) == whole, at
    assert send_in_pieces(address, [bytes([byte]) for byte in sent]) == whole
