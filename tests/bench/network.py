"""A server's CPU time for each lookup. phfd and its peer take turns of a second."""

import contextlib
import statistics
import subprocess
from pathlib import Path

from rig import MILLION, WORDS, Client, Rig, Table, free_port, median, ratios, spread

HEAD = ["work", "phfd, ns", "beside", "its ns", "its time ÷ phfd's"]
Pending = contextlib.AbstractContextManager[Client]


def compare(rig: Rig, table: Table, work: str, ours: Pending, peer: str, theirs: Pending) -> float:
    with ours as first, theirs as second:
        mine, other = rig.turns(lambda: first.cpu_per_lookup(1), lambda: second.cpu_per_lookup(1))
    table.add(work, median(mine), peer, median(other), spread(ratios(other, mine)))
    return statistics.median(ratios(other, mine))


def protocols(rig: Rig) -> Table:
    table, rows = Table(HEAD), rig.rows(MILLION)
    with rig.phfd(rows) as phfd, rig.redis() as redis, rig.nginx(MILLION) as nginx, \
            rig.memcached(MILLION) as memcached, rig.bare() as bare:
        rig.fill_redis(redis, rig.rows(MILLION, "redis"))
        peers = {"Redis": (redis, "resp"), "nginx map": (nginx, "http-nginx"), "bare epoll": (bare, "bare"),
                 "memcached": (memcached, "memcache-mget"), "phfd, line": (phfd, "line"),
                 "Redis MGET": (redis, "resp-mget")}
        for work, protocol, depth, peer in [
            ("line, 64 deep", "line", 64, "Redis"),
            ("RESP, 64 deep", "resp", 64, "Redis"),
            ("RESP MGET of 64 keys", "resp-mget", 64, "Redis MGET"),
            ("HTTP, 64 deep", "http", 64, "nginx map"),
            ("memcached get of 64 keys", "memcache-mget", 64, "memcached"),
            ("line, unpipelined", "line", 1, "Redis"),
            ("RESP, unpipelined", "resp", 1, "Redis"),
            ("HTTP, unpipelined", "http", 1, "nginx map"),
            ("line, 64 deep", "line", 64, "bare epoll"),
            ("line, unpipelined", "line", 1, "bare epoll"),
            ("HTTP batch of 100 keys", "http-batch", 100, "phfd, line"),
        ]:
            ratio = compare(rig, table, work, rig.client(phfd, protocol, rows, depth), peer,
                            rig.client(*peers[peer], rows, min(depth, 64)))
            if not peer.startswith("phfd"):
                table.bars.append((f"{work}: {peer}", ratio))
    return table


def baseline(rig: Rig) -> Table:
    """This build beside another. A ratio above 1 means that this one is faster."""
    assert rig.baseline is not None
    table, rows = Table(HEAD), rig.rows(MILLION)
    with rig.phfd(rows) as ours, rig.phfd(rows, build=rig.baseline) as theirs:
        for work, protocol, depth in [
            ("line, 64 deep", "line", 64),
            ("RESP, 64 deep", "resp", 64),
            ("HTTP, 64 deep", "http", 64),
            ("memcached, 64 deep", "memcache", 64),
            ("memcached get of 64 keys", "memcache-mget", 64),
            ("RESP MGET of 64 keys", "resp-mget", 64),
            ("HTTP batch of 100 keys", "http-batch", 100),
            ("line, unpipelined", "line", 1),
            ("HTTP, unpipelined", "http", 1),
        ]:
            compare(rig, table, work, rig.client(ours, protocol, rows, depth), "baseline",
                    rig.client(theirs, protocol, rows, depth))
    return table


def as_redis_commands(rows: Path) -> Path:
    path = rows.with_suffix(".commands")
    with open(rows, "rb") as source, open(path, "wb") as out:
        for key, value in (line.rstrip(b"\n").split(b"\t") for line in source):
            out.write(b"*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$%d\r\n%s\r\n" % (len(key), key, len(value), value))
    return path


def over_tls(rig: Rig, table: Table, rows: Path) -> None:
    cert, key, ports = rig.folder / "cert.pem", rig.folder / "key.pem", (free_port(), free_port())
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=bench", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert], check=True, capture_output=True)
    with rig.phfd(rows, f"--resp=tls:127.0.0.1:{ports[0]}", f"--tls-cert={cert}", f"--tls-key={key}") as phfd, \
            rig.redis("--tls-port", ports[1], "--tls-cert-file", cert, "--tls-key-file", key,
                      "--tls-auth-clients", "no") as redis:
        rig.fill_redis(redis, rig.rows(MILLION, "redis"))
        phfd.ports["resp"], redis.ports["resp"] = ports
        compare(rig, table, "TLS", rig.client(phfd, "resp", rows, ca=cert), "Redis",
                rig.client(redis, "resp", rows, ca=cert))


def variety(rig: Rig) -> Table:
    """Other work than the headline's, all of it RESP GET, 64 deep."""
    table, rows, words = Table(HEAD), rig.rows(MILLION), rig.folder / "words.tsv"
    words.write_text("".join(f"{word}\t{n}\n" for n, word in enumerate(WORDS.read_text().split(), 1)))
    for path, cases in [(rows, {"misses": "misses", "skewed keys (Zipf)": "skewed"}),
                        (words, {"663,000 real words": "hits"}),
                        (rig.rows(200_000, value_size=1024), {"1 KiB values, 200,000 keys": "hits"})]:
        with rig.phfd(path) as phfd, rig.redis() as redis:
            rig.fill_redis(redis, as_redis_commands(path))
            for work, keys in cases.items():
                compare(rig, table, work, rig.client(phfd, "resp", path, keys=keys), "Redis",
                        rig.client(redis, "resp", path, keys=keys))
    over_tls(rig, table, rows)
    with rig.phfd(rows, "--threads=2", core=None) as two, rig.phfd(rows) as one:
        compare(rig, table, "two workers", rig.client(two, "resp", rows), "one worker", rig.client(one, "resp", rows))
    return table
