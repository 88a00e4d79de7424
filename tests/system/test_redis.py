import pytest

from harness import MIB, numbered, resp

pytestmark = pytest.mark.storages


def test_failures_are_errors_and_never_misses(daemon):
    for request, code in [(resp("GET", "u:k"), "no_such_table"), (resp("GET", "bare"), "no_such_table"),
                          (resp("SISMEMBER", "u", "k"), "no_such_table"), (resp("SCARD", "u"), "no_such_table"),
                          (resp("MGET", "t:FR", "u:k"), "no_such_table"), (resp("HGET", "u", "k"), "no_such_table"),
                          (resp("SET", "t:FR", "GET / HTTP/1.1"), "forbidden phfd is read-only"),
                          (resp("GET", "t:" + "k" * 4097), "too_large"), (resp("MGET", *["t:k"] * 10001), "too_large"),
                          (resp("HMGET", "t", *["k"] * 20000), "too_large"),
                          (resp("CLIENT", "PAUSE", "1"), "unknown subcommand"),
                          (resp("X\r\n+OK"), "unknown command")]:
        error, pong, _ = daemon.talk(request + resp("PING"), "resp").decode().split("\r\n")
        kind = "ERR" if code.startswith(("forbidden", "unknown")) else "FAILED"
        assert error.startswith(f"-{kind} {code}") and pong == "+PONG"
    for request in (b"*1\r\n$%d\r\n" % MIB, b"*99999999999999999999\r\n", b"*1\r\n$-1\r\n", b"*1\r\n$1\r\nab\r\n"):
        assert daemon.talk(request + resp("PING"), "resp").count(b"\r\n") == 1
    assert daemon.talk(resp("HMGET", "t", *["FR"] * 10000), "resp").count(b"France") == 10000
    assert daemon.talk(resp("MULTI") + resp("GET", "t:FR") * 10000 + resp("EXEC"), "resp").count(b"France") == 10000
    assert b"EXECABORT" in daemon.talk(resp("MULTI") + resp("GET", "t:FR") * 10001 + resp("EXEC"), "resp")


def test_info_has_sections_and_counts(daemon):
    assert [daemon.redis("GET", key) for key in ("t:FR", "t:XX", "t:YY")] == ["France", None, None]
    assert "keyspace_hits:1\r\nkeyspace_misses:2\r\n" in daemon.redis("INFO", "STATS")
    assert daemon.redis("INFO", "keyspace", "cluster") == (
        "# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\ndb0:keys=7,expires=0,avg_ttl=0\r\n")
    assert daemon.redis("INFO", "nothing") == ""
    assert daemon.talk(resp("HELLO", "3") + resp("INFO", "cluster"), "resp").endswith(
        b"=34\r\ntxt:# Cluster\r\ncluster_enabled:0\r\n\r\n")


def scan(daemon, *command, options=("COUNT", "997")):
    cursor, found = "0", []
    while True:
        cursor, some = daemon.redis(*command, cursor, *options)
        found += some
        assert int(cursor) < 2 ** 53
        if cursor == "0":
            return found


@pytest.mark.parametrize("engine", ["recursive", "fks"])
def test_a_scan_gives_each_key_once(serve, file, engine):
    big = {f"k{n}": f"{n:050}" for n in range(30000)}
    daemon = serve("--engine", engine, "--min-keys", "0", file("t.tsv", big), file("none.tsv", ""),
                   file("u.tsv", {"k1": "x" * MIB, "b": ""}))
    assert sorted(scan(daemon, "SCAN")) == sorted([f"t:{key}" for key in big] + ["u:k1", "u:b"])
    assert sorted(scan(daemon, "SSCAN", "t")) == sorted(big)
    pairs = scan(daemon, "HSCAN", "t")
    assert sorted(zip(pairs[::2], pairs[1::2])) == sorted(big.items())
    assert scan(daemon, "HSCAN", "u", options=("COUNT", "1", "MATCH", "k*")) == ["k1", "x" * MIB]
    assert sorted(scan(daemon, "SCAN", options=("MATCH", "?:k1", "COUNT", "9999", "TYPE", "string"))) == ["t:k1",
                                                                                                          "u:k1"]
    assert scan(daemon, "SSCAN", "none") == scan(daemon, "SCAN", options=("COUNT", "9999", "TYPE", "hash")) == []


@pytest.mark.parametrize("match, rows", [("ip", ["10.0.0.0/8", "!10.1.1.1", "::1", "2001:db8::/32"]),
                                         ("domain", ["a.example", "*.b.example", "!c.a.example"])])
