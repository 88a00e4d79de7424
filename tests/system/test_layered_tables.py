"""Tables that are made of other tables."""

import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import (DISK_FAILS, GET, MIB, PHFCTL, PHFD, STORAGES, THREAD_SANITIZED, binary, netstring, resp, run,
                     wait_until)

BLOCKED = """
[table blocked]
layers = ours, nets, ads
except = allowed

[table why]
layers = ours, nets, ads
except = allowed
answer = names

[table nets]
file = nets.csv
match = ip
"""


@pytest.fixture
def configure(file, storage):
    """Every table with a hashed store has the storage under test."""
    options = "".join(flag[2:].replace("=", " = ") + "\n" for flag in STORAGES[storage])
    file("ours.csv", "bad.example,ours\n192.0.2.1,ours too\nodd key,ours\n")
    file("nets.csv", "192.0.2.0/24,network\n")
    file("ads.csv", "bad.example,ads\nads.example,ads\n!fine.ads.example,\n")
    file("allowed.csv", "good.ads.example,\n192.0.2.9,\n")
    return lambda text=BLOCKED: file("c.conf", f"""{text}
[table ours]\nfile = ours.csv\nkeep-previous = yes\n{options}
[table ads]\nfile = ads.csv\nmatch = domain\n{options}
[table allowed]\nfile = allowed.csv\nmatch = domain\n{options}""")


@pytest.fixture
def start(serve, configure):
    return lambda text=BLOCKED, *flags, **options: serve("-c", configure(text), *flags, with_storage=False, **options)


def in_every_protocol(daemon, table, key):
    """The value, None for a miss, or the error's code. Each protocol must give the same."""
    reply = daemon.ask(f"GET {table} {key}")
    name = f"{table}:{key}"
    http = daemon.http(f"/v1/tables/{table}/keys/{key}?raw=1")
    socketmap = daemon.talk(netstring(f"{table} {key}".encode()), "socketmap").decode().split(":", 1)[1][:-1]
    text = daemon.talk(f"get {name}\r\n".encode(), "memcache").decode()
    packet = daemon.talk(binary(GET, name), "memcache")
    redis = [daemon.redis("GET", name), daemon.redis("HGET", table, key)]
    if reply.startswith("ERR"):
        code = reply.split()[1]
        assert http.json["error"]["code"] == code and all(code in error and error[0] == "-" for error in redis)
        assert socketmap.startswith(f"TEMP {code}") and "END" not in text
        assert packet == b"" or struct.unpack(">H", packet[6:8])[0] > 1
        return code
    value = None if reply == "MISS" else reply[3:]
    assert redis == [value, value] and daemon.redis("SISMEMBER", table, key) == (value is not None)
    if value is None:
        assert (http.status, socketmap, text, packet[7]) == (404, "NOTFOUND ", "END\r\n", 1)
    else:
        assert (http.body.decode(), socketmap, text.split("\r\n")[1], packet[28:].decode()) == (
            value, f"OK {value}", value, value)
    return value


@pytest.mark.storages
def test_the_first_hit_answers_unless_an_exception_does(start):
    daemon = start()
    answers = {"bad.example": ("ours", '["ours","ads"]'), "www.bad.example": ("ads", '["ads"]'),
               "192.0.2.1": ("ours too", '["ours","nets"]'), "192.0.2.2": ("network", '["nets"]'),
               "192.0.2.9": (None, None), "www.good.ads.example": (None, None), "fine.ads.example": (None, None),
               "other.example": (None, None)}
    for key, expected in answers.items():
        assert tuple(in_every_protocol(daemon, table, key) for table in ("blocked", "why")) == expected, key
    keys = list(answers) * 40
    for at, table in enumerate(["blocked", "why"]):
        assert daemon.redis("HMGET", table, *keys) == [answers[key][at] for key in keys]
    assert daemon.ask("GET blocked odd key") == "OK ours"

    assert daemon.http("/v1/tables/blocked/lookup", "POST", {"keys": list(answers)[:2] + ["x"]}).json["results"] == [
        {"key": "bad.example", "found": True, "layer": "ours", "value": "ours"},
        {"key": "www.bad.example", "found": True, "layer": "ads", "matched": "bad.example", "value": "ads"},
        {"key": "x", "found": False}]
    assert daemon.http("/v1/tables/why/keys/192.0.2.1").json == {
        "key": "192.0.2.1", "found": True, "layer": "ours", "value": ["ours", "nets"]}


