"""Lookups in the caller's own process: libphfd and the Python package beside their peers."""

import importlib
import itertools
import os
import random
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, cast

from lookups import measure
from rig import CLIENT_CORE, HUGE_PAGES, MILLION, SERVER_CORE, Rig, Table, median, on_core, ratios, spread

ROWS = 10 * MILLION
BATCH = 1000
SHAPES = ["fixed", "integers", "uuids", "urls", "long", "words", "hosts"]  # as in maps.cc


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
    names = {"mapped-cdb": "tinycdb", "lmdb": "LMDB"}
    make_files(rig)
    figures = measure(rig, *(name + size for name in ["libphfd", *names]))
    for call, how in [("phfd_get", "singly"), ("phfd_get_many", "batched")]:
        for peer in names:
            ours, theirs = figures["libphfd" + size, how], figures[peer + size, "singly"]
            table.add(f"`{call}`", median(ours), names[peer], median(theirs), spread(ratios(theirs, ours)))
    return table


def race_maps(rig: Rig, shape: str, count: int) -> dict[tuple[str, str], list[float]]:
    command = [*on_core(SERVER_CORE), rig.program("maps"), rig.program("phfctl"), shape, str(count), str(rig.rounds)]
    output = subprocess.check_output(command, env=HUGE_PAGES, text=True, cwd=rig.folder, stderr=subprocess.DEVNULL)
    figures = defaultdict(list)
    for what, name, value in map(str.split, output.splitlines()):
        figures[what, name].append(float(value))
    return figures


def maps(rig: Rig) -> Table:
    """Each ratio is beside the peer that is fastest for those rows, and for hits or for misses."""
    table = Table(["rows", "keys", "bytes a key", "a hit, ns", "its speed", "batched", "a miss, ns", "its speed",
                   "batched"])
    speeds = defaultdict(list)
    for shape, count in itertools.product(SHAPES, [MILLION // 10, MILLION, 10 * MILLION]):
        figures = race_maps(rig, shape, count)
        cells = [median(figures["size", "bytes"], 1)]
        for what in ("hits", "misses"):
            best = min((figures[what, peer] for peer in ("boost", "ankerl", "abseil")), key=statistics.median)
            cells.append(median(figures[what, "singly"]))
            for how in ("singly", "batched"):
                speeds[what, how].append(statistics.median(ratios(best, figures[what, how])))
                cells.append(f"{speeds[what, how][-1]:.2f}")
        table.add(shape, f"{count:,}", *cells)
    table.bars = [(f"in a C process, {what}, {how}: best map", statistics.geometric_mean(each))
                  for (what, how), each in speeds.items()]
    means = [f"{mean:.2f}" for _, mean in table.bars]
    table.add("geometric mean", "", "", "", *means[:2], "", *means[2:])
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


def host_names(count: int, seed: int) -> list[str]:
    chance = random.Random(seed)
    return [f"{chance.getrandbits(chance.randint(16, 48)):x}-{seed}-{n}.example" for n in range(count)]


def baseline_absent(rig: Rig) -> Table:
    """Each build's library reads what its own daemon has published. One asked name in twenty is there."""
    table = Table(["table", "how", "ns", "the baseline's", "its time ÷ ours"])
    lists = [host_names(MILLION // 5, seed) for seed in range(5)]
    names = [name for own in lists for name in own]
    asked = [random.choice(names) if n % 20 == 0 else name for n, name in enumerate(host_names(MILLION, 9))]
    for name, lines in [("asked-all", asked), ("asked-domains", (f"www.{name}" for name in asked)), ("domains", names),
                        *((f"list{n}", own) for n, own in enumerate(lists))]:
        (rig.folder / f"{name}.txt").write_text("\n".join(lines) + "\n")
    (rig.folder / "absent.conf").write_text(
        "[table t]\nfile = domains.txt\nmatch = domain\n[table all]\nlayers = list0, list1, list2, list3, list4\n"
        + "".join(f"[table list{n}]\nfile = list{n}.txt\n" for n in range(5)))
    builds = {"ours": rig.build, "theirs": rig.baseline}
    for side, build in builds.items():
        with rig.phfd(None, "-c", "absent.conf", f"--publish-dir={rig.folder / side}", build=build):
            pass

    def ask(side: str, name: str, keys: str) -> list[float]:
        command = [rig.program("asker"), f"{rig.folder}/{side}/{name}.phf", f"{rig.folder}/asked-{keys}.txt"]
        return list(map(float, subprocess.check_output(command, env={"LD_LIBRARY_PATH": str(builds[side])}).split()))

    for title, name, keys in [("`domain`", "t", "domains"), ("five layers", "all", "all")]:
        ours, theirs = rig.turns(lambda: ask("ours", name, keys), lambda: ask("theirs", name, keys))
        assert ours[0][2] == theirs[0][2] > 0
        for column, how in enumerate(["singly", "batched"]):
            times, base = [turn[column] for turn in ours], [turn[column] for turn in theirs]
            table.add(title, how, median(times), median(base), spread(ratios(base, times)))
    return table
