import json
import os
import re
import time
from datetime import datetime

import jsonschema
import pytest

from harness import PHFCTL, STORAGES, TOP, Line, connect, exchange, numbered, run

RELEASED = TOP / "tests/data/release-a595f38"


def test_metrics_count_what_happened(serve, file):
    daemon = serve(file("t.tsv", {"private-key": "private-value"}))
    daemon.ask("MGET t private-key x y\nGET t private-key\nGET u private-key")
    file("t.tsv", {"a": 1, "b": 2})
    daemon.ask("RELOAD")
    file("t.tsv", "")
    daemon.ask("RELOAD")
    found = daemon.metrics()
    assert found.items() >= {
        'phfd_requests_total{protocol="line"}': 5,
        'phfd_request_duration_seconds_count{protocol="line"}': 5,
        'phfd_request_duration_seconds_bucket{protocol="line",le="+Inf"}': 5,
        'phfd_errors_total{protocol="line",code="no_such_table"}': 1,
        'phfd_errors_total{protocol="line",code="reload_failed"}': 1,
        'phfd_table_hits_total{table="t"}': 2, 'phfd_table_misses_total{table="t"}': 2,
        'phfd_table_keys{table="t"}': 2, 'phfd_table_generation{table="t"}': 2,
        'phfd_table_last_reload_failed{table="t"}': 1,
        'phfd_reloads_total{result="succeeded"}': 1, 'phfd_reloads_total{result="failed"}': 1,
    }.items()
    assert found['phfd_table_bytes{table="t"}'] > 0 and "private" not in daemon.log


def test_every_released_field_and_metric_is_unchanged(serve, file):
    """The samples are the release's own replies after the same steps."""
    daemon = serve("--state-dir=state", "--max-memory=none", file("t.tsv", {"k": "v"}))
    daemon.ask("MGET t k x")
    file("t.tsv", {"k": "w", "l": "v"})
    daemon.json("RELOAD")
    daemon.wait_until_saved()
    varying = re.compile(r"version|seconds|bytes|_ms|_at|source|latency_us|threads|connections|requests|build")

    def compare(now, then, path):
        assert type(now) is type(then) or {type(now), type(then)} == {int, float}, path
        if isinstance(then, (dict, list)):
            assert isinstance(then, dict) or len(now) == len(then), path
            for name in then if isinstance(then, dict) else range(len(then)):
                compare(now[name], then[name], f"{path}.{name}")
        else:
            assert now == then or varying.search(path), path

    compare(daemon.stats(), json.loads((RELEASED / "stats.json").read_text()), "")
    lines = daemon.http("/metrics").body.decode().splitlines()
    samples = dict(line.rsplit(" ", 1) for line in lines)
    for line in (RELEASED / "metrics.txt").read_text().splitlines():
        name = line.rsplit(" ", 1)[0]
        assert line in lines or line.startswith("# HELP") or (line[0] != "#" and name in samples
                                                              and varying.search(name)), line


LABEL = 'job "7" <b>é\\n\n\x1b[2J'


@pytest.mark.storages
def test_a_label_stays_with_its_snapshot_and_stays_text(serve, file, tmp_path, storage, phfd):
    path, source, began = tmp_path / "t.phf", file("t.csv", "id,a,b\nk,1,x\n"), int(time.time())
    run(PHFCTL, "build", *STORAGES[storage], "--key=id", "--label=first", source, "-o", tmp_path / "first.phf")
    run(PHFCTL, "build", *STORAGES[storage], "--label", LABEL, tmp_path / "first.phf", "-o", tmp_path / "second.phf")
    run(PHFCTL, "build", "--engine=fks", tmp_path / "second.phf", "-o", path)
    daemon = serve("--state-dir=state", "--publish-dir=out", path)
    status, info = daemon.tables()["t"], json.loads(run(PHFCTL, "info", "--json", path).stdout)
    assert status["label"] == LABEL and began <= datetime.fromisoformat(status["built_at"]).timestamp() <= time.time()
    assert {name: status[name] for name in info} | {"storage": "memory"} == info and len(info["columns"]) == 2
    shown = r'job "7" <b>é\n\x0A\x1B[2J'
    assert f"label      {shown}\n" in run(PHFCTL, "info", path).stdout
    assert re.search(rf"ok +{status['digest']} .* {re.escape(shown)}\n",
                     run(PHFCTL, "-s", daemon.address(), "status").stdout)
    assert (f'phfd_table_info{{table="t",digest="{status["digest"]}",label="job \\"7\\" <b>é\\\\n\\n\x1b[2J"}} 1\n'
            in daemon.http("/metrics").body.decode())
    reader = phfd.open(tmp_path / "out/t.phf")
    assert (reader.label, reader.built_at) == (LABEL, datetime.fromisoformat(status["built_at"]))

    run(PHFCTL, "build", "--engine=fks", "--key=id", "--label=same data", source, "-o", path)
    daemon.json("RELOAD")
    assert (daemon.tables()["t"]["label"], reader.label, reader.digest) == ("same data", "same data", status["digest"])
    assert daemon.stop() == 0
    file("t.phf", "damaged")
    assert serve("--state-dir=state", path).tables()["t"]["label"] == "same data"


