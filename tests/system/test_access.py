"""Who may do what: every command and route, with every kind of token."""

import re
import socket
import sys

import pytest

from harness import GET, PHFCTL, PHFD, TOP, Line, as_user, binary, connect, exchange, resp, run, wait_until

OPEN, READ, ADMIN = range(3)
TOKENS = {None: OPEN, "wrong": OPEN, "read-secre": OPEN, "read-secret": READ, "admin-secret": ADMIN}

LINE = {"GET t FR": READ, "GET64 t RlI=": READ, "MGET t FR": READ, "PING": OPEN, "HEALTH": OPEN, "STATS": READ,
        "TABLES": READ, "RELOAD": ADMIN, "ROLLBACK t": ADMIN, "CANCEL": ADMIN, "HELP": READ, "QUIT": OPEN,
        "AUTH read-secret": OPEN, "TYPED t RlI=": READ, "COLUMNS t": READ, "ROWS t": ADMIN}

REDIS = {"GET t:FR": READ, "MGET t:FR": READ, "HGET t FR": READ, "HMGET t FR": READ, "EXISTS t": READ,
         "HEXISTS t FR": READ, "STRLEN t:FR": READ, "HSTRLEN t FR": READ, "TYPE t": READ, "TTL t": READ,
         "PTTL t": READ, "HLEN t": READ, "DBSIZE": READ, "MULTI": READ, "EXEC": READ, "DISCARD": READ,
         "PING": OPEN, "ECHO x": READ, "HELLO 3": READ, "AUTH read-secret": OPEN, "SELECT 0": READ,
         "CLIENT ID": READ, "CONFIG GET save": READ, "INFO": READ, "COMMAND": READ, "READONLY": READ,
         "QUIT": OPEN}
REDIS |= dict.fromkeys(["SISMEMBER t FR", "SMISMEMBER t FR", "SCARD t", "CLUSTER INFO", "READWRITE", "ASKING"], READ)
REDIS |= dict.fromkeys(["HGETALL t:FR", "HKEYS t:FR", "HVALS t:FR"], READ)
REDIS |= dict.fromkeys(["SCAN 0", "HSCAN t 0", "SSCAN t 0"], ADMIN)


@pytest.fixture
def guarded(serve, file, sample):
    return serve("--token-file", file("read", "read-secret\n"), "--admin-token-file", file("admin", "admin-secret"),
                 "--memcache", "unix:m", "--socketmap", "unix:s", "--spop", "unix:p", sample)


def verdict(has, needs):
    return None if has >= needs else "forbidden" if has == READ else "unauthorized"


def refusal_in(text):
    found = re.search("unauthorized|forbidden", text[:40])
    return found and found[0]


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def test_line_commands(guarded):
    listed = guarded.ask("AUTH read-secret\nHELP").split("\nOK ")[1]
    assert {usage.split()[0] for usage in listed.split(" | ")} == {command.split()[0] for command in LINE}
    for token, has in TOKENS.items():
        for command, needs in LINE.items():
            line = guarded.line()
            assert token is None or line.ask(f"AUTH {token}").startswith("OK" if has else "ERR unauthorized")
            assert refusal_in(line.ask(command)) == verdict(has, needs), (token, command)
    assert "secret" not in guarded.log


def test_http_routes(guarded):
    paths = guarded.http("/openapi.json", headers=bearer("read-secret")).json["paths"]
    del paths["/v1/gate/{mode}/{table}/{from}"]  # it has a token and statuses of its own
    assert len(paths) == (TOP / "src/proto/http/routes.c").read_text().count("SLICE_INIT(")
    for token, has in TOKENS.items():
        for path, operations in paths.items():
            needs = OPEN if path in ("/", "/healthz", "/readyz") else \
                ADMIN if re.search("reload|rollback|cancel", path) else READ
            reply = guarded.http(path.format(table="t", key="FR"), next(iter(operations)).upper(),
                                 headers=bearer(token))
            assert {401: "unauthorized", 403: "forbidden"}.get(reply.status) == verdict(has, needs), (token, path)
    assert guarded.http("/v1/tables/absent").status == 401
    assert b"France" not in guarded.http("/").body and "secret" not in guarded.log


def test_a_token_lasts_for_one_http_request(guarded):
    request = b"GET /v1/tables/t/keys/FR HTTP/1.1\r\nHost: x\r\n"
    reply = guarded.talk(request + b"authorization: bearer read-secret\r\n\r\n" + request + b"\r\n", "http")
    assert re.findall(rb"HTTP/1.1 (\d+)", reply) == [b"200", b"401"]


