"""phfctl join beside awk, and the memory of phfctl diff."""

import filecmp
import os
import random
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from rig import MIB, MILLION, Rig, Table, in_words, median, ratios, spread
from stamina import with_other_values

HASH_JOIN = 'NR == FNR { value[$1] = $2; next } { print $0, value[$2] }'


def timed(command: Sequence[object], output: Path, status: int = 0) -> tuple[float, float]:
    """Seconds, and the peak of memory in MiB. GNU time measures that, since a child of ours starts with our own."""
    report = output.with_suffix(".time")
    with open(output, "wb") as out:
        start = time.monotonic()
        done = subprocess.run(["/usr/bin/time", "-f", "%M", "-o", report, *map(str, command)], stdout=out)
        seconds = time.monotonic() - start
    assert done.returncode == status, command
    return seconds, int(report.read_text().split()[-1]) / 1024


def orders(rig: Rig, table: Path, count: int) -> Path:
    """Rows of a number and a key of the table, drawn at random."""
    keys, path = [row.split("\t")[0] for row in table.read_text().splitlines()], rig.folder / "orders.tsv"
    with open(path, "w") as out:
        out.writelines(f"{n}\t{key}\n" for n, key in enumerate(random.Random(1).choices(keys, k=count)))
    os.sync()
    return path


def join(rig: Rig) -> Table:
    table = Table(["rows joined to a million", "phfctl, s", "mawk, s", "its time ÷ phfctl's", "phfctl, MiB",
                   "mawk, MiB"])
    rows, snapshot = rig.rows(MILLION), rig.rows(MILLION, "phf")
    outputs = rig.folder / "ours.tsv", rig.folder / "theirs.tsv"
    with rig.phfd(snapshot, core=None) as phfd:
        served = ["--server", f"127.0.0.1:{phfd.ports['line']}", "@t"]
        for work, count, operand in [("a million, to a snapshot", MILLION, [str(snapshot)]),
                                     ("5 million, to a snapshot", 5 * MILLION, [str(snapshot)]),
                                     ("a million, to a served table", MILLION, served)]:
            path = orders(rig, rows, count)
            ours, theirs = rig.turns(
                lambda: timed([rig.program("phfctl"), "join", "--on=2", *operand, path], outputs[0]),
                lambda: timed(["mawk", "-F\t", "-vOFS=\t", HASH_JOIN, rows, path], outputs[1]))
            assert filecmp.cmp(*outputs, shallow=False)
            (our_times, our_peaks), (their_times, their_peaks) = zip(*ours), zip(*theirs)
            table.add(work, median(our_times, 2), median(their_times, 2), spread(ratios(their_times, our_times)),
                      median(our_peaks), median(their_peaks))
    return table


def diff(rig: Rig) -> Table:
    table = Table([f"{in_words(rig.many)} rows", "time, s", "peak MiB", "÷ the two tables"])
    old, few, output = rig.rows(rig.many), rig.folder / "few.tsv", rig.folder / "diff.jsonl"
    with rig.phfd(old) as phfd:
        both = 2 * phfd.ask("TABLES")["tables"][0]["bytes"] / MIB
    with open(old) as same, open(with_other_values(old)) as other, open(few, "w") as out:
        out.writelines(rows[n % 1000 == 0] for n, rows in enumerate(zip(same, other)))
    for work, new, changes in [("0.1% differ", few, rig.many // 1000),
                               ("all differ", with_other_values(old), rig.many)]:
        times, peaks = zip(*(timed([rig.program("phfctl"), "diff", old, new], output, 1) for _ in range(rig.rounds)))
        with open(output) as lines:
            assert sum(line.startswith('{"change":"changed"') for line in lines) == changes
        table.add(work, median(times, 2), median(peaks), spread([peak / both for peak in peaks]))
    return table
