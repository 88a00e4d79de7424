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
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from embedding import import_phfd
from rig import MIB, PROTOCOLS, Rig, Server, Table

MAX_SWAP_SECONDS = 60
BEGUN, ANSWERED, OVER = range(3)  # the members of struct board in load.c

# The soak's clients and their depths. A request of many keys has more than the daemon looks up at a time.
SOAKERS = {**dict.fromkeys([*PROTOCOLS, "spop", "http-gate"], 16),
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


def two_versions(rig: Rig, first: Path, second: Path, build: str,
                 name: str = "t") -> tuple[Path, Callable[[Server], None]]:
    """A path to serve, which leads to the first version, and a way to swap in the other by this kind of build."""
    link, versions = rig.folder / "current.tsv", itertools.cycle([first, second])

    def flip() -> None:
        link.unlink(missing_ok=True)
        link.symlink_to(next(versions))

    def swap(phfd: Server) -> None:
        flip()
        change = next(table for table in phfd.ask("RELOAD")["tables"] if table["name"] == name)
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


def in_parts(rows: Path) -> Path:
    folder, lines = rows.with_suffix(".parts"), rows.read_bytes().splitlines(keepends=True)
    folder.mkdir()
    for part in range(8):
        (folder / f"part-{part}.tsv").write_bytes(b"".join(lines[part::8]))
    (folder / "_SUCCESS").touch()
    return folder


def read_published(rig: Rig, path: Path, versions: tuple[Path, Path], board: memoryview) -> int:
    """Judges the library's answers as load.c does the daemon's, and returns how many there were."""
    odd, even = (dict(line.split("\t") for line in rows.read_text().splitlines()[::50]) for rows in versions)
    keys, values, lookups = list(odd), [list(even.values()), list(odd.values())], 0
    with import_phfd(rig).open(path) as published:
        while not board[OVER]:
            answered = board[ANSWERED]
            found = published.get_many(keys)
            assert found in (values[generation % 2] for generation in range(answered, board[BEGUN] + 1))
            lookups += len(keys)
            time.sleep(0.005)
    return lookups


def soak_once(rig: Rig, table: Table, work: str, seconds: float, rows: Path, tables: list[str],
              swap: Callable[[Server], None]) -> None:
    """The table t starts with the rows, and each swap gives them their other values."""
    other, board_path, published = with_other_values(rows), rig.folder / "board", rig.folder / "published"
    dialects = {"http": "http-layered", "http-batch": "http-batch-layered"} if len(tables) > 1 else {}
    samples = []
    with rig.phfd(None, "--threads=2", f"--publish-dir={published}", *tables, core=None) as phfd, \
            new_board(board_path) as board, ThreadPoolExecutor() as pool, contextlib.ExitStack() as stack:
        # The daemon deals connections out in turn, and clients connect one after another, so each has every worker.
        clients = [stack.enter_context(rig.client(phfd, dialects.get(protocol, protocol), rows, depth, connections=8,
                                                  swaps=(other, board_path)))
                   for protocol, depth in SOAKERS.items()]
        end = time.monotonic() + seconds
        for client in clients:
            client.begin(seconds + MAX_SWAP_SECONDS)
        reader = pool.submit(read_published, rig, published / "t.phf", (rows, other), board)
        try:
            while time.monotonic() < end and not reader.done():
                generation = board[BEGUN] = board[ANSWERED] + 1
                swap(phfd)
                board[ANSWERED] = generation
                samples.append((phfd.memory() / MIB, phfd.descriptors()))
                for client in clients:
                    client.confirm(generation)
        finally:
            board[OVER] = 1
        lookups = reader.result() + sum(client.finish()[0] for client in clients)
        assert phfd.ask("STATS")["errors"] == 0
    quarter = max(len(samples) // 4, 1)
    table.add(work, f"{seconds:,.0f}", f"{len(samples):,}", f"{lookups:,}",
              *(" → ".join(f"{round(statistics.median(part), 1):g}" for part in (series[:quarter], series[-quarter:]))
                for series in zip(*samples)))


def soak(rig: Rig) -> Table:
    """Fails on a reply that mixes two versions, or that shows the old one after RELOAD has answered."""
    table = Table(["soak", "seconds", "swaps", "lookups, all right", "resident MiB", "descriptors"])
    many, few = rig.rows(200_000), rig.rows(10_000)
    for build, rows, ballast in [("full", many, many), ("incremental", few, rig.rows(1_400_000))]:
        link, swap = two_versions(rig, with_ballast(rows, ballast), with_ballast(with_other_values(rows), ballast),
                                  build)
        soak_once(rig, table, f"one file, {build} builds", rig.soak_seconds / 15, rows, [f"t={link}"], swap)

    link, swap = two_versions(rig, in_parts(many), in_parts(with_other_values(many)), "full", "parts")
    for name in ("ours", "withdrawn"):
        (rig.folder / f"{name}.tsv").write_text("".join(f"{name}{n}\t{n}\n" for n in range(1000)))
    soak_once(rig, table, "layers over parts, full builds", rig.soak_seconds, many,
              ["--layers=t=ours,parts", "--except=withdrawn", "ours.tsv", "withdrawn.tsv", f"parts={link}"], swap)
    return table