def test_redis_commands(guarded):
    known = re.findall(r'SLICE_INIT\("(\w+)"\)', (TOP / "src/proto/resp/commands.c").read_text())
    assert set(known) == {command.split()[0].lower() for command in REDIS}
    for token, has in TOKENS.items():
        for command, needs in REDIS.items():
            reply = guarded.talk((resp("AUTH", token) if token else resp("PING")) + resp(*command.split()), "resp")
            first, second = reply.decode(errors="replace").split("\r\n", 1)
            assert first.startswith("-WRONGPASS") == (token is not None and has == OPEN)
            assert second.startswith("-NOAUTH") == (has == OPEN and needs > OPEN), (token, command)
            assert second.startswith("-FAILED forbidden") == (OPEN < has < needs), (token, command)
    assert b"France" in guarded.talk(resp("HELLO", "3", "AUTH", "default", "read-secret") + resp("GET", "t:FR"),
                                     "resp")


def test_protocols_without_tokens_read_only_through_a_guarded_door(guarded, serve, file, sample, tmp_path):
    assert b"France" in exchange(f"unix:{tmp_path}/m", b"get t:FR\r\n")
    assert b"France" in exchange(f"unix:{tmp_path}/s", b"4:t FR,")

    # Listeners stay open until a restart, but a token takes effect at once.
    daemon = serve("-c", file("c.conf", "[server]\nmemcache = 127.0.0.1:0\nsocketmap = 127.0.0.1:0\n"), sample,
                   listen=["line", "http"])
    file("c.conf", "[server]\ntoken-file = read\n")
    daemon.ctl("reload")
    assert daemon.talk(b"get t:FR\r\n", "memcache") == daemon.talk(b"gets t:FR\r\n", "memcache") == b""
    assert b"unauthorized" in daemon.talk(binary(GET, "t:FR"), "memcache")
    for command in (b"mg t:FR v", b"mn", b"version", b"stats", b"set k 0 0 0"):
        assert daemon.talk(command + b"\r\n", "memcache").startswith(b"SERVER_ERROR unauthorized")
    assert b"PERM unauthorized" in daemon.talk(b"4:t FR,", "socketmap")


def test_tokens_are_read_again_on_reload(guarded, file):
    line = guarded.line()
    assert line.ask("AUTH read-secret").startswith("OK") and line.ask("GET t FR") == "OK France"
    assert "admin token" in guarded.ctl("--token-file", file("mine", "read-secret"), "reload", status=1).stderr
    admin = ("--token-file", file("mine", "admin-secret"))

    file("read", "\n")
    assert "one word" in guarded.ctl(*admin, "reload", status=1).stderr
    assert line.ask("GET t FR") == "OK France"

    file("read", "rotated")
    guarded.ctl(*admin, "reload")
    assert line.ask("GET t FR").startswith("ERR unauthorized")
    assert line.ask("AUTH rotated").startswith("OK") and line.ask("GET t FR") == "OK France"


def test_an_admin_token_alone_leaves_reading_open(serve, file, sample):
    daemon = serve("--admin-token-file", file("admin", "admin-secret"), sample)
    assert daemon.ask("GET t FR") == "OK France" and daemon.ask("RELOAD").startswith("ERR unauthorized")
    assert daemon.http("/v1/reload", "POST", headers=bearer("admin-secret")).status == 200


def test_beyond_loopback_there_is_a_warning_and_no_admin(serve, sample):
    daemon = serve("--line", "0.0.0.0:0", "--http", "0.0.0.0:0", sample)
    assert daemon.log.count("beyond loopback with no token") == 2
    line = Line(connect(daemon.port()))
    assert line.ask("GET t FR") == "OK France"
    assert line.ask("RELOAD").startswith("ERR forbidden") and line.ask("ROLLBACK t").startswith("ERR forbidden")
    assert daemon.http("/v1/reload", "POST").status == 403
    run(PHFCTL, "--server", f"127.0.0.1:{daemon.port()}", "reload", status=1)


@pytest.mark.parametrize("address", ["127.0.0.1:0", "[::1]:0", "unix:line"])
def test_without_a_token_only_root_and_the_daemons_user_may_reload(serve, sample, tmp_path, address):
    daemon = serve("--line", address, "--keep-previous", sample, prefix=as_user(61001))

    def ctl(user, *words, status=0):
        return run(*as_user(user), PHFCTL, "--server", daemon.address(), *words, status=status, cwd=tmp_path)

    for words in (["reload"], ["reload", "--dry-run"], ["reload", "new"], ["rollback", "t"], ["cancel"]):
        assert re.search(r"only root and the user.*admin-token-file.*forbidden", ctl(61002, *words, status=1).stderr)
    assert "France" in ctl(61002, "get", "t", "FR").stdout and "France" in ctl(61002, "dump", "@t").stdout
    for user, status in [(0, "200"), (61001, "200"), (61002, "403")]:
        assert run(*as_user(user), "curl", "-so", "/dev/null", "-w", "%{http_code}", "-X", "POST",
                   f"http://{daemon.address('http')}/v1/reload?force=1").stdout == status
        ctl(user, "reload", status=int(status != "200"))


