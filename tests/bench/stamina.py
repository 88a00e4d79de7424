"""Reloads under load, idle connections, and a soak."""

import contextlib
import itertools
import resource
import shutil
import socket
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig import MIB, MILLION, PROTOCOLS, Rig, Server, Table, median, ratios, spread

RATE = 10_000


def two_versions(rig: Rig, count: int) -> tuple[Path, Callable[[Server], None]]:
    """A path to serve, and a way to swap in the other version, which differs by one key."""
    link, longer = rig.folder / "current.tsv", rig.folder / f"{count}-longer.tsv"
    shutil.copy(rig.rows(count), longer)
    with open(longer, "a") as out:
        out.write("one more\tkey\n")
    versions = itertools.cycle([rig.rows(count), longer])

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
    link, swap = two_versions(rig, 10 * MILLION)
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
    for protocol, request in [("line", b"GET t k\n"), ("http", b"GET /v1/tables/t/keys/k HTTP/1.1\r\n\r\n"),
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


def soak(rig: Rig) -> Table:
    table = Table([f"soak of {rig.soak_seconds} s", "first quarter", "last quarter"])
    rows, (link, swap) = rig.rows(200_000), two_versions(rig, 200_000)
    samples = []
    with rig.phfd(link, "--threads=2", core=None) as phfd, contextlib.ExitStack() as stack:
        clients = [stack.enter_context(rig.client(phfd, protocol, rows, depth=16, connections=8))
                   for protocol in PROTOCOLS]
        end = time.monotonic() + rig.soak_seconds
        for client in clients:
            client.begin(rig.soak_seconds)
        while time.monotonic() < end:
            swap(phfd)
            samples.append((phfd.memory() / MIB, phfd.descriptors()))
        lookups = sum(client.finish()[0] for client in clients)
        assert phfd.ask("STATS")["errors"] == 0
    quarter = len(samples) // 4
    for what, series in zip(["resident MiB, median", "descriptors, median"], zip(*samples)):
        table.add(what, *(f"{round(statistics.median(part), 1):g}" for part in (series[:quarter], series[-quarter:])))
    table.add(f"{lookups:,} replies in five protocols across {len(samples):,} swaps", "all right", "all right")
    return table
