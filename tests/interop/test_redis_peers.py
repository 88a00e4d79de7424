"""The Redis protocol, against Redis itself and its clients."""

import json
import os
import random
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from harness import PATIENCE, TOP, exchange, free_port, numbered, resp, run

DATA = {"FR": "France", "a b": "007", "empty": "", "lines": "x\ny", 'é"': "ü\\"}

READS = """GET t:FR|GET t:XX|GET t:empty|get t:lines|GET t:|GET t|MGET t:FR t:XX t t:empty|STRLEN t:FR|STRLEN t:XX
STRLEN t|EXISTS t:FR t:XX t:FR t|TYPE t:FR|TYPE t:XX|TYPE t|TTL t:FR|TTL t:XX|TTL t|PTTL t:FR|HGET t FR|HGET t XX
HMGET t FR XX empty|HEXISTS t FR|HEXISTS t XX|HSTRLEN t FR|HLEN t|PING|PING x|ECHO x|SELECT 0|SELECT 99|GET|GET a b
HMGET t|NONSENSE a b|EXEC|DISCARD|MULTI|MULTI|GET t:FR|HMGET t FR XX|GET t|EXISTS t:FR|PING|EXEC|MULTI|EXEC|MULTI
GET t:FR|DISCARD|MULTI|NONSENSE|GET t:FR|EXEC|CLIENT GETNAME|CLIENT SETNAME me|CLIENT GETNAME|CONFIG GET appendonly
CONFIG GET nothing|CLUSTER INFO|COMMAND INFO nothing|COMMAND GETKEYS MGET a b|COMMAND GETKEYS ECHO x
HELLO 4|QUIT|PING""".replace("\n", "|").split("|")


@pytest.fixture
def daemon(serve, file):
    return serve(file("t.jsonl", "".join('{"key":%s,"value":%s}\n' % tuple(map(json.dumps, pair))
                                         for pair in DATA.items())))


