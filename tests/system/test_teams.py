"""Tables with tokens of their own, the metrics token, `include`, and adding one table."""

import re

import pytest

import spop
from harness import GET, PHFD, binary, exchange, netstring, numbered, resp, run, wait_until
from test_access import LINE, REDIS, bearer

# No reply has these words unless it is about that table.
TABLES = {"openone": "openvalue", "redone": "redvalue", "blueone": "bluevalue", "redlayers": "redvalue"}
READS = {None: "", "wrong": "", "read-secret": "openone", "metrics-secret": "", "red-secret": "redone redlayers",
         "blue-secret": "blueone", "admin-secret": " ".join(TABLES)}


@pytest.fixture
def teams(serve, file, tmp_path):
    def start(server):
        (tmp_path / "teams").mkdir()
        for name in ("read", "admin", "metrics", "teams/red", "teams/blue"):
            file(f"{name}.token", name.removeprefix("teams/") + "-secret")
        file("open.tsv", {"FR": "openvalue"})
        for team in ("red", "blue"):
            file(f"teams/{team}.tsv", {"FR": f"{team}value"})
            file(f"teams/{team}.conf", f"[table {team}one]\nfile = {team}.tsv\nread-token-file = {team}.token\n"
                 + "[table redlayers]\nlayers = redone\nread-token-file = red.token\n" * (team == "red"))
        config = f"[server]\ninclude = teams/*.conf\n{server}\n[table openone]\nfile = open.tsv"
        return serve("-c", file("phfd.conf", config),
                     "--memcache", "unix:m", "--socketmap", "unix:s", "--spop", "unix:p")

    return start


def admin(daemon, request):
    return daemon.ask(f"AUTH admin-secret\n{request}").split("\n", 1)[1]


def all_replies(daemon, token, table):
    """What every command and route says when it is aimed at this table."""
    def aimed(command):
        return re.sub(r"\bt\b", table, command)

    for command in LINE:
        if not command.startswith(("AUTH", "QUIT")):
            yield daemon.ask(f"AUTH {token}\n{aimed(command)}")
    yield daemon.ask(f"AUTH {token}\nRELOAD {table}\nCANCEL {table}")
    for command in REDIS:
        yield daemon.talk(resp("AUTH", token or "none") + resp(*aimed(command).split()) * 3, "resp").decode()
    for method, path in [("GET", "/v1/tables/t/keys/FR"), ("GET", "/v1/tables/t/keys?key=FR"), ("GET", "/v1/tables/t"),
                         ("POST", "/v1/tables/t/lookup"), ("POST", "/v1/tables/t/reload"), ("POST", "/v1/reload"),
                         ("POST", "/v1/tables/t/rollback"), ("GET", "/v1/tables"), ("GET", "/v1/stats"),
                         ("GET", "/metrics"), ("GET", "/v1/gate/tag/t/header:Key")]:
        reply = daemon.http(aimed(path), method, {"keys": ["FR"]} if "lookup" in path else None,
                            {**bearer(token), "Key": "FR", "Phfd-Token": token or ""})
        yield f"{reply.status} {reply.getheader('Phfd-Value')} {reply.body.decode()}"


@pytest.mark.parametrize("guards", ["token-file admin-token-file metrics-token-file", "admin-token-file", ""])
def test_no_reply_names_a_table_that_its_client_may_not_read(teams, file, guards):
    daemon = teams("\n".join(f"{name} = {name.removesuffix('token-file').strip('-') or 'read'}.token"
                             for name in guards.split()))
    file("teams/blue.tsv", "FR\tbluevalue\nFR\tbluevalue2\n")  # Its error has its name, and quotes a row.
    admin(daemon, "RELOAD")
    for token, names in READS.items():
        is_known = token in ("red-secret", "blue-secret") or token and (
            token.replace("read-", "").replace("secret", "token-file") in guards.split())
        reads = set(names.split() * bool(is_known) + ["openone"] * ("token-file" not in guards.split()))
        sees = TABLES if token == "metrics-secret" and is_known else reads
        for table, value in TABLES.items():
            replies = list(all_replies(daemon, token, table))
            text = re.sub(r"key '\w+' names no table", "", "".join(replies))  # That only repeats the request.
            hits = sum(value in reply for reply in replies if "last_error" not in reply)
            assert (hits > 8) == (table in reads), (token, table)
            for other in TABLES:
                assert (other in text) == (other in sees), (token, table, other)
                assert TABLES[other] not in text or other in reads, (token, table, other)
    assert "-secret" not in daemon.log


