"""What each library, with its defaults, makes of a failure. The table in docs/guide/clients.md is what is expected."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from harness import PATIENCE, TOP, make_fifo, run, wait_until

CLIENTS = Path(__file__).with_name("clients")
LIBRARIES = {"redis-py": "py", "ioredis": "js", "node-redis": "js", "phpredis": "php", "redis-rb": "rb", "hiredis": "c",
             "pymemcache": "py", "pylibmc": "py", "php-memcached": "php", "Dalli": "rb"}
MEMCACHED = list(LIBRARIES)[6:]
ROWS = {library: cells.split(" | ")
        for library,
        cells in re.findall(r"^\| ([\w-]+) \| (value .*) \|$", (TOP / "docs/guide/clients.md").read_text(), re.M)}


@pytest.fixture
def ask(library, tmp_path):
    """Starts the library's program, and returns its process."""
    def start(daemon, key, call="one"):
        port = daemon.port("memcache" if library in MEMCACHED else "resp")
        started.append(subprocess.Popen([*map(str, command), library, call, str(port), key], stdout=subprocess.PIPE,
                                        text=True, env={**os.environ, "NODE_PATH": f"{TOP}/build/node/node_modules"}))
        return started[-1]

    kind, started = LIBRARIES[library], []
    if kind == "c":
        run("cc", CLIENTS / "ask.c", "-lhiredis", "-o", tmp_path / "ask")
        command = [tmp_path / "ask"]
    else:
        command = [{"py": sys.executable, "js": "node", "php": "php", "rb": "ruby"}[kind], CLIENTS / f"ask.{kind}"]
    yield start
    for process in started:
        process.kill()
        process.wait()


def has_client(daemon):
    """A memcached client is still in the listener's backlog, and a Redis client has asked whether we are ready."""
    listener = f"0100007F:{daemon.port('memcache'):04X} 00000000:0000 0A"
    backlog = re.search(rf"{listener} \w+:(\w+)", Path("/proc/net/tcp").read_text())[1]
    return int(backlog, 16) > 0 or daemon.stats()["protocols"]["resp"]["requests"] > 0


def printed(process):
    return process.communicate(timeout=PATIENCE)[0].strip()


def outcome(ask, daemon, key, call, may_retry):
    """What the program prints, or "retries" if it is still asking after it has failed several times."""
    errors = daemon.stats()["errors"]
    process = ask(daemon, key, call)
    if may_retry:
        wait_until(lambda: process.poll() is not None or daemon.stats()["errors"] > errors + 5)
        assert daemon.stats()["errors"] > errors, "the request never came"
        if process.poll() is None:
            process.kill()
            process.wait()
            return "retries"
    return printed(process)


def check_cell(ask, daemon, key, cell):
    """A cell has one part, or one for a single key and one for a batch. A part may name two outcomes."""
    parts = cell.split(", ")
    for call, part in [("one", parts[0]), ("batch", parts[-1])]:
        allowed = part.split(" or ")
        assert outcome(ask, daemon, key, call, "retries" in allowed) in allowed, (key, call)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.slow
def test_a_library_does_what_the_docs_say(serve, file, tmp_path, ask, library):
    hit, miss, mistyped, replying, foreign, loading = ROWS[library]
    table = file("t.tsv", {"{b}": "value", "{a}": "value"})
    shard = serve("--cluster", "127.0.0.1:1,127.0.0.1:2", "--shard", "127.0.0.1:1", table)
    for daemon, key, cell in [(shard, "t:{b}", hit), (shard, "t:{b}absent", miss), (shard, "u:{b}", mistyped),
                              (serve("--memcache-errors", "reply", table), "u:k", replying), (shard, "t:{a}", foreign)]:
        check_cell(ask, daemon, key, cell)

    fifo = make_fifo(tmp_path / "slow.tsv")
    daemon = serve(f"t={fifo}", wait="socketmap listening")
    if loading == "waits":
        process = ask(daemon, "t:k")
        wait_until(lambda: has_client(daemon))
        fifo.write_text("k\tvalue\n")
        assert printed(process) in ("value", "error")  # on a slow machine, its own timeout may come first
    else:
        check_cell(ask, daemon, "t:k", loading)


@pytest.mark.parametrize("library", ["phpredis", "php-memcached", "redis-py"])
def test_too_many_connections_are_no_miss(serve, sample, ask):
    daemon = serve("--max-connections", "1", sample)
    holder = daemon.line()
    assert holder.ask("PING") == "OK PONG"
    assert printed(ask(daemon, "t:FR")) == "error"


def test_phpredis_asks_a_set(daemon):
    script = f"""$client = new Redis(); $client->connect("127.0.0.1", {daemon.port("resp")});
                 echo json_encode([$client->sIsMember("t", "FR"), $client->sIsMember("t", "XX")]);
                 try {{ $client->sIsMember("u", "FR"); }}
                 catch (RedisException $error) {{ echo $error->getMessage(); }}"""
    assert run("php", "-r", script).stdout.startswith("[true,false]FAILED no_such_table ")
