"""Stock Redis Cluster clients on the example in conf/, with its ports moved."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis
from redis.cluster import RedisCluster

from harness import TOP, free_port, run, wait_until

# redis-py leaves a half-made node behind when it cannot connect.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")]

TABLE = {[f"key-{n}", f"{{user{n % 50}}}.{n}", f"clé{{}}{n}", f"a{{{n}}}{{b}}", f"{{{n}"][n % 5]: str(n)
         for n in range(100000)}
KEYS = [f"countries:{key}" for key in TABLE]

NODE_CLIENTS = {
    "ioredis": 'new (require("ioredis").Cluster)([{host: "127.0.0.1", port}])',
    "node-redis": 'await require("redis").createCluster({rootNodes: [{url: `redis://127.0.0.1:${port}`}]}).connect()',
}


@pytest.fixture
def replica(serve, file, example, ports):
    file("countries.tsv", TABLE)
    config = example("cluster.conf")
    return lambda n: serve("-c", config, "--threads", "1", "--shard", f"127.0.0.1:{ports[7430 + n // 2]}",
                           "--resp", f"127.0.0.1:{ports[7440 + n]}", "--http", f"127.0.0.1:{ports[7450 + n]}")


@pytest.fixture
def replicas(replica, peer, example, ports):
    daemons = [replica(n) for n in range(6)]
    peer(ports[7432], "haproxy", "-db", "-f", example("cluster-haproxy.cfg"))
    return daemons


def redirections(daemons):
    return sum(daemon.stats()["protocols"]["resp"]["errors_by_code"]["wrong_shard"] for daemon in daemons)


def test_redis_cli_follows_redirections(replicas, ports):
    """It keeps no map of the slots, so the keys go in the order of theirs, to spare it 60,000 connections."""
    counts = [daemon.tables()["countries"]["keys"] for daemon in replicas[::2]]
    assert sum(counts) == len(TABLE) and min(counts) > 25000
    keys = sorted(KEYS, key=lambda key: redis.crc.key_slot(key.encode()))
    lines = run("redis-cli", "-c", "-p", ports[7431], input="".join(f"GET {key}\n" for key in keys)).stdout.splitlines()
    assert [line for line in lines if not line.startswith("->")] == [TABLE[key.split(":")[1]] for key in keys]
    assert redirections(replicas) == 3


def test_redis_py_goes_straight_to_the_shard(replicas, ports):
    client = RedisCluster("127.0.0.1", ports[7430], decode_responses=True)
    assert [client.get(key) for key in KEYS[:500]] == list(TABLE.values())[:500]
    pipeline = client.pipeline()
    for key in KEYS + ["countries:absent"]:
        pipeline.get(key)
    assert pipeline.execute() == [*TABLE.values(), None]
    assert client.mget(KEYS[1:1000:50]) == list(TABLE.values())[1:1000:50]
    assert sorted(client.scan_iter(count=5000)) == sorted(KEYS)
    assert redirections(replicas) == 0


@pytest.mark.parametrize("name", NODE_CLIENTS)
def test_node_clients_go_straight_to_the_shard(replicas, ports, name):
    program = f"""(async port => {{
        const client = {NODE_CLIENTS[name]}, keys = JSON.parse(require("fs").readFileSync(0)), values = [];
        while (keys.length > 0)
            values.push(...await Promise.all(keys.splice(0, 1000).map(key => client.get(key))));
        process.stdout.write(JSON.stringify(values), () => process.exit());
    }})({ports[7430]})"""
    done = run("node", "-e", program, input=json.dumps(KEYS + ["countries:absent"]),
               env={**os.environ, "NODE_PATH": str(TOP / "build/node/node_modules")})
    assert json.loads(done.stdout) == [*TABLE.values(), None] and redirections(replicas) == 0


def test_replicas_restart_in_turn_with_no_wrong_answer_and_no_false_miss(replica, replicas, ports):
    def ask():
        client = RedisCluster("127.0.0.1", ports[7430], decode_responses=True)
        while not stop.is_set():
            for number in range(0, len(KEYS), 997):
                try:
                    assert client.get(KEYS[number]) == str(number)
                    answered.append(number)
                except (redis.ConnectionError, redis.exceptions.RedisClusterException):
                    pass  # the client may give up on a connection that was closed, and says so

    def wait_for_answers():
        seen = len(answered)
        wait_until(lambda: len(answered) > seen + 200 or any(client.done() for client in clients))

    def takes_connections(n):
        return redis.Redis(port=ports[7430 + n // 2]).info()["process_id"] == replicas[n].process.pid

    stop, answered = threading.Event(), []
    with ThreadPoolExecutor(2) as pool:
        clients = [pool.submit(ask) for _ in range(2)]
        try:
            for n in range(6):
                wait_for_answers()
                assert replicas[n].stop() == 0
                wait_for_answers()
                replicas[n] = replica(n)
                wait_until(lambda: takes_connections(n))
        finally:
            stop.set()
        for client in clients:
            client.result()


def test_shards_that_disagree_about_their_number_give_no_false_miss(serve, file):
    file("countries.tsv", TABLE)
    nodes = [f"127.0.0.1:{free_port()}" for _ in range(4)]
    for count, own in [(3, 0), (4, 1), (3, 2), (4, 3)]:
        daemon = serve("--cluster", ",".join(nodes[:count]), "--shard", nodes[own], "countries.tsv")
        pipeline = redis.Redis(port=daemon.port("resp"), decode_responses=True).pipeline(transaction=False)
        for key in KEYS[:2000]:
            pipeline.get(key)
        kinds = {"right" if reply == str(n) else str(reply).split()[0]
                 for n, reply in enumerate(pipeline.execute(raise_on_error=False))}
        assert kinds == {"right", "MOVED"}