def test_a_hidden_table_is_like_a_missing_one_and_never_a_miss(teams, tmp_path):
    daemon = teams("")
    for token, status in [(None, 401), ("blue-secret", 403)]:
        hidden, missing = (daemon.http(f"/v1/tables/{name}/keys/FR", headers=bearer(token)) for name in ("redone", "x"))
        assert (hidden.status, hidden.body) == (missing.status, missing.body) and hidden.status == status
    assert daemon.ask("RELOAD redone") == daemon.ask("RELOAD missing") and daemon.redis("DBSIZE") == 1
    assert daemon.redis("SCAN", "0") == ["0", ["openone:FR"]] and daemon.stats()["partial"]
    assert exchange(f"unix:{tmp_path}/m", b"get redone:FR\r\n") == b""
    assert b"unauthorized" in exchange(f"unix:{tmp_path}/m", binary(GET, "redone:FR"))
    assert b"PERM unauthorized" in exchange(f"unix:{tmp_path}/s", b"9:redone FR,")
    assert b"unauthorized" in exchange(f"unix:{tmp_path}/p", spop.hello() + spop.notify(1, table="redone", key="FR"))


def test_a_metrics_token_alone_guards_the_metrics_and_leaves_reading_open(serve, file, sample):
    daemon = serve("--metrics-token-file", file("token", "metrics-secret"), sample)
    for path in ("/metrics", "/v1/stats"):
        assert [daemon.http(path, headers=bearer(token)).status for token in (None, "metrics-secret")] == [401, 200]
    assert daemon.ask("STATS").startswith("ERR unauthorized") and daemon.ask("GET t FR") == "OK France"


def test_a_token_takes_effect_at_once_and_is_dropped_only_with_the_old_data(teams, file):
    daemon, red = teams("admin-token-file = admin.token"), "[table redone]\nfile = red.tsv\n"
    client = daemon.line()
    assert client.ask("AUTH red-secret").startswith("OK") and client.ask("GET redlayers FR") == "OK redvalue"
    file("teams/red.token", "rotated")
    file("teams/blue.conf", "nonsense")
    assert "blue.conf:1" in admin(daemon, "RELOAD") and client.ask("GET redone FR").startswith("ERR unauthorized")
    assert client.ask("AUTH rotated").startswith("OK") and client.ask("GET redone FR") == "OK redvalue"

    file("teams/blue.conf", "[table blueone]\nfile = none.tsv\n")
    file("teams/red.conf", red)
    assert "none.tsv" in admin(daemon, "RELOAD") and daemon.ask("GET redone FR").startswith("ERR unauthorized")
    file("teams/red.conf", red + "read-token-file = blue.token")
    admin(daemon, "RELOAD")
    assert client.ask("MGET redlayers FR").startswith("ERR forbidden")  # Its member is no longer this team's.
    assert daemon.ask("AUTH blue-secret\nGET redone FR").endswith("OK redvalue")
    file("teams/red.conf", red)
    file("teams/blue.conf", "")
    assert admin(daemon, "RELOAD").startswith("OK") and daemon.ask("GET redone FR") == "OK redvalue"
    assert daemon.ask("AUTH rotated").startswith("ERR")


@pytest.mark.parametrize("server, member, layered, is_refused", [
    ("", "a", None, True), ("", "a", "b", True), ("", None, "a", False), ("token-file = b", None, "a", True),
    ("token-file = b", "a", "a", False)])
