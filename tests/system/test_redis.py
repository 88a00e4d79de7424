from harness import MIB, resp


def test_failures_are_errors_and_never_misses(daemon):
    for request, code in [(resp("GET", "u:k"), "no_such_table"), (resp("GET", "bare"), "no_such_table"),
                          (resp("MGET", "t:FR", "u:k"), "no_such_table"), (resp("HGET", "u", "k"), "no_such_table"),
                          (resp("SET", "t:FR", "GET / HTTP/1.1"), "forbidden phfd is read-only"),
                          (resp("GET", "t:" + "k" * 4097), "too_large"), (resp("MGET", *["t:k"] * 10001), "too_large"),
                          (resp("HMGET", "t", *["k"] * 20000), "too_large"),
                          (resp("CLIENT", "TRACKING", "on"), "unknown subcommand"),
                          (resp("X\r\n+OK"), "unknown command")]:
        error, pong, _ = daemon.talk(request + resp("PING"), "resp").decode().split("\r\n")
        assert error.startswith(f"-ERR {code}") and pong == "+PONG"
    for request in (b"*1\r\n$%d\r\n" % MIB, b"*99999999999999999999\r\n", b"*1\r\n$-1\r\n", b"*1\r\n$1\r\nab\r\n"):
        assert daemon.talk(request + resp("PING"), "resp").count(b"\r\n") == 1
    assert daemon.talk(resp("HMGET", "t", *["FR"] * 10000), "resp").count(b"France") == 10000
    assert daemon.talk(resp("MULTI") + resp("GET", "t:FR") * 10000 + resp("EXEC"), "resp").count(b"France") == 10000
    assert b"EXECABORT" in daemon.talk(resp("MULTI") + resp("GET", "t:FR") * 10001 + resp("EXEC"), "resp")