@pytest.mark.storages
def test_layers_nest(start):
    daemon = start(BLOCKED + "[table outer]\nlayers = inner, why\n[table inner]\nlayers = nets\nexcept = ours\n"
                   "[table rest]\nlayers = allowed, ads\nexcept = blocked\n")
    assert daemon.http("/v1/tables/outer/keys/192.0.2.2").json == {
        "key": "192.0.2.2", "found": True, "layer": "inner", "matched": "192.0.2.0/24", "value": "network"}
    assert daemon.http("/v1/tables/outer/keys/192.0.2.1").json == {
        "key": "192.0.2.1", "found": True, "layer": "why", "value": ["ours", "nets"]}
    assert daemon.ask("MGET rest bad.example good.ads.example") == "MISS\nOK "


def test_a_key_that_no_layer_can_take_is_a_bad_request(start):
    daemon = start(BLOCKED + "[table strict]\nlayers = nets, ads\nexcept = ours\n")
    assert daemon.ask("GET strict odd key").startswith("ERR bad_request key 'odd key' is not something that one of")
    assert daemon.http("/v1/tables/strict/keys/odd%20key").status == 400
    assert daemon.talk(netstring(b"strict odd key"), "socketmap") == b"9:NOTFOUND ,"
    assert daemon.ask("GET blocked odd .bad.example") == "MISS"


def test_postfix_gets_what_the_layer_alone_would_give(serve, file):
    file("virtual", "ada@old.example ada@new.example\n"), file("none.csv", "a,b\n")
    daemon = serve("-c", file("c.conf", "[table v]\nfile = virtual\nformat = virtual\n[table none]\nfile = none.csv\n"
                              "[table inner]\nlayers = none, v\n[table outer]\nlayers = none, inner\n"))
    alone, layered = (daemon.talk(netstring(b"%s ada+x@old.example" % name), "socketmap") for name in (b"v", b"outer"))
    assert layered == alone == netstring(b"OK ada+x@new.example")


def test_a_layer_that_is_not_ready_is_an_error_where_it_matters(start, file):
    daemon = start(BLOCKED + """[table late]\nfile = late.csv\noptional = yes
        [table last]\nlayers = ours, late, ads\nexcept = allowed
        [table unless]\nlayers = ours\nexcept = late
        [table all]\nlayers = ours, late\nanswer = names""")
    expected = {("last", "bad.example"): "ours", ("last", "ads.example"): "not_ready", ("last", "x"): "not_ready",
                ("last", "good.ads.example"): None, ("unless", "bad.example"): "not_ready", ("unless", "x"): None,
                ("all", "bad.example"): "not_ready"}
    assert {asked: in_every_protocol(daemon, *asked) for asked in expected} == expected
    assert daemon.ask("MGET last bad.example x") == (
        "ERR not_ready table last needs its layer late, which has not been loaded yet; phfctl status says why")
    assert daemon.talk(b"GET last x\nGET last bad.example\n").decode().endswith("why\nOK ours\n")
    assert not daemon.tables()["last"]["ready"] and daemon.metrics()['phfd_table_ready{table="last"}'] == 0
    assert daemon.tables()["last"]["read_errors"] == 0

    file("late.csv", "x,late\n")
    assert daemon.json("RELOAD late")["ok"] and daemon.ask("MGET last x ads.example") == "OK late\nOK ads"
    assert daemon.tables()["last"]["ready"]


