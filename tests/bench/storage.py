"""Tables on disk, and compressed ones."""

import contextlib
import json
import mmap
import os
import random
import shutil
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig import CLIENT_CORE, MIB, MILLION, Client, Rig, Server, Table, in_words, median, ratios, spread

ROW_SIZE = 50
DEPTH = 64
COLD_SECONDS = 0.5  # so short that hardly any page is asked for twice
RATE = 5000
FLAT_OUT = MILLION  # a rate that is never reached, so that the client sleeps and does not poll
OUI = Path("/usr/share/ieee-data/oui.csv")


def evict(path: Path) -> None:
    with open(path) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm(path: Path) -> None:
    with open(path, "rb", buffering=0) as file:
        while file.read(MIB):
            pass


def write_sample(rows: Path, count: int) -> Path:
    """Rows from all over the file."""
    with open(rows) as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        places = sorted(random.Random(1).sample(range(0, len(data), ROW_SIZE), count))
        (sample := rows.with_suffix(".sample")).write_bytes(b"".join(data[at:at + ROW_SIZE] for at in places))
    return sample


def count_right(server: Server, sample: Path) -> int:
    rows, right = [row.split(b"\t") for row in sample.read_bytes().splitlines(True)], 0
    with socket.create_connection(("127.0.0.1", server.ports["line"])) as client, client.makefile("rb") as replies:
        for at in range(0, len(rows), 1000):
            client.sendall(b"".join(b"GET t %s\n" % key for key, _ in rows[at:at + 1000]))
            right += sum(replies.readline() == b"OK " + value for _, value in rows[at:at + 1000])
    return right


@contextlib.contextmanager
def on_disk(rig: Rig, rows: Path) -> Iterator[tuple[Server, Path]]:
    """The daemon and its file. The same worker serves a table in memory, to Redis clients."""
    state, config = rig.folder / "disk-state", rig.folder / "disk.conf"
    config.write_text(f"[table t]\nfile = {rows}\nstorage = disk\n[table m]\nfile = {rig.rows(10000)}\n")
    with rig.phfd(None, "-c", str(config), "--default-table=m", "--threads=1", "--max-memory=3G",
                  f"--state-dir={state}", core=None) as server:
        server.wait_until(lambda: bool(server.ask("STATS")["state_dir"]["saved"]))
        yield server, next(state.glob("table-t-*"))
    shutil.rmtree(state)


def load_seconds(server: Server) -> float:
    return next(float(table["build_ms"]) / 1000 for table in server.ask("TABLES")["tables"] if table["name"] == "t")


def rate_of(client: Client, seconds: float) -> float:
    start = time.monotonic()
    client.begin(seconds)
    return client.finish()[0] / (time.monotonic() - start)


def cold_rate(client: Client, path: Path) -> float:
    evict(path)
    return rate_of(client, COLD_SECONDS)


def fio(path: Path) -> float:
    output = subprocess.run(["fio", "--name=reads", f"--filename={path}", "--readonly", "--rw=randread", "--bs=4k",
                             "--direct=1", "--ioengine=libaio", f"--iodepth={DEPTH}", "--runtime=1", "--norandommap",
                             "--randrepeat=0", "--output-format=json"], check=True, capture_output=True).stdout
    return float(json.loads(output)["jobs"][0]["read"]["iops"])


def settle(path: Path) -> None:
    """A disk is slow for a while after a large write. This waits up to ten seconds for a steady rate."""
    os.sync()
    rates = [fio(path) for _ in range(5)]
    while min(rates[-5:]) < 0.75 * max(rates) and len(rates) < 10:
        rates.append(fio(path))


def p99_during(small: Client, work: Callable[[], object]) -> float:
    """In µs. The work takes about a second."""
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        time.sleep(0.2)
        small.begin(0.7)
        p99 = small.finish()[1] / 1000
        working.result()
    return p99


def add_tail_latencies(rig: Rig, table: Table, small: Client, large: Client, path: Path) -> None:
    """On a virtual machine the disk may need a core too, so it matters whether one is left free."""
    def add(where: str, other_name: str, other: Callable[[], object]) -> None:
        busy, beside = [], []
        for _ in range(4 * rig.rounds):
            evict(path)
            busy.append(p99_during(small, lambda: rate_of(large, 1)))
            beside.append(p99_during(small, other))
        table.add(f"p99 of a table in memory meanwhile, {where}, µs", median(busy), other_name, median(beside),
                  f"{statistics.median(busy) / statistics.median(beside):.2f}")

    add("on both cores", "while fio reads instead", lambda: fio(path))
    for thread in os.listdir(f"/proc/{small.server.process.pid}/task"):
        os.sched_setaffinity(int(thread), {CLIENT_CORE})
    add("all on one core", "with no reads", lambda: None)
    for thread in os.listdir(f"/proc/{small.server.process.pid}/task"):
        os.sched_setaffinity(int(thread), os.sched_getaffinity(0))