@pytest.fixture
def real(peer):
    port = free_port()
    peer(port, "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "")
    return port


@pytest.mark.parametrize("version", ["2", "3"])
def test_replies_equal_those_of_redis(daemon, real, version):
    client = redis.Redis(port=real)
    client.hset("t", mapping=DATA)
    client.mset({f"t:{key}": value for key, value in DATA.items()})
    script = resp("HELLO", version) + b"GET 't:a b'\r\n\r\nECHO \"\\x41\\n\"\n" + resp("GET", 't:é"')
    script += b"".join(resp(*command.split()) for command in READS)

    def replies(address):
        hello, rest = exchange(address, script).split(b"modules")
        return re.sub(rb"\$\d\r\n7\.[\d.]+|id\r\n:\d+", b"", hello), rest.split(b"\r\n")

    assert replies(daemon.address("resp")) == replies(real)


def test_a_default_table_takes_keys_whole(serve, file, real):
    table = {"t": "1", "a:b": "2"}
    daemon = serve("--default-table", "t", file("t.tsv", table), file("u.tsv", {"k": "v"}))
    redis.Redis(port=real).mset(table)
    script = b"GET t\nGET a:b\nGET u:k\nTYPE t\nEXISTS u t\nDBSIZE\n"
    assert daemon.talk(script, "resp") == exchange(real, script)
    assert daemon.talk(b"HGET u k\n", "resp") == b"$1\r\nv\r\n"


def test_a_table_is_a_set_and_is_matched_as_redis_does(serve, file, real):
    chance = random.Random(1)
    keys = sorted({"".join(chance.choices("ab-]^\\*", k=chance.randint(1, 4))) for _ in range(300)})
    daemon = serve(file("t.json", json.dumps(keys)))
    ours, theirs = redis.Redis(port=daemon.port("resp")), redis.Redis(port=real)
    theirs.sadd("t", *keys)
    script = b"SISMEMBER t a\nSISMEMBER t x\nSMISMEMBER t a x b\nSCARD t\nSMISMEMBER t\n"
    assert daemon.talk(script, "resp") == exchange(real, script)
    for _ in range(1000):
        pattern = "".join(chance.choices("ab-[[]^\\**?", k=chance.randint(1, 6)))
        assert sorted(ours.sscan_iter("t", pattern, 999)) == sorted(theirs.sscan_iter("t", pattern, 999)), pattern


def test_command_gives_the_arity_and_keys_that_redis_gives(daemon, real):
    def described(port):
        return {name: ([command[member] for member in ("arity", "first_key_pos", "last_key_pos", "step_count")],
                       "readonly" in command["flags"]) for name, command in redis.Redis(port=port).command().items()}

    ours = described(daemon.port("resp"))
    assert len(ours) == daemon.redis("COMMAND", "COUNT") > 30 and ours.items() <= described(real).items()


@pytest.mark.parametrize("unix", [False, True], ids=["tcp", "unix"])
@pytest.mark.slow
def test_redis_py_completes_a_pipeline_of_a_million(serve, file, tmp_path, unix):
    table = {f"key-{n}": n for n in range(1000)}
    daemon = serve("--threads", "1", "--resp", f"unix:{tmp_path}/s" if unix else "127.0.0.1:0", file("t.tsv", table))
    where = {"unix_socket_path": f"{tmp_path}/s"} if unix else {"port": daemon.port("resp")}
    pipeline = redis.Redis(**where, socket_timeout=PATIENCE).pipeline(transaction=False)
    for key in [f"t:{key}" for key in table] * 1000:
        pipeline.get(key)
    other = daemon.line()
    with ThreadPoolExecutor(1) as pool:
        replies = pool.submit(pipeline.execute)
        while not replies.done():
            assert other.ask("GET t key-7") == "OK 7"
    assert replies.result() == [b"%d" % n for n in range(1000)] * 1000


def test_redis_cli_scans_and_watches(serve, file):
    port = serve(file("t.tsv", numbered(5000)), file("u.tsv", {"k": "long"})).port("resp")
    assert sorted(run("redis-cli", "-p", port, "--scan").stdout.split()) == sorted(
        [f"t:{key}" for key in numbered(5000)] + ["u:k"])
    assert run("redis-cli", "-p", port, "--scan", "--pattern", "u*").stdout == "u:k\n"
    assert "Biggest string found '\"u:k\"' has 4 bytes" in run("redis-cli", "-p", port, "--bigkeys").stdout
    with subprocess.Popen(["stdbuf", "-oL", "redis-cli", "-p", str(port), "--stat"], stdout=subprocess.PIPE) as stat:
        row = [stat.stdout.readline() for _ in range(3)][2]
        stat.terminate()
    assert re.fullmatch(rb"5001 +[\d.]+M +[1-9] +0 +\d{3,} \(\+0\) +4 *\n", row)


def test_redis_py(daemon):
    client = redis.Redis(port=daemon.port("resp"), client_name="me", decode_responses=True)
    assert client.mget(f"t:{key}" for key in DATA) == list(DATA.values())
    assert client.pipeline().get("t:FR").hget("t", "XX").hlen("t").execute() == ["France", None, len(DATA)]
    assert client.info()["loading"] == 0 and client.dbsize() == len(DATA)
    with pytest.raises(redis.ResponseError, match="read-only"):
        client.set("t:FR", "x")


def test_redis_cli_and_redis_benchmark(daemon):
    port = daemon.port("resp")
    assert run("redis-cli", "-3", "-p", port, "HGET", "t", "FR").stdout == "France\n"
    assert "errors: 0, replies: 2" in run("redis-cli", "-p", port, "--pipe", input="GET t:FR\r\nPING\r\n").stdout
    for work in (["-t", "ping"], ["-P", "16", "GET", "t:FR"]):
        done = run("redis-benchmark", "-p", port, "-n", 1600, "-c", 4, "-q", *work)
        assert "requests per second" in done.stdout and done.stderr == ""
    assert daemon.tables()["t"]["hits"] >= 1602 and daemon.stats()["errors"] == 0


@pytest.mark.parametrize("script", [
    """const client = await require("redis").createClient({socket: {host: "127.0.0.1", port}}).connect();
       console.log(await client.get("t:FR"), await client.mGet(["t:XX"]),
                   await client.multi().hGet("t", "FR").exec());""",
    """const client = new (require("ioredis"))(port, "127.0.0.1");
       console.log(await client.get("t:FR"), await client.mget("t:XX"),
                   (await client.multi().hget("t", "FR").exec()).map(pair => pair[1]));""",
], ids=["redis", "ioredis"])
def test_node_clients(daemon, script):
    program = f"(async port => {{ {script} await client.quit(); }})({daemon.port('resp')})"
    modules = {**os.environ, "NODE_PATH": str(TOP / "build/node/node_modules")}
    assert run("node", "-e", program, env=modules).stdout == "France [ null ] [ 'France' ]\n"