@pytest.mark.storages("disk")
def test_a_layer_that_cannot_be_read_is_an_error_and_never_a_miss(start, faults):
    counters, environment = faults
    daemon = start(BLOCKED + "[table first]\nlayers = nets, ours\n", env=environment)
    counters[DISK_FAILS] = 1
    assert in_every_protocol(daemon, "blocked", "bad.example") == "read_failed"
    assert "table first cannot be read in its layer ours" in daemon.ask("GET first bad.example")
    assert in_every_protocol(daemon, "first", "192.0.2.1") == "network"
    counters[DISK_FAILS] = 0
    assert daemon.json("RELOAD blocked")["ok"] and daemon.tables()["blocked"]["read_errors"] == 0
    assert in_every_protocol(daemon, "blocked", "bad.example") == "ours"


@pytest.mark.storages
def test_a_slow_client_gets_large_values_whole_across_a_swap(start, file):
    daemon = start()
    values = {f"{n}.example": str(n) * MIB for n in range(4)}
    file("ads.csv", "".join(f"{key},{value}\n" for key, value in values.items()))
    assert daemon.json("RELOAD")["ok"]
    line = daemon.line()
    line.send("MGET blocked " + " ".join(list(values) * 5))
    assert line.read() == "OK " + values["0.example"]
    file("ads.csv", "x.example,1\n")
    assert daemon.json("RELOAD")["ok"]
    assert [line.read()[3:] for _ in range(19)] == (list(values.values()) * 5)[1:]


def test_it_changes_with_its_layers(start, file):
    daemon = start()

    def state():
        table = daemon.tables()["blocked"]
        reply = daemon.http("/v1/tables/blocked/keys/bad.example")
        return table["generation"], reply.json.get("value"), reply.getheader("ETag"), table["stale"]

    first = state()
    assert daemon.json("RELOAD")["ok"] and state() == first == (1, "ours", first[2], False)
    file("ours.csv", "bad.example,changed\n")
    assert [change["name"] for change in daemon.json("RELOAD blocked")["tables"]] == ["nets", "ours", "ads", "allowed"]
    assert state()[:2] == (2, "changed") and state()[2] != first[2]
    assert "roll back one of its layers" in daemon.ask("ROLLBACK blocked")
    assert daemon.json("ROLLBACK ours")["ok"] and state() == (3, *first[1:])
    file("nets.csv", "nonsense,1\n")
    assert daemon.ask("RELOAD nets").startswith("ERR") and state() == (3, "ours", first[2], True)


def test_a_reload_applies_the_configuration_as_a_whole_or_not_at_all(start, configure, file):
    daemon = start()
    changed = BLOCKED.replace("ours, nets, ads", "extra, nets", 1).replace("why", "reason") + (
        "[table extra]\nfile = extra.csv\n")
    configure(changed)
    assert "extra.csv" in daemon.ask("RELOAD") and daemon.ask("GET blocked bad.example") == "OK ours"
    assert daemon.json("RELOAD ours")["ok"] and daemon.tables()["blocked"]["layers"] == ["ours", "nets", "ads"]

    file("extra.csv", "bad.example,extra\n")
    for request, value in [("RELOAD --dry-run", "ours"), ("RELOAD", "extra")]:
        changes = {change["name"]: change for change in daemon.json(request)["tables"]}
        assert [changes[name]["action"] for name in ("blocked", "why", "reason")] == ["swapped", "removed", "added"]
        assert daemon.ask("GET blocked bad.example") == f"OK {value}"
    assert changes["blocked"]["generation"] == 2 and "no_such_table" in daemon.ask("GET why x")

    configure(changed.replace("extra, nets", "nets, ads"))
    assert daemon.json("RELOAD")["ok"] and daemon.ask("GET blocked bad.example") == "OK ads"
    for text, value in [("[table blocked]\nfile = extra.csv\n", "extra"), (BLOCKED, "ours")]:
        configure(text)
        assert daemon.json("RELOAD")["ok"] and daemon.ask("GET blocked bad.example") == f"OK {value}"


