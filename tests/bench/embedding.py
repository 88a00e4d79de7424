"""Lookups in the caller's own process: libphfd and the Python package beside their peers."""

import importlib
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, cast

from lookups import measure
from rig import CLIENT_CORE, MILLION, Rig, Table, median, ratios, spread

ROWS = 10 * MILLION
BATCH = 1000


def make_files(rig: Rig) -> None:
    """These have the names that peers.c opens."""
    if (rig.folder / "rows.phf").exists():
        return
    os.link(rig.rows(ROWS, "phf"), rig.folder / "rows.phf")
    for store in ("cdb", "lmdb"):
        subprocess.run([rig.program("stores"), "make", store, rig.folder / f"rows.{store}", str(ROWS)], check=True)
    os.sync()


def library(rig: Rig) -> Table:
    table, size = Table(["libphfd", "ns", "beside", "its ns", "its time ÷ libphfd's"]), f":{ROWS}"
    names = {"mapped-cdb": "tinycdb", "lmdb": "LMDB", "absl": "absl, strings", "absl-views": "absl, views"}
    make_files(rig)
    figures = measure(rig, *(name + size for name in ["libphfd", *names]))
    for call, how, peers in [("phfd_get", "singly", list(names)), ("phfd_get_many", "batched", ["mapped-cdb", "lmdb"])]:
        for peer in peers:
            ours, theirs = figures["libphfd" + size, how], figures[peer + size, "singly"]
            table.add(f"`{call}`", median(ours), names[peer], median(theirs), spread(ratios(theirs, ours)))
    return table


def import_phfd(rig: Rig) -> Any:
    sys.path.insert(0, str(rig.build / "python"))
    return importlib.import_module("phfd")


def one_by_one(get: Callable[[Any], Any]) -> Callable[[list[Any]], list[Any]]:
    return lambda keys: [get(key) for key in keys]


def in_batches(get_many: Callable[[list[Any]], list[Any]]) -> Callable[[list[Any]], list[Any]]:
    def ask(keys: list[Any]) -> list[Any]:
        values = []
        for start in range(0, len(keys), BATCH):
            values += get_many(keys[start:start + BATCH])
        return values
    return ask


def python(rig: Rig) -> Table:
    """Each turn has new key objects, as a request would bring. Peers that take bytes are given bytes."""
    table, chance = Table(["Python", "ns", "its time ÷ that of `get`"]), random.Random(1)
    make_files(rig)
    rows = dict(line.split() for line in open(rig.rows(ROWS)))
    keys, cores = list(rows), os.sched_getaffinity(0)
    ours = import_phfd(rig).open(rig.folder / "rows.phf", copy=False)
    lmdb = importlib.import_module("lmdb").open(str(rig.folder / "rows.lmdb"), subdir=False, readonly=True, lock=False)

    def turn(ask: Callable[[list[Any]], list[Any]], count: int, as_bytes: bool) -> float:
        text = " ".join(chance.choices(keys, k=count))
        asked = cast(Any, text.encode() if as_bytes else text).split()
        start = time.perf_counter_ns()
        values = ask(asked)
        took = time.perf_counter_ns() - start
        assert values == [rows[key].encode() if as_bytes else rows[key] for key in text.split()]
        return took / count

    with rig.redis() as server, lmdb.begin() as transaction:
        rig.fill_redis(server, rig.rows(ROWS, "redis"))
        redis = importlib.import_module("redis").Redis(port=server.ports["resp"], single_connection_client=True)
        entrants = {"phfd, `get`": (one_by_one(ours.get), 100_000, False),
                    "phfd, `get_many`": (in_batches(ours.get_many), 100_000, False),
                    "`dict`": (one_by_one(rows.get), 100_000, False),
                    "py-lmdb": (one_by_one(transaction.get), 100_000, True),
                    "redis-py with Redis": (one_by_one(redis.get), 2000, True)}
        os.sched_setaffinity(0, {CLIENT_CORE})
        turns = [{name: turn(*entrant) for name, entrant in entrants.items()} for _ in range(4 * rig.rounds + 2)][2:]
        os.sched_setaffinity(0, cores)
    for name in entrants:
        times, base = [each[name] for each in turns], [each["phfd, `get`"] for each in turns]
        table.add(name, median(times), spread(ratios(times, base)))
    return table


def opening(rig: Rig) -> Table:
    table, phfd = Table(["keys", "`phfd.open` and `close`, µs"]), import_phfd(rig)
    for count in (10_000, ROWS):
        path, times = rig.rows(count, "phf"), []
        for _ in range(200 * rig.rounds):
            start = time.perf_counter_ns()
            phfd.open(path, copy=False).close()
            times.append((time.perf_counter_ns() - start) / 1000)
        table.add(f"{count:,}", f"{statistics.median(times):.0f}")
    return table