def test_a_shard_follows_the_label_and_other_data_has_none(serve, file, tmp_path):
    source = file("t.tsv", numbered(50))
    run(PHFCTL, "build", "--label=one", source, "-o", tmp_path / "s.phf")
    daemon = serve("--shards=a,b", "--shard=b", "s.phf", source)
    run(PHFCTL, "build", "--label=two", source, "-o", tmp_path / "s.phf")
    daemon.json("RELOAD")
    assert [(table["label"], table["built_at"] is None) for table in daemon.tables().values()] == [("two", False),
                                                                                                   (None, True)]
    assert daemon.metrics()['phfd_shard_info{shard="b"}'] == 1
    for label in ("x" * 256, "\udcff"):
        assert "at most 255 bytes" in run(PHFCTL, "build", "--label", label, source, "-o", tmp_path / "s.phf",
                                          status=2).stderr


@pytest.mark.storages
def test_get_and_info_ask_a_snapshot_with_no_daemon(file, tmp_path, storage):
    def phfctl(*words, **options):
        return run(PHFCTL, *words, env={"PHFD_SERVER": "127.0.0.1:1"}, cwd=tmp_path, **options)

    run(PHFCTL, "build", *STORAGES[storage], "--key=id", file("t.csv", "id,a,b\nk,1,x\n"), "-o", tmp_path / "t.phf")
    assert phfctl("get", "t.phf", "k").stdout == '{"a":"1","b":"x"}\n'
    assert phfctl("get", "t.phf", input="x\nk\n").stdout == '\n{"a":"1","b":"x"}\n'
    assert "has no key 'x'" in phfctl("get", "./t.phf", "x", status=1).stderr
    assert phfctl("get", "@t.phf", "k", status=3) and phfctl("get", "u.phf", "k", status=3)
    assert "No such file" in phfctl("get", "./u.phf", "k", status=1).stderr
    assert "column     b (string)\n" in phfctl("info", "t.phf").stdout
    assert "not a snapshot" in phfctl("info", file("u.csv", "k,v\n" * 99), status=1).stderr
    run(PHFCTL, "build", "--match=ip", file("n.csv", "10.0.0.0/8,a\n"), "-o", tmp_path / "n.phf")
    assert "key 'x' is not" in phfctl("get", "n.phf", "10.1.1.1", "x", status=1).stderr
    for old in TOP.glob("tests/data/snapshot-*/*.phf") if storage == "plain" else []:
        assert json.loads(phfctl("info", "--json", old).stdout)["label"] is None


def test_a_record_says_who_asked_and_what_changed(serve, file):
    daemon = serve("--keep-previous", "--admin-token-file", file("admin", "secret"), "--admin-socket=admin.sock",
                   "--read-token-file",
                   file("own", "reader"), file("t.tsv", {"k": "old"}), listen=["line", "http"])
    admin = {"Authorization": "Bearer secret"}
    file("t.tsv", {"k": "new"})
    with connect(daemon.address()) as client:
        line = Line(client)
        line.ask("AUTH secret")
        reload = json.loads(line.ask("RELOAD")[3:])
        assert reload["asked_by"] == {"peer": "%s:%d" % client.getsockname(), "user": os.geteuid(), "token": "admin"}
    assert f"reload asked for by {reload['asked_by']['peer']}, user {os.geteuid()}, token: admin" in daemon.log
    rollback = json.loads(exchange(f"unix:{daemon.log_path.parent}/admin.sock", b"ROLLBACK t\n")[3:])
    assert rollback["asked_by"]["peer"].endswith("admin.sock") and rollback["asked_by"]["token"] is None
    *_, start = recent = daemon.http("/v1/stats", headers=admin).json["reloads"]["recent"]
    old, new = daemon.http("/v1/tables/t", headers=admin).json["digest"], reload["tables"][0]["digest_after"]
    assert [(each["tables"][0]["digest_before"], each["tables"][0]["digest_after"]) for each in recent] == [
        (new, old), (old, new), (None, old)] and old != new and start["asked_by"] is None
    assert [each["asked_by"] for each in daemon.stats()["reloads"]["recent"]] == [None] * 3


