"""Lookups without a network: the engines against libraries, and against each other."""

import itertools
import subprocess
import time
from collections import defaultdict
from pathlib import Path

from rig import HUGE_PAGES, MILLION, SERVER_CORE, Rig, Table, median, on_core, ratios, spread

Figures = dict[tuple[str, str], list[float]]


def measure(rig: Rig, *entrants: str) -> Figures:
    output = subprocess.check_output([*on_core(SERVER_CORE), rig.program("engines"), str(rig.rounds), *entrants],
                                     env=HUGE_PAGES, text=True, cwd=rig.folder)
    figures: Figures = defaultdict(list)
    for entrant, what, value in map(str.split, output.splitlines()):
        figures[entrant, what].append(float(value))
    return figures


def libraries(rig: Rig) -> Table:
    table, size = Table(["engine", "ns", "beside", "its ns", "its time ÷ phfd's"]), f":{10 * MILLION}"
    names = {"cmph": "CMPH BDZ", "tinycdb": "tinycdb"}
    figures = measure(rig, *(name + size for name in ["recursive", "fks", *names]))
    for engine, how, peer in itertools.product(["recursive", "fks"], ["batched", "singly"], names):
        ours, theirs = figures[engine + size, how], figures[peer + size, "singly"]
        table.add(f"`{engine}`, {how}", median(ours), names[peer], median(theirs), spread(ratios(theirs, ours)))
    return table


def engines(rig: Rig) -> Table:
    table = Table(["engine", "build, ns a key", "÷ `recursive`", "lookup, ns", "batched, ns", "bytes a key"])
    names = [f"{name}:{MILLION}" for name in ["recursive", "fks", "quotient", "remainder", "mincycle"]]
    figures = measure(rig, *names)
    for name in names:
        table.add(f"`{name.split(':')[0]}`", median(figures[name, "build"]),
                  median(ratios(figures[name, "build"], figures[names[0], "build"]), 1),
                  median(figures[name, "singly"]), median(figures[name, "batched"]), median(figures[name, "bytes"], 1))
    return table


def sager(rig: Rig) -> Table:
    table, times = Table(["work", "ms", "the paper's 45 s ÷ that"]), []
    lines = (Path(__file__).parents[1] / "data/sager-256.txt").read_text().splitlines()
    for _ in range(rig.rounds):
        start = time.monotonic()
        subprocess.check_output([rig.program("phfctl"), "solve", "mincycle",
                                 *(line.split()[2] for line in lines if line[0] != "#")])
        times.append(1000 * (time.monotonic() - start))
    table.add("`phfctl solve mincycle` on Sager's 256 words", median(times, 1), median([45000 / t for t in times]))
    return table
