"""The examples in conf/, with their ports moved."""

import http.client
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from harness import TOP, as_user, free_port, run, wait_until


def test_a_visitor_cannot_reload_through_a_plain_nginx(serve, nginx, file):
    daemon = serve(file("t.tsv", {"k": "v"}))
    fetch = nginx("", f"location / {{ proxy_pass http://{daemon.address('http')}; }}", as_user(61002))
    assert json.loads(fetch("/v1/tables/t/keys/k", ""))["value"] == "v"
    for path in ("reload?force=1", "tables/t/rollback", "cancel"):
        reply = run("curl", "-s", "-X", "POST", f"http://127.0.0.1:{fetch.port}/v1/{path}").stdout
        assert json.loads(reply)["error"]["code"] == "forbidden"
    assert daemon.stats()["reloads"]["succeeded"] == 0 and daemon.http("/v1/reload", "POST").status == 200


def test_replicas_restart_in_turn_behind_haproxy_and_no_request_is_lost(serve, peer, example, ports):
    def replica(port):
        return serve("--http", f"127.0.0.1:{ports[port]}", TOP / "conf/countries.tsv")

    def client():
        connection = http.client.HTTPConnection("127.0.0.1", ports[7410])
        while not stop.is_set():
            connection.request("GET", "/v1/tables/countries/keys/FR", headers={"Host": "tables.example"})
            assert json.load(connection.getresponse())["value"] == "France"
            connection.request("POST", "/v1/tables/countries/lookup", b'{"keys":["JP"]}')
            assert json.load(connection.getresponse())["results"][0]["value"] == "Japan"

    def wait_for_traffic(daemon):
        seen = daemon.tables()["countries"]["hits"]
        wait_until(lambda: daemon.tables()["countries"]["hits"] > seen + 50 or any(c.done() for c in clients))

    replicas = {port: replica(port) for port in (7411, 7412)}
    peer(ports[7410], "haproxy", "-db", "-f", example("haproxy.cfg"))
    stop = threading.Event()
    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(client) for _ in range(4)]
        try:
            for port in (7411, 7412) * 2:
                wait_for_traffic(replicas[port])
                assert replicas[port].stop() == 0
                wait_for_traffic(replicas[7411 + 7412 - port])
                replicas[port] = replica(port)
                wait_for_traffic(replicas[port])
        finally:
            stop.set()
        for finished in clients:
            finished.result()

    connection = http.client.HTTPConnection("127.0.0.1", ports[7410])
    connection.request("POST", "/v1/reload")
    assert connection.getresponse().status == 403


@pytest.mark.parametrize("prefix", ["", "countries:"])
def test_three_shards_behind_twemproxy(serve, peer, file, example, ports, prefix):
    table = {f"{('key', 'clé', '鍵')[n % 3]}-{n}": str(n) for n in range(100000)}
    keys = [prefix + key for key in table]
    file("countries.tsv", table)
    config = example("shard.conf")
    if prefix:
        file("shard.conf", config.read_text().replace("default-table", "#"))
    shards = [serve("-c", config, "--shard", name, "--resp", f"127.0.0.1:{ports[7421 + n]}")
              for n, name in enumerate("abc")]
    peer(ports[7420], "nutcracker", "-c", example("twemproxy.yml"), "-a", "127.0.0.1", "-s", free_port())
    counts = [shard.tables()["countries"]["keys"] for shard in shards]
    assert sum(counts) == len(table) and min(counts) > 20000

    client = redis.Redis(port=ports[7420], decode_responses=True)
    for start in range(0, len(keys), 2000):
        expected = [str(n) for n in range(start, start + 2000)]
        pipeline = client.pipeline(transaction=False)
        for key in keys[start:start + 2000]:
            pipeline.get(key)
        assert pipeline.execute() == client.mget(keys[start:start + 2000]) == expected
    assert client.mget(f"{prefix}absent{n}" for n in range(100)) == [None] * 100
    assert client.mget(prefix, keys[0]) == [None, "0"]

    some = list(table)[::1000]
    answers = shards[0].ask("\n".join(f"GET countries {key}" for key in some)).split("\n")
    foreign = [key for key, answer in zip(some, answers) if answer.startswith("ERR wrong_shard ")]
    owned = [key for key, answer in zip(some, answers) if answer == f"OK {table[key]}"]
    assert foreign and owned and len(foreign + owned) == len(some)
    assert shards[0].http("/v1/tables/countries/lookup", "POST", {"keys": owned + foreign}).status == 421

    shards[0].stop()
    assert client.get(prefix + foreign[0]) == table[foreign[0]]
    for ask in (lambda: client.get(prefix + owned[0]), lambda: client.mget(prefix + key for key in some)):
        with pytest.raises(redis.RedisError):
            ask()
