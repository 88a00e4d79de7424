"""Invalidations for Redis clients that cache."""

import pytest

from harness import MIB, Line, connect, exchange, numbered, resp

pytestmark = [pytest.mark.storages("plain", "disk"), pytest.mark.threads]
INVALIDATE = b">2\r\n$10\r\ninvalidate\r\n_\r\n"


class Client(Line):
    def __init__(self, daemon, *options):
        super().__init__(connect(daemon.address("resp")))
        assert self.until_pong(resp("HELLO", "3") + resp("CLIENT", "TRACKING", "ON", *options)).endswith(b"+OK\r\n")

    def until_pong(self, requests=b""):
        self.socket.sendall(requests + resp("PING"))
        return b"".join(iter(self.file.readline, b"+PONG\r\n"))


@pytest.fixture
def daemon(serve, file):
    return serve("--keep-previous", "--layers", "top=a", file("a.tsv", {"k": "1"}), file("b.tsv", {"k": "1"}))


def swap(daemon, file, name, value):
    file(f"{name}.tsv", {"k": value})
    daemon.json(f"RELOAD {name}")


@pytest.mark.parametrize("command", ["GET a:k", "GET a:absent", "MGET top:k", "HGET a k", "SISMEMBER a k", "HLEN a",
                                     "EXISTS a", "STRLEN a:k"])
def test_an_idle_client_is_told_of_each_change_of_what_it_has_read(daemon, file, command):
    client = Client(daemon)
    client.until_pong(resp(*command.split()))
    swap(daemon, file, "b", "2")
    daemon.json("RELOAD")
    assert client.until_pong() == b""
    swap(daemon, file, "a", "2")
    assert client.file.read(len(INVALIDATE)) == INVALIDATE
    daemon.json("ROLLBACK a")
    assert client.file.read(len(INVALIDATE)) == INVALIDATE and client.until_pong() == b""
    client.until_pong(resp("CLIENT", "TRACKING", "OFF"))
    swap(daemon, file, "a", "3")
    assert client.until_pong() == b""


def test_the_sequence_of_rueidis(daemon, file):
    client = Client(daemon, "OPTIN")
    read = b"".join(resp(*words.split()) for words in ["CLIENT CACHING YES", "MULTI", "PTTL a:k", "GET a:k", "EXEC"])
    reply = b"+OK\r\n+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:-1\r\n$1\r\n%d\r\n"
    assert client.until_pong(read) == reply % 1
    swap(daemon, file, "a", "2")
    assert client.until_pong(read) == INVALIDATE + reply % 2


def test_the_invalidation_lies_between_the_replies_of_the_two_generations(serve, file):
    daemon = serve(file("t.tsv", numbered(4, "o" * MIB)))
    client = Client(daemon)
    client.socket.sendall(resp("MGET", "t:k0", "t:k1", "t:k2", "t:k3") * 20)
    assert client.file.readline() == b"*4\r\n"
    file("t.tsv", numbered(4, "n" * MIB))
    daemon.json("RELOAD")
    before, after = client.until_pong(resp("GET", "t:k0")).split(INVALIDATE)
    assert b"nn" not in before and b"oo" not in after and before.count(b"$") % 4 == 0 and after.count(b"$") > 1


def test_a_table_that_is_removed_is_invalidated(serve, file):
    file("t.tsv", {"k": "1"})
    daemon = serve("-c", file("c.conf", "[table a]\nfile = t.tsv\n[table b]\nfile = t.tsv\n"), with_storage=False)
    client = Client(daemon)
    client.until_pong(resp("GET", "b:k"))
    file("c.conf", "[table a]\nfile = t.tsv\n")
    daemon.json("RELOAD")
    assert client.file.read(len(INVALIDATE)) == INVALIDATE


def test_what_is_not_supported_is_refused_with_a_reason(daemon):
    assert "only over RESP3; send HELLO 3" in daemon.redis("CLIENT", "TRACKING", "ON")
    assert "needs CLIENT TRACKING ON" in daemon.redis("CLIENT", "CACHING", "YES")
    client = Client(daemon, "NOLOOP", "OPTOUT")
    for words, reason in [("CLIENT TRACKING ON BCAST", b"no BCAST"), ("CLIENT TRACKING ON PREFIX a", b"or PREFIX"),
                          ("CLIENT TRACKING ON REDIRECT 4", b"no Pub/Sub"), ("CLIENT TRACKING MAYBE", b"syntax"),
                          ("HELLO 2", b"RESP2 cannot carry")]:
        reply = client.until_pong(resp(*words.split()))
        assert reply.startswith(b"-ERR ") and reason in reply


@pytest.mark.parametrize("option", ["[server]\ntoken-file = token\n[table a]\n",
                                    "[table a]\nread-token-file = token\n"])
def test_a_client_whose_token_is_replaced_must_empty_its_cache(serve, file, option):
    file("a.tsv", {"k": "1"}), file("token", "old")
    daemon = serve("-c", file("c.conf", f"{option}file = a.tsv\n"), "--admin-socket", "admin",
                   listen=["line", "http", "resp"], with_storage=False)
    client = Line(connect(daemon.address("resp")))
    client.socket.sendall(resp("AUTH", "old") + resp("HELLO", "3") + resp("CLIENT", "TRACKING", "ON"))
    client.socket.sendall(resp("GET", "a:k"))
    assert b"$1\r\n" in iter(client.file.readline, b"") and client.read() == "1\r"
    admin = f"unix:{daemon.log_path.parent}/admin"
    assert exchange(admin, b"RELOAD\n").startswith(b"OK") and client.ask("PING") == "+PONG\r"
    file("token", "new")
    assert exchange(admin, b"RELOAD\n").startswith(b"OK")
    assert client.file.read(len(INVALIDATE)) == INVALIDATE and client.ask("GET a:k").startswith("-NOAUTH")


@pytest.mark.parametrize("library, version, complaint", [
    ("Lettuce", "7.2.0.RELEASE/abc", "turn the cache off"), ("Lettuce(spring-data-redis_v4)", "6", "Lettuce"),
    ("redis-py", "5.2.1", "before 7.1"), ("redis-py(x)", "7.0.1", "upgrade"), ("redis-py", "7.1.0", None),
    ("redis-py", "10.0.0", None), ("node-redis", "5.0.0", None)])
def test_a_cache_that_is_known_to_give_wrong_answers_is_refused(daemon, library, version, complaint):
    names = resp("CLIENT", "SETINFO", "LIB-NAME", library) + resp("CLIENT", "SETINFO", "lib-ver", version)
    tracking, hello = resp("CLIENT", "TRACKING", "ON"), resp("HELLO", "3")
    *_, answer, _, value, _ = daemon.talk(hello + names + tracking + resp("GET", "a:k"), "resp").decode().split("\r\n")
    assert value == "1" and (answer.startswith("-ERR") and complaint in answer if complaint else answer == "+OK")
    late = daemon.talk(hello + tracking + names + resp("GET", "a:k"), "resp").decode()
    assert late.endswith("$1\r\n1\r\n") == (complaint is None)
