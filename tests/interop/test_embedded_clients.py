"""Programs that skip the network: gunicorn's workers with the library, and Redis clients that cache."""

import os
import re
import subprocess
import urllib.request
from pathlib import Path

import pytest

from harness import CONDA, PATIENCE, TOP, free_port, numbered, wait_until

APPLICATION = """
import os, phfd
table = phfd.open("pub/t.phf")
assert len(list(table.values())) == len(table)
open(f"worker-{os.getpid()}", "w").close()

def application(environment, start):
    start("200 OK", [])
    return [table["k1"][:3].encode()]
"""


def test_sixteen_gunicorn_workers_hold_one_copy(serve, peer, file, tmp_path, phfd):
    daemon, port = serve("--publish-dir", "pub", file("t.tsv", numbered(20000, "old" * 300))), free_port()
    file("shop.py", APPLICATION)
    peer(port, "gunicorn", "--workers", 16, "--bind", f"127.0.0.1:{port}", "shop")
    wait_until(lambda: len(list(tmp_path.glob("worker-*"))) == 16)
    published, resident = (tmp_path / "pub/t.phf").stat(), 0
    for worker in tmp_path.glob("worker-*"):
        # The kernel may drop a file's pages at any time, so only the mapping has a lower bound.
        mode, size, share = re.search(r"^\S+ (\S+) .*pub/t\.phf\nSize: +(\d+)(?s:.*?)\nPss: +(\d+)",
                                      Path(f"/proc/{worker.name[7:]}/smaps").read_text(), re.M).groups()
        assert mode == "r--s" and int(size) * 1024 >= published.st_size
        resident += int(share) * 1024
    assert resident < 1.05 * published.st_size
    file("t.tsv", numbered(20000, "new"))
    daemon.json("RELOAD")
    assert {urllib.request.urlopen(f"http://127.0.0.1:{port}/").read() for _ in range(50)} == {b"new"}


def documented(language, port):
    page = (TOP / "docs/guide/clients.md").read_text().split("## Caching in the client")[1]
    return re.search(rf"```{language}\n(.*?)```", page, re.S)[1].replace("7402", str(port))


@pytest.mark.parametrize("language, command, before, after", [
    ("python", [CONDA / "python", "-uc"], "import sys, redis, redis.cache\n",
     "for line in sys.stdin: print(client.get(line.strip()).decode())"),
    ("js", ["node", "-e"], 'const {createClient} = require("redis");\n',
     """client.connect().then(async () => {
          for await (const line of require("readline").createInterface({input: process.stdin}))
            console.log(await client.get(line));
          await client.quit();
        });""")], ids=["redis-py", "node-redis"])
def test_a_client_that_caches_asks_once_and_sees_a_reload(serve, file, language, command, before, after):
    daemon = serve("--keep-previous", file("t.tsv", {"k": "old"}))
    program = before + documented(language, daemon.port("resp")) + after
    with subprocess.Popen([*command, program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                          env={**os.environ, "NODE_PATH": str(TOP / "build/node/node_modules")}) as client:
        def get():
            print("t:k", file=client.stdin, flush=True)
            return client.stdout.readline().strip()

        assert [get() for _ in range(50)] == ["old"] * 50 and daemon.tables()["t"]["hits"] == 1
        file("t.tsv", {"k": "new"})
        for change, value in [("RELOAD", "new"), ("ROLLBACK t", "old")]:
            daemon.json(change)
            wait_until(lambda: get() == value)
            assert [get() for _ in range(50)] == [value] * 50
        assert daemon.tables()["t"]["hits"] == 3
        client.stdin.close()
        assert client.wait(PATIENCE) == 0