def test_layers_may_not_expose_a_member(file, sample, server, member, layered, is_refused):
    def token(name):
        return f"read-token-file = {file(name, name).name}\n" * bool(name) if name else ""

    file("b", "b")
    config = file("c.conf", f"[server]\n{server}\n[table t]\nfile = {sample}\n{token(member)}"
                            f"[table u]\nlayers = t\n{token(layered)}")
    result = run(PHFD, "--check", "-c", config, status=int(is_refused))
    assert ("set read-token-file alike" in result.stderr) == is_refused


def test_a_table_with_a_token_is_not_published_unless_it_says_so(teams, file, tmp_path):
    daemon = teams("publish-dir = out")
    assert [path.name for path in tmp_path.glob("out/[!.]*.phf")] == ["openone.phf"]
    file("teams/blue.conf", "[table blueone]\nfile = blue.tsv\nread-token-file = blue.token\npublish = yes\n")
    daemon.json("RELOAD")
    assert (tmp_path / "out/blueone.phf").exists()


@pytest.mark.parametrize("include, text, complaint", [
    ("none/*.conf", "", "cannot include this"), ("none.conf", "", "cannot include this"),
    ("*.inc", "[server]\nwatch = yes\n", "a.inc:1: an included file has only tables"),
    ("*.inc", "\n[table t]\nfile = x\n", "a.inc:2: two tables are named"),
    ("*.inc", "[table u]\nfile = t.jsonl\nread-token-file = none\n", "none: cannot open")])
def test_a_fault_in_what_is_included_is_named(file, sample, include, text, complaint):
    file("a.inc", text)
    config = file("c.conf", f"[server]\ninclude = {include}\n[table t]\nfile = {sample}\n")
    assert complaint in run(PHFD, "--check", "-c", config, status=1).stderr


@pytest.mark.threads
@pytest.mark.parametrize("tried_in_full", [False, True])
@pytest.mark.parametrize("broken", ["blue.tsv", "blue.conf", "blue.token"])
def test_a_new_table_is_added_while_another_teams_file_is_broken(teams, file, tmp_path, broken, tried_in_full):
    daemon = teams("admin-token-file = admin.token\nwatch = yes\nstate-dir = state\npublish-dir = out")
    good = (tmp_path / "teams" / broken).read_text()
    file(f"teams/{broken}", "a\t1\na\t2\n")
    file("teams/green.tsv", {"FR": "older"})
    file("teams/green.conf", "[table green]\nfile = green.tsv\n")
    assert not tried_in_full or broken in admin(daemon, "RELOAD")
    file("teams/green.token", "green-secret")
    file("teams/green.conf", "[table green]\nfile = green.tsv\nempty-value = none\n"
         "[table both]\nlayers = green, openone\n"
                             "[table own]\nfile = green.tsv\nread-token-file = green.token\n")
    assert '"action":"added"' in admin(daemon, "RELOAD --dry-run both") and "ERR" in daemon.ask("GET green FR")
    assert admin(daemon, "RELOAD both").count('"action":"added"') == 2 and (tmp_path / "out/both.phf").exists()
    assert daemon.http("/v1/tables/own/reload", "POST", headers=bearer("admin-secret")).status == 200
    assert daemon.ask("GET own FR").startswith("ERR") and daemon.ask("AUTH green-secret\nGET own FR").endswith("older")
    assert daemon.ask("AUTH blue-secret\nGET blueone FR").endswith("OK bluevalue")

    file("teams/green.tsv", {"FR": ""})
    daemon.wait_for_value("both", "FR", "none")
    file(f"teams/{broken}", good.replace("bluevalue", "mended"))
    if broken == "blue.tsv":
        wait_until(lambda: daemon.ask("AUTH blue-secret\nGET blueone FR").endswith("mended"))
    assert daemon.ask("MGET both FR") == "OK none" and admin(daemon, "RELOAD").count('"action":"added"') == 0


