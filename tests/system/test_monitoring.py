import re

import jsonschema

from harness import TOP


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


def test_every_metric_is_documented(daemon):
    names = re.findall(r"^# TYPE (\S+)", daemon.http("/metrics").body.decode(), re.M)
    assert set(re.findall(r"`(phfd_\w+)", (TOP / "docs/operations.md").read_text())) == set(names)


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
