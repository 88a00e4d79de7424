"""Reloads under load, idle connections, and a soak."""

import contextlib
import itertools
import mmap
import os
import resource
import shutil
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig import MIB, MILLION, PROTOCOLS, Rig, Server, Table, median, ratios, spread

RATE = 10_000
MAX_SWAP_SECONDS = 60
BEGUN, ANSWERED, OVER = range(3)  # the members of struct board in load.c

# The soak's clients and their depths. A request of many keys has more than the daemon looks up at a time.
SOAKERS = {**dict.fromkeys(PROTOCOLS, 16),
           **dict.fromkeys(["line-mget", "resp-mget", "memcache-mget", "http-batch"], 200)}


def with_one_more_key(rows: Path) -> Path:
    path = rows.with_stem(f"{rows.stem}-longer")
    if not path.exists():
        shutil.copy(rows, path)
        with open(path, "a") as out:
            out.write("one more\tkey\n")
        os.sync()
    return path


def with_other_values(rows: Path) -> Path:
    """Every byte of every value differs, so that even a torn value belongs to neither version."""
    path, shift = rows.with_stem(f"{rows.stem}-other"), bytes.maketrans(b"0123456789abcdef", b"123456789abcdef0")
    with open(rows, "rb") as source, open(path, "wb") as out:
        for key, value in (line.split(b"\t") for line in source):
            out.write(key + b"\t" + value.translate(shift))
    return path


def two_versions(rig: Rig, first: Path, second: Path) -> tuple[Path, Callable[[Server], None]]:
    """A path to serve, which leads to the first version, and a way to swap in the other."""
    link, versions = rig.folder / "current.tsv", itertools.cycle([first, second])

    def flip() -> None:
        link.unlink(missing_ok=True)
        link.symlink_to(next(versions))

    def swap(phfd: Server) -> None:
        flip()
        assert phfd.ask("RELOAD")["tables"][0]["action"] == "swapped"

    flip()
    return link, swap


def reloads(rig: Rig) -> Table:
    table, rows = Table(["10 million keys", "steady", "with reloads", "ratio"]), rig.rows(10 * MILLION)
    link, swap = two_versions(rig, rows, with_one_more_key(rows))
    steady, busy = [], []
    durations: list[float] = []
    with rig.phfd(link, "--threads=1", core=None) as phfd, ThreadPoolExecutor(1) as pool, \
            rig.client(phfd, "line", rows, depth=1, rate=RATE, core=None) as client:
        before = phfd.memory()
        for _ in range(20):
            client.begin(1)
            steady.append(client.finish()[1] / 1000)
            reload = pool.submit(swap, phfd)
            client.begin(0.9 * min(durations, default=1))
            busy.append(client.finish()[1] / 1000)
            reload.result()
            durations.append(phfd.ask("STATS")["reloads"]["recent"][0]["duration_ms"] / 1000)
        table.add(f"p99 latency at {RATE:,} requests a second, µs", median(steady), median(busy),
                  spread(ratios(busy, steady)))
        for what, after in [("peak memory, MiB", phfd.memory("VmHWM")),
                            ("memory after 20 reloads, MiB", phfd.memory())]:
            table.add(what, f"{before / MIB:,.0f}", f"{after / MIB:,.0f}", f"{after / before:.2f}")
        table.add("time to reload, s", "", median(durations, 1), "")
    return table


def idle(rig: Rig) -> Table:
    table, count = Table(["10,000 idle connections, each after one request", "daemon's bytes each"]), 10_000
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    for protocol, request in [("line", b"GET t k\n"), ("http", b"GET /v1/tables/t/keys/k HTTP/1.1\r\nHost: x\r\n\r\n"),
                              ("resp", b"GET k\r\n")]:
        with rig.phfd(rig.rows(1000), f"--max-connections={2 * count}") as phfd, contextlib.ExitStack() as stack:
            before = phfd.memory()
            for _ in range(count):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", phfd.ports[protocol])))
                client.sendall(request)
                assert client.recv(999)
            assert phfd.ask("STATS")["connections"] > count
            table.add(protocol, f"{(phfd.memory() - before) / count:,.0f}")
    return table


@contextlib.contextmanager
def new_board(path: Path) -> Iterator[memoryview]:
    """Memory shared with the clients, which read it around every round."""
    path.write_bytes(bytes(mmap.PAGESIZE))
    with open(path, "r+b") as file, mmap.mmap(file.fileno(), 0) as page, memoryview(page).cast("Q") as board:
        board[BEGUN] = board[ANSWERED] = 1
        yield board


def soak(rig: Rig) -> Table:
    """Fails on a reply that mixes two versions, or that shows the old one after RELOAD has answered."""
    table = Table([f"soak of {rig.soak_seconds} s", "first quarter", "last quarter"])
    rows, board_path = rig.rows(200_000), rig.folder / "board"
    other = with_other_values(rows)
    link, swap = two_versions(rig, rows, other)
    samples = []
    with rig.phfd(link, "--threads=2", core=None) as phfd, new_board(board_path) as board, \
            contextlib.ExitStack() as stack:
        # The daemon deals connections out in turn, and clients connect one after another, so each has every worker.
        clients = [stack.enter_context(rig.client(phfd, protocol, rows, depth, connections=8,
                                                  swaps=(other, board_path)))
                   for protocol, depth in SOAKERS.items()]
        end = time.monotonic() + rig.soak_seconds
        for client in clients:
            client.begin(rig.soak_seconds + MAX_SWAP_SECONDS)
        while time.monotonic() < end:
            generation = board[BEGUN] = board[ANSWERED] + 1
            swap(phfd)
            board[ANSWERED] = generation
            samples.append((phfd.memory() / MIB, phfd.descriptors()))
            for client in clients:
                client.confirm(generation)
        board[OVER] = 1
        lookups = sum(client.finish()[0] for client in clients)
        assert phfd.ask("STATS")["errors"] == 0
    quarter = max(len(samples) // 4, 1)
    for what, series in zip(["resident MiB, median", "descriptors, median"], zip(*samples)):
        table.add(what, *(f"{round(statistics.median(part), 1):g}" for part in (series[:quarter], series[-quarter:])))
    table.add(f"{lookups:,} lookups in five protocols across {len(samples):,} swaps",
              *["none wrong, mixed or stale"] * 2)
    return table
