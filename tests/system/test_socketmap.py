import pytest

from harness import MIB, netstring

pytestmark = pytest.mark.storages


def test_framing(daemon):
    assert daemon.talk(netstring(b"t a b") + netstring(b"t XX") + netstring(b"t empty"), "socketmap") == (
        b"6:OK 007,9:NOTFOUND ,3:OK ,")
    for request, goes_on in [(netstring(b"t"), True), (b"4:t FR;", False), (b"%d:" % (MIB + 1), False)]:
        size, rest = daemon.talk(request + netstring(b"t FR"), "socketmap").split(b":", 1)
        assert rest.startswith(b"PERM ") and rest[int(size):] == b"," + b"9:OK France," * goes_on