def disk(rig: Rig) -> Table:
    count = rig.millions(30, 200)
    table, rows = Table([f"{in_words(count)} keys", "on disk", "beside", "its figure", "ratio"]), rig.rows(count)
    sample, on_disk_seconds, in_memory_seconds = write_sample(rows, MILLION), [], []
    for _ in range(rig.rounds):
        warm(rows)
        with rig.phfd(rows, core=None) as server:
            in_memory_seconds.append(load_seconds(server))
            in_memory = server.memory()
        warm(rows)
        with on_disk(rig, rows) as (server, _):
            on_disk_seconds.append(load_seconds(server))
    table.add("load, s", median(on_disk_seconds, 1), "in memory", median(in_memory_seconds, 1),
              spread(ratios(on_disk_seconds, in_memory_seconds)))

    with on_disk(rig, rows) as (server, path):
        assert count_right(server, sample) == MILLION
        table.add("resident memory, bytes a key", f"{server.memory() / count:.1f}", "in memory",
                  f"{in_memory / count:.1f}", f"{server.memory() / in_memory:.2f}")
        with rig.client(server, "line", sample, DEPTH, connections=1, rate=FLAT_OUT) as large:
            settle(path)
            turns = [(cold_rate(large, path), fio(path)) for _ in range(2 * rig.rounds)]
            ours, theirs = zip(*turns)
            table.add("cold lookups a second, 64 deep", median(ours), "fio", median(theirs),
                      spread(ratios(ours, theirs)))

            with rig.client(server, "resp", rig.rows(10000), 1, rate=RATE) as small:
                add_tail_latencies(rig, table, small, large, path)

        with open(rows, "r+b") as file:
            file.seek(ROW_SIZE - 2)
            file.write(b"!")
        reload = server.ask("RELOAD t")
        assert reload["tables"][0]["changed"] == 1
        seconds, load = reload["duration_ms"] / 1000, statistics.median(on_disk_seconds)
        table.add("reload of one changed row, s", f"{seconds:.1f}", "its load", f"{load:.1f}", f"{seconds / load:.2f}")
        peak = server.memory("VmHWM") / MIB
        table.add("peak memory of all that, MiB", f"{peak:,.0f}", "`max-memory`", "3,072", f"{peak / 3072:.2f}")
    rows.unlink()
    return table


def stores(rig: Rig) -> Table:
    """phfd is asked over loopback, and the others are called as libraries."""
    count = rig.millions(15, 50)  # a cdb file cannot pass 4 GiB
    table = Table([f"{in_words(count)} keys, lookups a second", "phfd", "LMDB", "tinycdb", "phfd ÷ LMDB",
                   "phfd ÷ tinycdb"])
    rows, peers = rig.rows(count), {kind: rig.folder / f"store.{kind}" for kind in ("lmdb", "cdb")}
    sample = write_sample(rows, 3 * MILLION)
    for kind, file in peers.items():
        subprocess.run([rig.program("stores"), "make", kind, file, str(count)], check=True)
    os.sync()

    def peer_rate(kind: str, threads: int, cold: bool) -> float:
        if cold:
            evict(peers[kind])
        return float(subprocess.run([rig.program("stores"), "read", kind, peers[kind], str(count), str(threads),
                                     str(int(1000 * COLD_SECONDS)), *["cold"] * cold],
                                    check=True, capture_output=True).stdout)

    with on_disk(rig, rows) as (server, path):
        for work, depth, threads, cold in [("warm, one thread", DEPTH, 1, False), ("cold, one at a time", 1, 1, True),
                                           ("cold, 64 at a time", DEPTH, DEPTH, True)]:
            with rig.client(server, "line", sample, depth, connections=1 if cold else 4) as client:
                for file in [] if cold else [path, *peers.values()]:
                    warm(file)
                if cold:
                    settle(path)
                ours, lmdb, cdb = zip(*[(cold_rate(client, path) if cold else rate_of(client, COLD_SECONDS),
                                         *(peer_rate(kind, threads, cold) for kind in peers))
                                        for _ in range(rig.rounds)])
            table.add(work, median(ours), median(lmdb), median(cdb), spread(ratios(ours, lmdb)),
                      spread(ratios(ours, cdb)))
        sizes = [file.stat().st_size for file in (path, *peers.values())]
        table.add("the file, bytes a key", *(f"{size / count:.1f}" for size in sizes),
                  *(f"{sizes[0] / size:.2f}" for size in sizes[1:]))
    for file in (rows, *peers.values()):
        file.unlink()
    return table


def compression(rig: Rig) -> Table:
    table, flags = Table(["oui.csv", "compressed", "beside", "its figure", "its ÷ compressed"]), [
        "--key=Assignment", "--duplicates=first"]
    lines = subprocess.run([rig.program("phfctl"), "dump", *flags, OUI], check=True, capture_output=True).stdout
    pairs = [line[len('{"key":"'):-1].split(b'","value":', 1) for line in lines.split(b"\n")[:-1]]
    (rows := rig.folder / "oui.tsv").write_bytes(b"".join(b"%s\t%s\n" % (key, value) for key, value in pairs))
    (commands := rig.folder / "oui.redis").write_bytes(b"".join(
        b"*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$%d\r\n%s\r\n" % (len(key), key, len(value), value) for key, value in pairs))

    with rig.phfd(OUI, *flags, "--compress=zstd") as packed, rig.phfd(OUI, *flags) as plain, rig.redis() as redis:
        rig.fill_redis(redis, commands)
        for name, field, unit in [("the table's memory, KiB", "bytes", 1024), ("load, ms", "build_ms", 1)]:
            ours, theirs = (server.ask("TABLES")["tables"][0][field] / unit for server in (packed, plain))
            table.add(name, f"{ours:,.0f}", "plain", f"{theirs:,.0f}", f"{theirs / ours:.2f}")
        for name, peer in [("Redis", redis), ("plain", plain)]:
            with rig.client(packed, "resp", rows) as first, rig.client(peer, "resp", rows) as second:
                mine, other = zip(*[(first.cpu_per_lookup(1), second.cpu_per_lookup(1)) for _ in range(rig.rounds)])
            table.add("CPU for a lookup, RESP 64 deep, ns", median(mine), name, median(other),
                      spread(ratios(other, mine)))
    return table