def test_what_cannot_be_added_changes_nothing(serve, file, tmp_path):
    config = "[server]\ninclude = *.inc\n[table t]\nfile = t.tsv\n[table inner]\nlayers = t\n"
    file("t.tsv", numbered(5))
    daemon = serve("-c", file("c.conf", config))
    assert daemon.ask("RELOAD new") == "ERR no_such_table there is no table 'new'"
    file("a.inc", "[table new]\nfiel = t.tsv\n")
    reply = daemon.ask("RELOAD new").replace(f"{tmp_path}/", "")
    assert re.match("ERR no_such_table .* a.inc:2: unknown option", reply)
    file("a.inc", "[table new]\nfile = t.tsv\n[table bad]\nfile = none.tsv\n[table outer]\nlayers = inner\n")
    assert "none.tsv: cannot open" in daemon.ask("RELOAD new bad")
    file("c.conf", config + "except = new\n")
    assert "have changed too" in daemon.ask("RELOAD outer")
    file("c.conf", "nonsense")
    assert "c.conf:1" in daemon.ask("RELOAD new")
    assert list(daemon.tables()) == ["t", "inner"] and daemon.stats()["reloads"]["last_error"] is None


GUARDED = "read-token-file = token\n"


def is_closed(daemon, tmp_path):
    """Whether t is served, but only to the admin and the holder of its token."""
    published = [path for path in (tmp_path / "out").glob("*.phf") if b"hidden" in path.read_bytes()]
    return (daemon.ask("GET t k").startswith("ERR unauthorized") and admin(daemon, "GET t k") == "OK hidden"
            and not published)


@pytest.fixture
def configure(file):
    return lambda tables: file("c.conf", f"[server]\nadmin-token-file = admin\npublish-dir = out\n{tables}")


@pytest.fixture
def start(serve, file, configure):
    file("admin", "admin-secret")
    file("token", "secret")
    return lambda tables: serve("-c", configure(tables))


def test_a_token_stays_with_its_data_through_a_restart_and_a_rollback(start, file, tmp_path):
    table = "state-dir = state\n[table t]\nfile = t.tsv\nkeep-previous = yes\n"
    file("t.tsv", {"k": "hidden"})
    assert start(table + GUARDED).stop() == 0
    file("t.tsv", "")
    daemon = start(table)
    assert is_closed(daemon, tmp_path)
    file("t.tsv", {"k": "public"})
    assert admin(daemon, "RELOAD").startswith("OK") and daemon.ask("GET t k") == "OK public"
    assert admin(daemon, "ROLLBACK t").startswith("OK") and is_closed(daemon, tmp_path)


def test_a_token_of_a_configuration_that_never_loads_guards_what_is_read_meanwhile(start, configure, file, tmp_path):
    table, broken = "[table t]\nfile = t.tsv\n", "[table broken]\nfile = none.tsv\n"
    file("t.tsv", {"k": "public"})
    daemon = start(table)
    configure(table + GUARDED + broken)
    assert "none.tsv" in admin(daemon, "RELOAD")
    file("t.tsv", {"k": "hidden"})
    assert admin(daemon, "RELOAD t").startswith("OK") and is_closed(daemon, tmp_path)
    configure(broken)
    assert "none.tsv" in admin(daemon, "RELOAD") and is_closed(daemon, tmp_path)
    assert admin(daemon, "RELOAD t").startswith("OK") and is_closed(daemon, tmp_path)


@pytest.mark.parametrize("is_added", [False, True])
def test_a_file_of_the_same_name_in_an_open_folder_opens_nothing(start, configure, file, tmp_path, is_added):
    public, private = "watch = yes\n[tables]\nfiles = f/*.tsv\n", "[tables]\nfiles = g/*.tsv\n" + GUARDED
    for folder in "fg":
        (tmp_path / folder).mkdir()
    file("f/other.tsv", {"k": "1"})
    path = file("g/t.tsv", {"k": "hidden"})
    daemon = start(public + private * (not is_added))
    if is_added:
        configure(public + private)
        assert admin(daemon, "RELOAD t").startswith("OK")
    else:
        path.unlink()
    file("f/t.tsv", "k\t1\n" if is_added else "k\t1\nk\t2\n")
    wait_until(lambda: "f/t.tsv" in admin(daemon, "STATS"))
    assert is_closed(daemon, tmp_path)