def test_with_a_state_dir_a_generation_never_falls(serve, file):
    def configure(*sections):
        return file("c.conf", "[server]\nstate-dir = state\n" + "".join(sections))

    def numbers(daemon):
        for name, table in daemon.tables().items():
            assert table["generation"] >= seen.get(name, 1), name
            seen[name] = table["generation"]
        return dict(seen)

    seen, t, u, both = {}, "[table t]\nfile = t.tsv\n", "[table u]\nfile = u.tsv\n", "[table both]\nlayers = t, u\n"
    file("t.tsv", {"k": 0}), file("u.tsv", {"k": 0})
    daemon = serve("-c", configure(t, u, both))
    for n in range(1, 4):
        file("u.tsv", {"k": n}), daemon.json("RELOAD")
    assert numbers(daemon) == {"t": 1, "u": 4, "both": 4}
    for sections in [(t,), (t, u, both), (t, u, "[table both]\nfile = t.tsv\n")]:
        configure(*sections), daemon.json("RELOAD"), numbers(daemon)
    highest = max(seen.values())
    assert daemon.stop() == 0
    daemon = serve("-c", "c.conf")
    assert set(numbers(daemon).values()) == {highest + 1}
    file("u.tsv", {"k": "last"}), daemon.json("RELOAD"), numbers(daemon)
    daemon.crash()
    assert min(numbers(serve("-c", "c.conf")).values()) > highest + 2


def close(schema):
    """The description leaves room for later members. Today's replies must have no others."""
    if isinstance(schema, dict):
        closed = {name: close(member) for name, member in schema.items()}
        return {**closed, "additionalProperties": False} if "properties" in schema else closed
    return [close(item) for item in schema] if isinstance(schema, list) else schema


def test_openapi_describes_the_real_replies(serve, file, sample):
    daemon = serve("--keep-previous", sample)
    api = close(daemon.http("/openapi.json").json)
    file("t.jsonl", sample.read_text() + '\n{"key":"new","value":1}')
    daemon.ask("RELOAD")
    seen, gate = set(), api["paths"].pop("/v1/gate/{mode}/{table}/{from}")["get"]
    for mode in gate["parameters"][0]["schema"]["enum"]:
        reply = daemon.http(f"/v1/gate/{mode}/t/header:Key", headers={"Key": "FR"})
        described = api["components"]["responses"][gate["responses"][str(reply.status)]["$ref"].split("/")[-1]]
        for name, header in described["headers"].items():
            jsonschema.validate(reply.getheader(name), header["schema"])
    for path, operations in reversed(api["paths"].items()):
        (method, operation), = operations.items()
        for table, key in [("t", "FR"), ("t", "json"), ("t", "%FF%0A"), ("t", "XX"), ("absent", "k")]:
            reply = daemon.http(path.format(table=table, key=key) + (f"?key={key}" if method == "get" else ""),
                                method.upper(), {"keys": ["FR", "XX"]} if "requestBody" in operation else None)
            described = operation["responses"].get(str(reply.status), operation["responses"]["default"])
            if "$ref" in described:
                described = api["components"]["responses"][described["$ref"].split("/")[-1]]
            schema = described["content"][reply.getheader("Content-Type").split(";")[0]]["schema"]
            jsonschema.validate(getattr(reply, "json", ""), {**schema, "components": api["components"]})
            seen.add((path, reply.status))
    assert seen >= {(path, 200) for path in api["paths"]}
    assert api["components"]["schemas"]["Error"]["properties"]["error"]["properties"]["code"]["enum"] == list(
        daemon.stats()["protocols"]["http"]["errors_by_code"])


def test_log_lines_suit_journald_and_stay_lines(serve, file):
    journal = ["sh", "-c", 'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2) exec "$@"', "sh"]
    daemon = serve(f"t={file('odd' + chr(10) + 'name.tsv', {'k': 'v'})}", prefix=journal)
    file("odd\nname.tsv", "\x1b[2J\t1\n\x1b[2J\t2\n")
    daemon.hup()
    lines = daemon.log.splitlines()
    assert all(re.match(r"<[346]>", line) and line.isprintable() for line in lines)
    assert lines[-1].startswith("<3>") and r"odd\x0Aname.tsv:2: duplicate key '\x1B[2J'" in lines[-1]
