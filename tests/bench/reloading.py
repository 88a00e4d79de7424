"""What a reload of 10 million keys costs, by how much of the file has changed."""

import contextlib
import itertools
import mmap
import os
import random
import shutil
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig import MIB, MILLION, Rig, Server, Table, median, ratios, spread
from stamina import with_other_values
from warming import warm_memory

ROWS = 10 * MILLION
ROW_SIZE, KEY_SIZE, VALUE_SIZE = 50, 16, 32
EDITS = ROWS // 1000
STABLE_STEP = 10  # every tenth row is never edited, so that clients know what to expect
RATE = 10_000
WINDOWS = 20


class Source:
    """A file that can be edited. Its size stays the same, so that only its bytes show a change."""

    def __init__(self, rig: Rig) -> None:
        self.path, self.random = rig.folder / "edited.tsv", random.Random(1)
        self.versions = itertools.cycle([rig.rows(ROWS), with_other_values(rig.rows(ROWS))])
        self.change_every_row()

    def change_every_row(self) -> None:
        shutil.copy(next(self.versions), self.path)
        os.sync()

    def change_a_few_rows(self) -> None:
        """A third of the edits change a value, a third remove a key, and a third add one in its place."""
        with open(self.path, "r+b") as file, mmap.mmap(file.fileno(), 0) as rows:
            for edit in range(2 * EDITS // 3):
                row = self.random.randrange(0, ROWS, STABLE_STEP) + self.random.randrange(1, STABLE_STEP)
                start, size = (0, KEY_SIZE) if edit % 2 else (KEY_SIZE + 1, VALUE_SIZE)
                start += row * ROW_SIZE
                rows[start:start + size] = self.random.randbytes(size // 2).hex().encode()
        os.sync()

    def stable_rows(self) -> Path:
        path = self.path.with_stem("stable")
        with open(self.path, "rb") as rows, open(path, "wb") as out:
            out.writelines(itertools.islice(rows, 0, None, STABLE_STEP))
        return path

    def kinds_of_change(self) -> list[tuple[str, Callable[[], None]]]:
        return [("nothing", self.path.touch), ("0.1% of rows", self.change_a_few_rows),
                ("every row", self.change_every_row)]


def reload_now(phfd: Server) -> tuple[float, float, float]:
    """Seconds, the peak bytes, and the resident bytes before."""
    Path(f"/proc/{phfd.process.pid}/clear_refs").write_text("5")
    before, start = phfd.memory(), time.monotonic()
    phfd.ask("RELOAD")
    seconds, peak = time.monotonic() - start, phfd.memory("VmHWM")
    time.sleep(0.2)  # the old generation is freed after the answer
    return seconds, peak, before


def reload(phfd: Server) -> tuple[float, float, float]:
    warm_memory(768 * MIB)
    return reload_now(phfd)


def cost_of_lookups(rig: Rig, worn: Server, fresh: Server, rows: Path) -> tuple[list[float], list[float]]:
    with rig.client(worn, "line-mget", rows, 64) as one, rig.client(fresh, "line-mget", rows, 64) as other:
        turns = [(one.cpu_per_lookup(0.5), other.cpu_per_lookup(0.5)) for _ in range(2 * rig.rounds)]
    return [turn[0] for turn in turns], [turn[1] for turn in turns]


def add_wear(rig: Rig, table: Table, source: Source) -> None:
    with rig.phfd(source.path, "--threads=1", core=None) as worn:
        turns, count = [], 200 if rig.is_large else 40
        for _ in range(count):
            source.change_a_few_rows()
            turns.append(reload(worn))
        seconds, peak, before = zip(*turns[-20:])
        table.add(f"0.1% of rows, the last 20 of {count} reloads", median(seconds, 2),
                  median([m / MIB for m in before]),
                  spread(ratios(peak, before)))
        with rig.phfd(source.path, "--threads=1", core=None) as fresh:
            ours, theirs = cost_of_lookups(rig, worn, fresh, source.stable_rows())
            table.add("memory after those ÷ a fresh load's", "", "", f"{worn.memory() / fresh.memory():.2f}")
            table.add("time of a lookup after them ÷ a fresh load's", "", "", spread(ratios(ours, theirs)))


def add_keep_previous(rig: Rig, table: Table, source: Source) -> None:
    with rig.phfd(source.path, "--keep-previous", core=None) as keeping, rig.phfd(source.path, core=None) as plain:
        turns = []
        for _ in range(12):
            source.change_a_few_rows()
            reload(keeping)
            reload(plain)
            turns.append(keeping.memory() / plain.memory())
        table.add("memory with `keep-previous` ÷ without, over 12 reloads", "", "", spread(turns))


def reloads(rig: Rig) -> Table:
    table, source = Table(["what has changed", "time, s", "steady MiB", "peak ÷ steady"]), Source(rig)
    for what, change in source.kinds_of_change():
        turns = []
        with rig.phfd(source.path, core=None) as phfd:
            for _ in range(rig.rounds):
                change()
                turns.append(reload(phfd))
        seconds, peak, before = zip(*turns)
        table.add(what, median(seconds, 2), median([m / MIB for m in before]), spread(ratios(peak, before)))
    add_wear(rig, table, source)
    add_keep_previous(rig, table, source)
    return table


def baseline_reloads(rig: Rig) -> Table:
    table = Table(["what has changed", "this build, s", "baseline, s", "baseline ÷ this", "peak MiB", "baseline's"])
    source = Source(rig)
    for what, change in source.kinds_of_change():
        with rig.phfd(source.path, core=None) as ours, rig.phfd(source.path, core=None, build=rig.baseline) as theirs:
            mine, other = rig.turns(lambda: reload(ours), lambda: reload(theirs), change)
        seconds, peak, _ = zip(*mine)
        their_seconds, their_peak, _ = zip(*other)
        table.add(what, median(seconds, 2), median(their_seconds, 2), spread(ratios(their_seconds, seconds)),
                  median([m / MIB for m in peak]), median([m / MIB for m in their_peak]))
    return table


def latency(rig: Rig) -> Table:
    """
    The control is a second daemon that does the same reload, so it shows what the machine alone adds. Memory is not
    warmed here, since with that even the steady windows stall for tens of milliseconds.
    """
    table = Table([f"p99 at {RATE:,} requests a second, µs", "median window", "quartiles", "÷ steady"])
    source = Source(rig)
    rows = source.stable_rows()
    with contextlib.ExitStack() as stack:
        phfd, control = (stack.enter_context(rig.phfd(source.path, "--threads=1", core=None)) for _ in range(2))
        client = stack.enter_context(rig.client(phfd, "line", rows, depth=1, rate=RATE, core=None))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        source.change_a_few_rows()
        seconds = min(reload_now(phfd)[0], reload_now(control)[0])

        def window(reloader: Server | None) -> float:
            client.begin(seconds)
            pending = pool.submit(reload_now, reloader) if reloader is not None else None
            p99 = client.finish()[1] / 1000
            if pending is not None:
                pending.result()
            return p99

        kinds = {"steady": None, "while it reloads 0.1% of rows": phfd, "while another process does": control}
        samples: dict[str, list[float]] = {name: [] for name in kinds}
        for _ in range(WINDOWS):
            source.change_a_few_rows()
            for name in source.random.sample(list(kinds), len(kinds)):
                samples[name].append(window(kinds[name]))
    for name, series in samples.items():
        low, middle, high = statistics.quantiles(series)
        table.add(name, f"{middle:,.0f}", f"{low:,.0f}–{high:,.0f}",
                  f"{middle / statistics.median(samples['steady']):.2f}")
    return table