def test_it_comes_back_from_the_copies_of_its_layers(start, serve, tmp_path):
    daemon = start(BLOCKED, "--state-dir", "state")
    daemon.wait_until_saved()
    daemon.stop()
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    daemon = serve("-c", "c.conf", "--state-dir", "state")
    assert daemon.ask("MGET blocked ads.example good.ads.example") == "OK ads\nMISS"
    assert daemon.tables()["blocked"]["stale"]


def test_watch_does_not_give_its_name_to_a_file(serve, file, tmp_path):
    (tmp_path / "lists").mkdir()
    file("lists/a.csv", "k,1\n")
    daemon = serve("--watch", "--layers", "all=a", "lists")
    file("lists/all.csv", "k,other\n")
    wait_until(lambda: "which is made of layers" in (daemon.stats()["reloads"]["last_error"] or ""))
    file("lists/a.csv", "k,2\n")
    daemon.wait_for_value("all", "k", 2)


def test_listing_is_refused_by_name(start):
    daemon = start()
    for command in ["HLEN blocked", "SCARD blocked", "HSCAN blocked 0", "SSCAN blocked 0", "SCAN 0",
                    "SCAN 0 MATCH *:bad.example", "SCAN 0 MATCH b?ocked:x"]:
        assert "table blocked is made of layers, so it cannot be listed" in daemon.redis(*command.split())
    assert daemon.redis("SCAN", "0", "MATCH", "n*", "COUNT", "100") == ["0", ["nets:192.0.2.0/24"]]

    daemon = start(BLOCKED, "--default-table", "blocked")
    assert daemon.redis("GET", "bad.example") == "ours"
    assert all("made of layers" in daemon.redis(*command) for command in (["DBSIZE"], ["SCAN", "0", "MATCH", "n*"]))


def test_the_status_check_and_explain_show_the_layers(start, tmp_path):
    daemon = start()
    daemon.ask("MGET why bad.example x")
    table = daemon.tables()["why"]
    assert [table[name] for name in ("match", "layers", "except", "answer", "keys", "hits", "misses", "source")] == [
        "layers", ["ours", "nets", "ads"], ["allowed"], "names", 0, 1, 1, None]
    assert table["bytes"] < 1000 and daemon.tables()["ours"]["layers"] is None
    assert "  layers: ours, nets, ads; except allowed; answers with their names\n" in daemon.ctl("status").stdout

    report = run(PHFD, "--check", "-c", tmp_path / "c.conf").stdout
    assert "table blocked: made of other tables\n  layer    ours\n" in report and "ok: 6 tables" in report
    steps = run(PHFCTL, "explain", "-c", tmp_path / "c.conf", "blocked", "www.ads.example").stdout
    assert "layer      nets\n    passed over: the key is not" in steps and "except     allowed\n" in steps
    assert steps.endswith("\nresult     hit: 'ads', by the row 'ads.example'\n")
    assert "there is no table 'x'" in run(PHFCTL, "explain", "-c", tmp_path / "c.conf", "x", "k", status=1).stderr


def test_flags_make_a_layered_table(serve, file):
    paths = [file("a.csv", "k,1\nj,1\n"), file("b.csv", "k,2\nm,2\n"), file("gone.list", "j\n")]
    assert serve("--layers", "t=a,b", "--except", "gone", *paths).ask("MGET t k j m") == "OK 1\nMISS\nOK 2"
    assert serve("--layers", "a,b", "--answer", "names", *paths).ask("GET layers k") == 'OK ["a","b"]'
    assert "need --layers" in run(PHFD, "--except", "gone", *paths, status=2).stderr
    assert "does not take --layers" in run(PHFCTL, "dump", "--layers", "a", paths[0], status=2).stderr


