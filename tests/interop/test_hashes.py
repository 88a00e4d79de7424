"""Stock Redis clients read rows as hashes, from one daemon and from a cluster."""

import json
import os

import pytest
import redis
from redis.cluster import RedisCluster

from harness import TOP, free_port, run

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

ROWS = {f"x{n}": {"name": f'é "{n}"', "price": f"{n}.50"} for n in range(30)}
KEYS = [f"products:{key}" for key in [*ROWS, "absent"]]
EXPECTED = [[row, row["price"], [row["price"], row["name"]], list(row)] for row in ROWS.values()] + [
    [{}, None, [None, None], []]]


@pytest.fixture(params=[False, True], ids=["alone", "cluster"])
def is_cluster(request):
    return request.param


@pytest.fixture
def port(serve, file, is_cluster):
    path = file("products.json", json.dumps(ROWS))
    if not is_cluster:
        yield serve(path).port("resp")
        return
    shards = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    daemons = [serve("--cluster", ",".join(shards), "--shard", shard, "--resp", shard, path)
               for shard in shards]
    yield daemons[0].port("resp")
    for daemon in daemons:
        assert daemon.tables()["products"]["hits"] > 0 and daemon.stats()["errors"] == 0


def test_redis_py(port, is_cluster):
    client = (RedisCluster if is_cluster else redis.Redis)("127.0.0.1", port, decode_responses=True)
    assert [[client.hgetall(key), client.hget(key, "price"), client.hmget(key, "price", "name"), client.hkeys(key)]
            for key in KEYS] == EXPECTED


def test_ioredis(port, is_cluster):
    where = f'{{host: "127.0.0.1", port: {port}}}'
    connect = f"Redis.Cluster([{where}])" if is_cluster else f"Redis({where})"
    program = f"""const Redis = require("ioredis"), client = new {connect};
        const read = key => Promise.all([client.hgetall(key), client.hget(key, "price"),
                                         client.hmget(key, "price", "name"), client.hkeys(key)]);
        Promise.all({KEYS}.map(read)).then(rows => process.stdout.write(JSON.stringify(rows), () => process.exit()));"""
    modules = {**os.environ, "NODE_PATH": str(TOP / "build/node/node_modules")}
    assert json.loads(run("node", "-e", program, env=modules).stdout) == EXPECTED


def test_phpredis(port, is_cluster):
    connect = f'new RedisCluster(null, ["127.0.0.1:{port}"])' if is_cluster else (
        f'new Redis(); $client->connect("127.0.0.1", {port})')
    program = f"""$client = {connect}; $text = fn($value) => $value === false ? null : $value;
        echo json_encode(array_map(fn($key) => [(object)$client->hGetAll($key), $text($client->hGet($key, "price")),
            array_map($text, array_values($client->hMGet($key, ["price", "name"]))), $client->hKeys($key)], {KEYS}));"""
    assert json.loads(run("php", "-r", program).stdout) == EXPECTED
