"""From start to ready, on every core, with the file in the page cache."""

import contextlib
import shutil
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from lookups import measure
from rig import MIB, MILLION, Rig, Server, Table, in_words, median, ratios, spread
from stamina import two_versions, with_other_values
from warming import memory_kept_warm, warm_memory

BIG = 10 * MILLION
DATA = 48  # bytes in a key and its value


def start_clock(path: Path) -> float:
    """The time at which a load of this file begins, with memory that is ready for it."""
    size = sum(part.stat().st_size for part in path.iterdir()) if path.is_dir() else path.stat().st_size
    warm_memory(max(3 * size // 2, min(8 * size, 1536 * MIB)) or 1536 * MIB)  # a pipe has no size
    return time.monotonic()


def load(rig: Rig, path: Path, *flags: str, build: Path | None = None) -> tuple[float, float, float]:
    """Seconds, and the resident and the peak bytes."""
    start = start_clock(path)
    with rig.phfd(path, *flags, core=None, build=build) as phfd:
        return time.monotonic() - start, phfd.memory(), phfd.memory("VmHWM")


@contextlib.contextmanager
def until_it_answers(pending: contextlib.AbstractContextManager[Server], tsv: Path) -> Iterator[tuple[Server, float]]:
    """Starts a server, and gives the seconds until it has rightly answered a lookup of the file's first key."""
    with open(tsv, "rb") as rows:
        key, value = rows.readline().split()
    start = start_clock(tsv)
    with pending as server:
        server.wait_until(lambda: server.serves(key, value))
        yield server, time.monotonic() - start


def load_and_reload(rig: Rig, tsv: Path) -> tuple[float, float, float]:
    """Seconds to start, the resident bytes then, and the peak bytes across a full build."""
    link, swap = two_versions(rig, tsv, with_other_values(tsv), "full")
    with until_it_answers(rig.phfd(link, core=None), tsv) as (phfd, seconds):
        resident = phfd.memory()
        swap(phfd)
        return seconds, resident, phfd.memory("VmHWM")


def restore(pending: contextlib.AbstractContextManager[Server], tsv: Path) -> tuple[float, float]:
    """Seconds to start from a saved form of the file, and the resident bytes then."""
    with until_it_answers(pending, tsv) as (server, seconds):
        return seconds, server.memory()


def pipe_into_redis(rig: Rig, commands: Path, rdb: Path) -> tuple[float, float]:
    """Seconds, and the resident bytes. The first time, it then saves the RDB file."""
    start = start_clock(commands)
    with rig.redis(core=None) as redis:
        with memory_kept_warm():
            rig.fill_redis(redis, commands)
        figures = time.monotonic() - start, redis.memory()
        if not rdb.exists():
            rig.save_redis(redis, rdb)
        return figures


def restore_redis(rig: Rig, rdb: Path, tsv: Path) -> tuple[float, float]:
    with memory_kept_warm():
        return restore(rig.redis("--dbfilename", rdb.name, core=None), tsv)


def start(rig: Rig) -> Table:
    table = Table(["10 million keys", "phfd", "beside", "its figure", "its ÷ phfd's"])
    tsv, snapshot, commands = rig.rows(BIG), rig.rows(BIG, "phf"), rig.rows(BIG, "redis")
    rdb = tsv.with_suffix(".rdb")
    turns = [(*pipe_into_redis(rig, commands, rdb), *load_and_reload(rig, tsv),
              restore(rig.phfd(snapshot, core=None), tsv)[0], *restore_redis(rig, rdb, tsv))
             for _ in range(rig.rounds)]
    redis_seconds, redis_memory, seconds, memory, peak, snapshot_seconds, rdb_seconds, rdb_memory = zip(*turns)
    table.add("TSV to ready, s", median(seconds, 2), "`redis-cli --pipe`", median(redis_seconds, 1),
              spread(ratios(redis_seconds, seconds)))
    for work, ours in [("TSV to ready, s", seconds), ("snapshot to ready, s", snapshot_seconds)]:
        table.add(work, median(ours, 2), "Redis, from its RDB file", median(rdb_seconds, 2),
                  spread(ratios(rdb_seconds, ours)))
    table.add("snapshot to ready, s", median(snapshot_seconds, 2), "phfd, TSV", median(seconds, 2),
              spread(ratios(seconds, snapshot_seconds)))
    for name, theirs in [("Redis", redis_memory), ("the TSV file", [tsv.stat().st_size] * rig.rounds)]:
        table.add("resident memory, MiB", median([m / MIB for m in memory]), name,
                  median([m / MIB for m in theirs]), spread(ratios(theirs, memory)))
    steady = [min(filled, restored) for filled, restored in zip(redis_memory, rdb_memory)]  # Redis at its leanest
    table.add("peak memory in a full reload, MiB", median([m / MIB for m in peak]), "Redis, steady",
              median([m / MIB for m in steady]), spread(ratios(steady, peak)))
    extra = [[m / BIG - DATA for m in side] for side in (memory, redis_memory)]
    table.add("bytes a key beyond the data", median(extra[0], 1), "Redis", median(extra[1], 1),
              spread(ratios(extra[1], extra[0])))
    table.bars = [("load 10M keys: Redis", statistics.median(ratios(redis_seconds, seconds))),
                  ("start from TSV: Redis from RDB", statistics.median(ratios(rdb_seconds, seconds))),
                  ("start from snapshot: Redis from RDB", statistics.median(ratios(rdb_seconds, snapshot_seconds))),
                  ("memory, 10M keys: Redis", statistics.median(ratios(redis_memory, memory)))]
    return table


def restart(rig: Rig) -> Table:
    """The source is touched before each restart, so that only its bytes show it to be unchanged."""
    table = Table(["10 million keys, with `state-dir`", "first start, s", "restart, s", "first ÷ restart"])
    tsv, state = rig.rows(BIG), rig.folder / "state"
    turns = []
    for _ in range(rig.rounds):
        first = restore(rig.phfd(tsv, f"--state-dir={state}", core=None), tsv)[0]
        tsv.touch()
        turns.append((first, restore(rig.phfd(tsv, f"--state-dir={state}", core=None), tsv)[0]))
        shutil.rmtree(state)
    first_starts, restarts = zip(*turns)
    table.add("unchanged TSV", median(first_starts, 2), median(restarts, 2), spread(ratios(first_starts, restarts)))
    return table


def formats(rig: Rig) -> Table:
    table = Table(["format", f"{in_words(rig.many)} rows, s", "÷ TSV's", "÷ a tenth of the rows", "peak MiB",
                   "÷ a tenth of the rows"])
    for name in ["tsv", "csv", "text", "env", "list", "postfix", "aliases", "hosts", "nginx", "properties", "yaml",
                 "json", "jsonl", "cdb"]:
        paths, flag = [rig.rows(count, name) for count in (rig.many // 10, rig.many)], f"--format={name}"
        turns = [(*load(rig, paths[0], flag)[::2], *load(rig, paths[1], flag)[::2], load(rig, rig.rows(rig.many))[0])
                 for _ in range(rig.rounds)]
        small, small_peak, big, big_peak, tsv = zip(*turns)
        table.add(name, median(big, 2), median(ratios(big, tsv), 2), median(ratios(big, small), 1),
                  median([m / MIB for m in big_peak]), median(ratios(big_peak, small_peak), 1))
    return table


def baseline_loads(rig: Rig) -> Table:
    table = Table(["first load of 10 million keys", "this build, s", "baseline, s", "this ÷ baseline"])
    for name in ["tsv", "csv", "text", "json"]:
        path = rig.rows(BIG, name)
        load(rig, path)  # the first load after writing a file is slower, whichever build does it
        ours, theirs = rig.turns(lambda: load(rig, path)[0], lambda: load(rig, path, build=rig.baseline)[0])
        table.add(name, median(ours, 2), median(theirs, 2), spread(ratios(ours, theirs)))
    return table


def growth(rig: Rig) -> Table:
    less = rig.millions(2, 10)
    table, huge = Table(["keys", in_words(less), in_words(10 * less), "growth"]), 10 * less
    small, large = zip(*[[load(rig, rig.rows(count))[0] * 1e9 / count for count in (less, huge)]
                         for _ in range(rig.rounds)])
    table.add("load, ns a key", median(small), median(large), spread(ratios(large, small)))

    figures = measure(rig, f"recursive:{less}", f"recursive:{huge}")
    for how in ("batched", "singly"):
        times = [figures[f"recursive:{count}", how] for count in (less, huge)]
        table.add(f"lookup, {how}, ns", median(times[0]), median(times[1]), spread(ratios(times[1], times[0])))

    sizes, checked = [], []
    for count in (less, huge):
        with rig.phfd(rig.rows(count), core=None) as phfd, rig.client(phfd, "line", rig.rows(count)) as client:
            client.begin(2)
            checked.append(client.finish()[0])
            sizes.append(phfd.ask("TABLES")["tables"][0]["bytes"] / 1024 / MIB)
    rig.rows(huge).unlink()
    table.add("table, GiB", f"{sizes[0]:.2f}", f"{sizes[1]:.2f}", f"{sizes[1] / sizes[0]:.1f}")
    table.add("replies checked, all right", f"{checked[0]:,}", f"{checked[1]:,}", "")
    return table


def folder(rig: Rig) -> Table:
    table = Table(["", "1,000 tables", "one table", "ratio"])
    many, rows = rig.folder / "many", rig.rows(100)
    many.mkdir()
    for number in range(999):
        (many / f"list-{number}.tsv").write_bytes(rows.read_bytes())

    def start_and_watch(*flags: str) -> tuple[float, float]:
        began = time.monotonic()
        with rig.phfd(rows, "--watch", *flags, core=None) as server:
            took = time.monotonic() - began
            time.sleep(1)
            before = server.process_cpu_ns()
            time.sleep(5)
            return took, (server.process_cpu_ns() - before) / 5e7

    turns = [(*start_and_watch(str(many)), *start_and_watch()) for _ in range(rig.rounds)]
    table.add("start, s", median([turn[0] for turn in turns], 2), median([turn[2] for turn in turns], 2), "")
    table.add("watching, % of a core", median([turn[1] for turn in turns], 2), median([turn[3] for turn in turns], 2),
              "")
    with rig.phfd(rows, str(many)) as crowded, rig.phfd(rows) as alone:
        for protocol, depth in [("line", 64), ("http", 64), ("line", 1)]:
            with rig.client(crowded, protocol, rows, depth) as one, rig.client(alone, protocol, rows, depth) as other:
                ours, theirs = zip(*[(one.cpu_per_lookup(0.5), other.cpu_per_lookup(0.5))
                                     for _ in range(2 * rig.rounds)])
            table.add(f"{protocol}, {depth} deep, ns", median(ours), median(theirs), spread(ratios(ours, theirs)))
    return table