def test_a_client_that_has_closed_its_socket_is_not_taken_for_root(daemon):
    """The kernel names no owner for such a socket."""
    with daemon.suspended():
        run(*as_user(61002), sys.executable, "-c",
            f"import socket; socket.create_connection(('127.0.0.1', {daemon.port()})).sendall(b'RELOAD\\n')")
    wait_until(lambda: daemon.stats()["errors"] + daemon.stats()["reloads"]["succeeded"] > 0)
    assert daemon.stats()["reloads"]["succeeded"] == 0


@pytest.mark.parametrize("header", ["Forwarded", "X-Forwarded-For", "via"])
def test_a_request_through_a_proxy_needs_the_token_to_reload(daemon, guarded, header):
    for path in ("/v1/reload", "/v1/tables/t/reload", "/v1/tables/t/rollback", "/v1/cancel"):
        reply = daemon.http(path, "POST", headers={header: "x"})
        assert reply.status == 403 and "through a proxy" in reply.json["error"]["message"]
    assert daemon.http("/v1/tables/t/keys/FR", headers={header: "x"}).status == 200
    assert guarded.http("/v1/reload", "POST", headers={header: "x", **bearer("admin-secret")}).status == 200


def test_a_loopback_listener_answers_only_to_the_names_of_its_machine(serve, file, sample):
    daemon = serve("--http-hosts", "tables.example, b.example", "--admin-token-file", file("admin", "secret"), sample)

    def statuses(host, **headers):
        return [daemon.http(path, headers={"Host": host, "Key": "FR", **headers}).status for path in (
            "/v1/tables/t/keys/FR", "/v1/gate/tag/t/header:Key", "/metrics", "/", "/healthz", "/readyz")]

    for host in ("127.0.0.1", "192.0.2.1:80", "[::1]:7401", "LOCALHOST:1", "localhost.", "a.b.localhost", "phfd",
                 socket.gethostname(), "Tables.example:443", "b.example."):
        assert statuses(host) == [200] * 6, host
    for host in ("evil.example", "evil.", "127.0.0.1.evil.example:7401", "localhost.evil.example", "a.xlocalhost",
                 "a.tables.example", f"{socket.gethostname()}.evil.example"):
        assert statuses(host) == statuses(host, **bearer("wrong")) == [403, 500, 403, 403, 200, 200], host
    assert statuses("evil.example", **bearer("secret"), **{"Phfd-Token": "secret"}) == [200] * 6
    assert "http-hosts" in daemon.http("/v1/tables", headers={"Host": "evil.example"}).json["error"]["message"]
    for value in ("*", "*.example", "a.example:80", "a.example b.example"):
        assert "list whole names" in run(PHFD, "--check", "--http-hosts", value, sample, status=None).stderr


@pytest.mark.parametrize("address", ["0.0.0.0:0", "unix:http"])
def test_other_listeners_take_any_host(serve, sample, tmp_path, address):
    daemon = serve("--http", address, sample)
    assert b"France" in exchange(f"unix:{tmp_path}/http" if "unix" in address else daemon.port("http"),
                                 b"GET /v1/tables/t/keys/FR HTTP/1.1\r\nHost: tables.example\r\n\r\n")


@pytest.mark.parametrize("headers, status", [
    ({"Origin": "https://other.example"}, 403),
    ({"Origin": "null"}, 403),
    ({"Origin": "http://127.0.0.1:1", "Host": "127.0.0.1:2"}, 403),
    ({"Origin": "http://rebound.example", "Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, 403),
    ({"Sec-Fetch-Site": "cross-site"}, 403),
    ({"Origin": "http://localhost:2", "Host": "localhost:2", "Sec-Fetch-Site": "same-origin"}, 200),
])
def test_pages_from_elsewhere_cannot_reload(daemon, headers, status):
    for path in ("/v1/reload", "/v1/tables/t/reload"):
        assert daemon.http(path, "POST", headers=headers).status == status
    assert (daemon.http("/v1/tables/t/rollback", "POST", headers=headers).status == 403) == (status == 403)


@pytest.mark.parametrize("protocol", ["line", "resp", "memcache", "socketmap"])
@pytest.mark.parametrize("start", ["POST /", "GET /", "OPTIONS /", "POST /" + "x" * (1 << 20)], ids=range(4))
def test_http_sent_to_another_port_runs_nothing(daemon, protocol, start):
    body = "RELOAD\nGET t FR\r\nGET t:FR\r\nget t:FR\r\n"
    reply = daemon.talk(f"{start} HTTP/1.1\r\nHost: x\r\n\r\n{body}".encode(), protocol)
    assert reply and b"France" not in reply
    assert daemon.stats()["reloads"]["succeeded"] == 0
