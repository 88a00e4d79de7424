"""Idle connections, and a soak."""

import contextlib
import itertools
import mmap
import os
import resource
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from rig import MIB, PROTOCOLS, Rig, Server, Table

MAX_SWAP_SECONDS = 60
BEGUN, ANSWERED, OVER = range(3)  # the members of struct board in load.c

# The soak's clients and their depths. A request of many keys has more than the daemon looks up at a time.
SOAKERS = {**dict.fromkeys(PROTOCOLS, 16),
           **dict.fromkeys(["line-mget", "resp-mget", "memcache-mget", "http-batch"], 200)}


def with_other_values(rows: Path) -> Path:
    """Every byte of every value differs, so that even a torn value belongs to neither version."""
    path, shift = rows.with_stem(f"{rows.stem}-other"), bytes.maketrans(b"0123456789abcdef", b"123456789abcdef0")
    if path.exists():
        return path
    with open(rows, "rb") as source, open(path, "wb") as out:
        for key, value in (line.split(b"\t") for line in source):
            out.write(key + b"\t" + value.translate(shift))
    os.sync()
    return path


def two_versions(rig: Rig, first: Path, second: Path, build: str) -> tuple[Path, Callable[[Server], None]]:
    """A path to serve, which leads to the first version, and a way to swap in the other by this kind of build."""
    link, versions = rig.folder / "current.tsv", itertools.cycle([first, second])

    def flip() -> None:
        link.unlink(missing_ok=True)
        link.symlink_to(next(versions))

    def swap(phfd: Server) -> None:
        flip()
        change = phfd.ask("RELOAD")["tables"][0]
        assert (change["action"], change["build"]) == ("swapped", build)

    flip()
    return link, swap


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


def with_ballast(rows: Path, ballast: Path) -> Path:
    """The rows, followed by the other rows of a longer file."""
    path, start = rows.with_stem(f"{rows.stem}-ballast"), rows.read_bytes()
    path.write_bytes(start + ballast.read_bytes()[len(start):])
    return path


def soak_once(rig: Rig, table: Table, build: str, rows: Path, ballast: Path) -> None:
    other, board_path, seconds = with_other_values(rows), rig.folder / "board", rig.soak_seconds / 2
    link, swap = two_versions(rig, with_ballast(rows, ballast), with_ballast(other, ballast), build)
    samples = []
    with rig.phfd(link, "--threads=2", core=None) as phfd, new_board(board_path) as board, \
            contextlib.ExitStack() as stack:
        # The daemon deals connections out in turn, and clients connect one after another, so each has every worker.
        clients = [stack.enter_context(rig.client(phfd, protocol, rows, depth, connections=8,
                                                  swaps=(other, board_path)))
                   for protocol, depth in SOAKERS.items()]
        end = time.monotonic() + seconds
        for client in clients:
            client.begin(seconds + MAX_SWAP_SECONDS)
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
    table.add(f"{build} builds", f"{len(samples):,}", f"{lookups:,}",
              *(" → ".join(f"{round(statistics.median(part), 1):g}" for part in (series[:quarter], series[-quarter:]))
                for series in zip(*samples)))


def soak(rig: Rig) -> Table:
    """Fails on a reply that mixes two versions, or that shows the old one after RELOAD has answered."""
    table = Table([f"soak of {rig.soak_seconds} s", "swaps", "lookups, all right", "resident MiB", "descriptors"])
    soak_once(rig, table, "full", rig.rows(200_000), rig.rows(200_000))
    soak_once(rig, table, "incremental", rig.rows(10_000), rig.rows(1_400_000))
    return table