@pytest.mark.storages("plain")
def test_a_scan_lists_the_rows_of_patterns(serve, file, match, rows):
    daemon = serve("--match", match, "--default-table", "t", file("t.list", "\n".join(rows)))
    assert sorted(scan(daemon, "SCAN", options=("COUNT", "1"))) == sorted(rows)


def test_a_call_does_bounded_work(serve, file):
    daemon = serve(file("t.tsv", numbered(30000)), file("long.tsv", {f"{n:04000}": "" for n in range(50)}))
    assert len(daemon.redis("SSCAN", "t", "0")[1]) == 10
    assert len(daemon.redis("SSCAN", "t", "0", "COUNT", "1000000")[1]) == 10000
    cursor, found = daemon.redis("SSCAN", "long", "0", "COUNT", "50", "MATCH", "*" + "0" * 1000 + "x")
    assert cursor != "0" and found == []


def test_a_cursor_works_only_in_its_own_generation(serve, file):
    daemon = serve(file("t.tsv", numbered(1000)), file("u.tsv", numbered(1000)))
    cursors = {command: daemon.redis(*command, "0")[0] for command in [("SCAN",), ("SSCAN", "t"), ("HSCAN", "u")]}
    before = {command: daemon.redis(*command, cursor) for command, cursor in cursors.items()}
    daemon.ctl("reload")
    assert {command: daemon.redis(*command, cursor) for command, cursor in cursors.items()} == before
    for made_up in (int(cursors["SSCAN", "t"]) ^ 1 << 11, 1, 2 ** 64, "x", cursors["HSCAN", "u"]):
        assert daemon.redis("SSCAN", "t", str(made_up)).startswith("-FAILED bad_request cursor")
    file("t.tsv", numbered(1000, "w"))
    daemon.ctl("reload")
    after = [daemon.redis(*command, cursor) for command, cursor in cursors.items()]
    assert all("start again from 0" in reply for reply in after[:2]) and after[2] == before["HSCAN", "u"]


def test_a_shard_never_answers_nil_for_a_key_of_another(serve, file):
    """Redis puts `b` in slot 3300, `{b}a` too, `c` in 7365 and `a` in 15495."""
    flags = ["--cluster", "one:1, two:2, [::3]:3", "--shard", "one:1", "--default-table", "t"]
    daemon = serve(*flags, file("t.tsv", {"a": "1", "b": "2", "c": "3", "{b}a": "4"}))
    assert daemon.redis("MGET", "b", "{b}a", "{b}absent") == ["2", "4", None] and daemon.redis("DBSIZE") == 2
    assert daemon.redis("GET", "a") == daemon.redis("EXISTS", "a", "{a}x") == "-MOVED 15495 ::3:3"
    assert daemon.redis("TYPE", "c") == "-MOVED 7365 two:2"
    for keys in ("ba", "ab", "ac"):
        assert daemon.redis("MGET", *keys).startswith("-CROSSSLOT ")
    for command in ("HGET t a", "SISMEMBER t a", "SMISMEMBER t b a", "SCARD t", "HLEN t", "SSCAN t 0"):
        assert daemon.redis(*command.split()).startswith("-FAILED wrong_shard "), command
    assert daemon.ask("GET t c") == "ERR wrong_shard key 'c' belongs to the shard two:2; ask that one"
    assert [(first, last, *node[:2]) for first, last, node in daemon.redis("CLUSTER", "SLOTS")] == [
        (0, 5460, "one", 1), (5461, 10922, "two", 2), (10923, 16383, "::3", 3)]
    assert daemon.redis("CLUSTER", "NODES").startswith(daemon.redis("CLUSTER", "MYID") + " one:1@0 myself,master ")


@pytest.mark.storages("plain")
def test_each_row_of_patterns_is_listed_by_one_shard_and_answered_by_all(serve, file):
    rows = [f"10.{n}.0.0/16" for n in range(50)]
    shards = [serve("--cluster", "a:1,b:1", "--shard", name, "--match", "ip", file("t.list", "\n".join(rows)))
              for name in ("a:1", "b:1")]
    assert sorted(key for shard in shards for key in scan(shard, "SCAN")) == sorted(f"t:{row}" for row in rows)
    assert all(shard.redis("EXISTS", *(f"t:10.{n}.0.1" for n in range(60))) == 50 for shard in shards)
