"""The package for Node.js, and the one for Python with pandas."""

import json
import subprocess
import sys
from pathlib import Path

from matching import tor_data, write
from records import csv_file, rows
from rig import CLIENT_CORE, MILLION, Rig, Table, median, on_core, ratios, spread

HERE = Path(__file__).resolve().parent

FRAME = """
import pandas, phfd, sys, time
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) / 1024
frame = pandas.read_csv("orders.csv")
before, start = peak(), time.perf_counter()
if sys.argv[1] == "select":
    frame = frame.assign(**phfd.open("frame.phf", copy=False).select(frame.sku, ["price", "stock"]))
else:
    frame = frame.merge(pandas.read_csv(sys.argv[1], usecols=["sku", "price", "stock"]), on="sku", how="left")
print(time.perf_counter() - start, peak() - before, frame.stock.sum())
"""


def node(rig: Rig) -> Table:
    _, ranges, asked = tor_data(rig, "IPv4")
    mmdb, snapshot = rig.folder / "node.mmdb", rig.folder / "node.phf"
    subprocess.run(["perl", HERE.parent / "interop/make_mmdb.pl", mmdb, "4"], check=True, input="".join(ranges),
                   text=True)
    subprocess.run([rig.program("phfctl"), "build", mmdb, "-o", snapshot], check=True, capture_output=True)
    with rig.redis() as redis:
        rig.fill_redis(redis, rig.rows(MILLION, "redis"))
        words = [HERE / "node.js", 2 * rig.rounds + 2, rig.rows(MILLION), rig.rows(MILLION, "phf"),
                 redis.ports["resp"], asked, snapshot, mmdb]
        output = subprocess.check_output(
            [*on_core(CLIENT_CORE), "env", f"NODE_PATH={rig.build}/js:{rig.build}/node/node_modules", "node",
             *map(str, words)], cwd=rig.folder)
    turns, table = [json.loads(line) for line in output.splitlines()][2:], Table(["Node.js", "ns", "its time ÷ phfd's"])
    for label, name, base in [
            ("phfd, `get`", "get", "get"), ("phfd, `getMany`", "getMany", "get"), ("`Map`", "Map", "get"),
            ("lmdb-js", "lmdb", "get"), ("ioredis with Redis", "ioredis", "get"),
            ("phfd, an address and one field", "field", "field"), ("`maxmind`", "maxmind", "field")]:
        times = [turn[name] for turn in turns]
        table.add(label, median(times), spread(ratios(times, [turn[base] for turn in turns])))
    return table


def data_frame(rig: Rig) -> Table:
    path, table = csv_file(rig), Table(["two columns for a million keys", "seconds", "more memory, MiB"])
    write(rig, "orders.csv", ["sku\n", *(f"{key}\n" for key in sorted(rows(), key=hash))])
    subprocess.run([rig.program("phfctl"), "build", "--key=sku", "--types=price:number,stock:number", path, "-o",
                    rig.folder / "frame.phf"], check=True, capture_output=True)

    def run(way: object) -> list[float]:
        return list(map(float, subprocess.check_output([sys.executable, "-c", FRAME, str(way)], cwd=rig.folder,
                                                       env={"PYTHONPATH": f"{rig.build}/python"}).split()))

    ours, theirs = rig.turns(lambda: run("select"), lambda: run(path))
    assert ours[0][2] == theirs[0][2]
    for label, turns in [("phfd's `select`", ours), ("`read_csv` and `merge`", theirs)]:
        table.add(label, median([turn[0] for turn in turns], 2), median([turn[1] for turn in turns]))
    return table