@pytest.mark.parametrize("other", ["[tables]\nfiles = f/*.tsv\n", "[table t]\nfile = f/t.tsv\n"])
def test_a_table_is_not_added_past_the_broken_file_that_has_its_token(start, file, tmp_path, other):
    (tmp_path / "f").mkdir()
    daemon = start(f"include = *.inc\n[table u]\nfile = {file('u.tsv', {'k': '1'})}\n")
    file("f/t.tsv", {"k": "hidden"})
    file("a.inc", other)
    file("b.inc", "nonsense\n[table t]\nfile = f/t.tsv\n" + GUARDED)
    assert "b.inc:1" in admin(daemon, "RELOAD t") and admin(daemon, "GET t k").startswith("ERR no_such_table")


def test_the_missing_token_of_a_table_that_is_not_added_is_no_failure(start, configure, file):
    table = f"[table u]\nfile = {file('u.tsv', {'k': '1'})}\n"
    daemon = start(table)
    configure(table + "[table t]\nfile = u.tsv\nread-token-file = none\n[table b]\nfile = u.tsv\n")
    assert "none: " in admin(daemon, "RELOAD b") and '"last_error":"' not in admin(daemon, "STATS")


def test_a_token_that_has_been_replaced_never_works_again(start, configure, file):
    table, broken = "[table t]\nfile = t.tsv\n", "[table broken]\nfile = none.tsv\n"
    file("t.tsv", {"k": "hidden"}), file("new-token", "new-secret")
    daemon = start(table + GUARDED)
    for tables in (table + "read-token-file = new-token\n" + broken, table + broken, broken):
        configure(tables)
        assert "none.tsv" in admin(daemon, "RELOAD")
        assert "hidden" not in daemon.ask("AUTH secret\nGET t k") + daemon.ask("GET t k")
        assert daemon.ask("AUTH new-secret\nGET t k").endswith("OK hidden")


def test_a_field_has_the_access_of_its_table_and_a_refusal_names_no_column(serve, file, tmp_path):
    file("t.csv", "k,hiddenname,other\nFR,hiddenvalue,1\n"), file("token", "red-secret")
    daemon = serve("-c", file("c.conf", "[table t]\nfile = t.csv\nkey = k\nread-token-file = token"),
                   "--memcache=unix:m",
                   "--socketmap=unix:s", "--spop=unix:p")

    def replies(token, field):
        yield from all_replies(daemon, token, f"t.{field}")
        for command in (f"HGET t:FR {field}", f"HMGET t:FR other {field}", "HGETALL t:FR", "HKEYS t:FR", "HVALS t:FR"):
            yield daemon.talk(resp("AUTH", token) + resp(*command.split()), "resp").decode()
        yield daemon.http(f"/v1/tables/t/keys/FR?fields={field}", headers=bearer(token)).body.decode()
        yield daemon.http("/v1/tables/t/lookup", "POST", {"keys": ["FR"], "fields": [field]},
                          bearer(token)).body.decode()
        for name, request in [("m", f"get t.{field}:FR\r\n".encode()), ("s", netstring(f"t.{field} FR".encode())),
                              ("p", spop.hello() + spop.notify(1, table=f"t.{field}", key="FR"))]:
            yield exchange(f"unix:{tmp_path}/{name}", request).decode(errors="replace")

    assert sum("hiddenvalue" in reply for reply in replies("red-secret", "hiddenname")) > 14
    assert sum("hiddenname" in reply for reply in replies("red-secret", "absent")) > 14
    assert not any("hiddenvalue" in reply for reply in replies("wrong", "hiddenname"))
    assert not any("hidden" in reply for reply in replies("wrong", "absent"))