@pytest.mark.parametrize("text, error", [
    ("[table a]\nlayers = ours, b\n[table b]\nlayers = ads\nexcept = a\n", "a cycle: a has b has a"),
    ("[table a]\nlayers = a\n", "a cycle: a has a"),
    ("[table a]\nlayers = ours ads\n", "table a is made of 'ours ads', and no table has that name"),
    ("[table a]\nlayers = ours\nexcept = ours\n", "table a lists 'ours' twice"),
    ("[table a]\nlayers = ours\nfile = ours.csv\n", "c.conf:1: file cannot go with layers"),
    ("[table a]\nlayers = ours\nfold-case = ascii\n", "fold-case cannot go with layers"),
    ("[table a]\nfile = ours.csv\nexcept = ads\n", "except needs layers"),
    ("[tables]\nfiles = *.x\nlayers = ads\n", "layers does not belong in [tables]"),
    ("[table ours]\nlayers = ads\n", "two tables are named 'ours'"),
    ("[server]\nshards = x,y\nshard = x\n[table a]\nlayers = ours\n", "layers cannot go with shards"),
    ("".join(f"[table t{n}]\nlayers = t{n + 1}\n" for n in range(8)) + "[table t8]\nlayers = ads\n", "nest over 8"),
    ("".join(f"[table t{n}]\nlayers = ours, ads\n" for n in range(33))
     + "[table a]\nlayers = " + ",".join(f"t{n}" for n in range(33)), "table a is made of over 64 tables")],
    ids=lambda text: text[-30:])
def test_mistakes_in_the_configuration(configure, text, error):
    assert error in run(PHFD, "--check", "-c", configure(text), status=1).stderr


def test_shards_with_a_default_table_share_the_keys_of_every_layer(serve, file):
    paths = [file("a.tsv", {f"k{n}": "a" for n in range(50)}), file("b.tsv", {f"k{n}": "b" for n in range(100)})]
    shards = [serve("--shards=x,y", f"--shard={name}", "--default-table=t", "--layers=t=a,b", *paths) for name in "xy"]
    for n in range(0, 100, 7):
        refused, answered = sorted(shard.ask(f"GET t k{n}") for shard in shards)
        assert refused.startswith("ERR wrong_shard") and answered == ("OK a" if n < 50 else "OK b")


@pytest.mark.threads
@pytest.mark.storages("plain", "disk")
def test_no_answer_mixes_two_moments(serve, file):
    """A key moves between the layers and the exceptions. Any mixture of versions gives a miss, or `wrong`."""
    keys = [f"k{n}" for n in range(100)]

    def write(turn):
        value = f"right{turn % 2}"
        file("upper.tsv", {"-": "-", **{key: value for key in keys if turn % 2}})
        file("lower.tsv", {"-": "-", **{key: "wrong" if turn % 2 else value for key in keys}, "gone": "wrong"})
        file("top.tsv", {"-": "-", **({"gone": value} if turn % 2 else {})})
        file("unless.tsv", {"-": "-", **({} if turn % 2 else {"gone": ""})})

    def client():
        line, seen = daemon.line(), set()
        while not stop.is_set():
            line.send(f"MGET t gone {' '.join(keys)}")
            gone, *values = (line.read() for _ in range(len(keys) + 1))
            assert (gone, set(values)) in [("MISS", {"OK right0"}), ("OK right1", {"OK right1"})]
            seen.add(gone)
        return len(seen)

    write(0)
    daemon = serve("--threads=2", "--layers=t=top,upper,lower", "--except=unless", "top.tsv", "upper.tsv", "lower.tsv",
                   "unless.tsv")
    stop, reloads = threading.Event(), 12 if THREAD_SANITIZED else 50
    with ThreadPoolExecutor(3) as pool:
        clients = [pool.submit(client) for _ in range(3)]
        try:
            for turn in range(1, reloads):
                write(turn)
                assert daemon.json("RELOAD t")["ok"]
        finally:
            stop.set()
        assert max(each.result() for each in clients) == 2
    assert daemon.tables()["t"]["generation"] == reloads
    assert daemon.talk(resp("GET", "t:k0"), "resp") == b"$6\r\nright1\r\n"
