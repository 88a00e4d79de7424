import re


def test_a_refused_write_consumes_its_data_block(serve, sample):
    daemon = serve("--default-table", "t", sample)
    block = b"get FR\r\n" * 200000
    reply = daemon.talk(b"set k 0 0 %d\r\n%s\r\n" % (len(block), block) + b"ms k 2 T0\r\nmn\r\n"
                        b"cas k 0 0 2 1 noreply\r\nmn\r\ndelete k\r\nmg k N30\r\nget XX\r\n", "memcache")
    assert [line.split()[0] for line in reply.splitlines()] == [b"SERVER_ERROR"] * 3 + [b"CLIENT_ERROR", b"END"]


def test_failures_are_errors_and_never_misses(serve, sample):
    daemon = serve(sample)
    assert daemon.talk(b"get t:FR\r\n", "memcache") == b"VALUE t:FR 0 6\r\nFrance\r\nEND\r\n"
    for request, code in [(b"get t:FR u:k", b"no_such_table"), (b"mg bare v q", b"no_such_table"),
                          (b"get" + b" t:k" * 10001, b"too_large"), (b"get t:" + b"k" * 4097, b"too_large")]:
        assert re.fullmatch(rb"\w+_ERROR %s [^\n]*\nMN\r\n" % code, daemon.talk(request + b"\r\nmn\r\n", "memcache"))
