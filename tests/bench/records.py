"""A table of records, from a CSV file of a million rows and eight columns."""

import functools
import json
import os
import random
import sqlite3
import subprocess
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from embedding import import_phfd
from loading import load
from matching import write
from network import HEAD, compare
from rig import CLIENT_CORE, MIB, MILLION, Rig, Table, median, ratios, spread

NAMES = ["name", "brand", "price", "stock", "category", "country", "updated"]


@functools.cache
def rows() -> dict[str, dict[str, str]]:
    chance = random.Random(1)
    words = ["".join(chance.choices("abcdefghiklmnoprstuy", k=chance.randint(3, 9))) for _ in range(5000)]
    return {f"sku{n * 7919 % 10 ** 7:07}": dict(zip(NAMES, [
        " ".join(chance.choices(words, k=3)), chance.choice(words), f"{chance.random() * 500:.2f}",
        str(chance.randrange(1000)), chance.choice(words), chance.choice(["FR", "DE", "US"]),
        f"2026-{n % 12 + 1:02}-{n % 28 + 1:02}"])) for n in range(MILLION)}


def write_rows(rig: Rig, name: str, line: Callable[[str, dict[str, str]], str], head: Iterable[str] = ()) -> Path:
    path = rig.folder / name
    return path if path.exists() else write(rig, name, [*head, *(line(*row) for row in rows().items())])


def csv_file(rig: Rig) -> Path:
    return write_rows(rig, "records.csv", lambda key, row: f"{key},{','.join(row.values())}\n",
                      [f"sku,{','.join(NAMES)}\n"])


def whole_rows(rig: Rig) -> Path:
    return write_rows(rig, "whole.tsv", lambda key, row: f"{key}\t{json.dumps(row, separators=(',', ':'))}\n")


def hset(key: str, row: dict[str, str]) -> str:
    words = ["HSET", key, *(word for member in row.items() for word in member)]
    return f"*{len(words)}\r\n" + "".join(f"${len(word)}\r\n{word}\r\n" for word in words)


def records(rig: Rig) -> Table:
    table, path = Table(["work", "phfd", "beside", "its figure", "its ÷ phfd's"]), csv_file(rig)
    prices = write_rows(rig, "prices.tsv", lambda key, row: f"{key}\t{row['price']}\n")
    hashes = write_rows(rig, "hashes.tsv", lambda key, row: "\t".join([key, *sum(row.items(), ())]) + "\n")
    with rig.phfd(path, "--key=sku") as phfd, rig.phfd(prices) as plain, rig.redis() as redis:
        rig.fill_redis(redis, write_rows(rig, "hashes.redis", hset))
        size = phfd.ask("TABLES")["tables"][0]["bytes"] / MIB
        for peer, other in [("the CSV file", path.stat().st_size / MIB), ("Redis", redis.memory() / MIB)]:
            table.add("the table, MiB", f"{size:.1f}", peer, f"{other:.1f}", f"{other / size:.2f}")
        compare(rig, table, "one field, line, ns", rig.client(phfd, "line-field", prices), "phfd, only that column",
                rig.client(plain, "line", prices))
        for command, expected in [("hget", prices), ("hgetall", hashes)]:
            compare(rig, table, f"`{command.upper()}`, ns", rig.client(phfd, f"resp-{command}", expected), "Redis",
                    rig.client(redis, f"resp-{command}", expected))
    return table


def records_in_python(rig: Rig) -> Table:
    """Each turn has new key objects, as a request would bring."""
    table, chance = Table(["Python", "phfd, ns a key", "beside", "its ns", "its time ÷ phfd's"]), random.Random(2)
    subprocess.run([rig.program("phfctl"), "build", "--force", "--key=sku", csv_file(rig), "-o", rig.folder / "r.phf"],
                   check=True, capture_output=True)
    ours, keys, cores = import_phfd(rig).open(rig.folder / "r.phf", copy=False), list(rows()), os.sched_getaffinity(0)
    with open(csv_file(rig)) as lines:
        dicts = {cells[0]: dict(zip(NAMES, cells[1:])) for cells in (line[:-1].split(",") for line in lines)}
    price, database = ours.field("price"), sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE t (sku TEXT PRIMARY KEY, {','.join(NAMES)}) WITHOUT ROWID")
    database.executemany("INSERT INTO t VALUES (?,?,?,?,?,?,?,?)",
                         ((key, *dicts[key].values()) for key in sorted(keys)))
    query = f"SELECT sku, price, stock FROM t WHERE sku IN ({','.join('?' * 200)})"

    def turn(ask: Callable[[list[str]], Any]) -> float:
        asked = " ".join(chance.choices(keys, k=100_000)).split()
        batches = [asked[start:start + 200] for start in range(0, len(asked), 200)]
        start = time.perf_counter_ns()
        for batch in batches:
            ask(batch)
        return (time.perf_counter_ns() - start) / len(asked)

    some = keys[::5000]
    assert [ours[key] for key in some] == [dicts[key] for key in some] and price[some[1]] == dicts[some[1]]["price"]
    assert sorted(zip(some, *ours.select(some, ["price", "stock"]).values())) == sorted(database.execute(query, some))
    races: list[tuple[str, Callable[[list[str]], Any], str, Callable[[list[str]], Any]]] = [
        ("a whole row", lambda keys: [ours[key] for key in keys], "a dict of dicts",
         lambda keys: [dicts[key] for key in keys]),
        ("one field", lambda keys: [price[key] for key in keys], "a dict of dicts",
         lambda keys: [dicts[key]["price"] for key in keys]),
        ("`select` of two fields for 200 keys", lambda keys: ours.select(keys, ["price", "stock"]), "sqlite3",
         lambda keys: database.execute(query, keys).fetchall())]
    os.sched_setaffinity(0, {CLIENT_CORE})
    for work, first, peer, second in races:
        turn(first), turn(second)
        mine, other = rig.turns(lambda: turn(first), lambda: turn(second))
        table.add(work, median(mine), peer, median(other), spread(ratios(other, mine)))
    os.sched_setaffinity(0, cores)
    return table


def baseline_records(rig: Rig) -> Table:
    table, path, expected = Table(HEAD), csv_file(rig), whole_rows(rig)
    with rig.phfd(path, "--key=sku") as ours, rig.phfd(path, "--key=sku", build=rig.baseline) as theirs:
        for protocol in ("line", "resp"):
            compare(rig, table, f"a whole row, {protocol}", rig.client(ours, protocol, expected), "baseline",
                    rig.client(theirs, protocol, expected))
    for source in (path, write_rows(rig, "records.jsonl", lambda key, row: json.dumps({"sku": key, **row}) + "\n")):
        mine, other = rig.turns(lambda: 1000 * load(rig, source, "--key=sku")[0],
                                lambda: 1000 * load(rig, source, "--key=sku", build=rig.baseline)[0])
        table.add(f"load of {source.name}, ms", median(mine), "baseline", median(other), spread(ratios(other, mine)))
    return table
