"""SQLite and Parquet, beside the pipe from each one's own tool."""

import os
import subprocess
from pathlib import Path

from loading import load
from rig import MIB, Rig, Table, in_words, median, ratios, spread

Load = tuple[float, float, float]


def through_pipe(rig: Rig, command: list[str]) -> Load:
    """The tool starts only when phfd opens the pipe, so all its time is in the load's."""
    fifo = rig.folder / "export.csv"
    fifo.unlink(missing_ok=True)
    os.mkfifo(fifo)
    with subprocess.Popen(["sh", "-c", 'exec "$@" >"$0"', fifo, *command]) as tool:
        figures = load(rig, fifo, "--header")
    assert tool.returncode == 0
    return figures


def databases(rig: Rig) -> Table:
    table = Table([f"{in_words(rig.many)} rows", "read directly, s", "through a pipe, s", "÷ the pipe", "table MiB",
                   "peak MiB"])
    os.environ["PATH"] += f":{rig.build}/conda/bin"
    rows = f"read_csv('{rig.rows(rig.many)}', header = false, names = ['k', 'v'], all_varchar = true)"
    for shape, columns, more in [("two texts", "", ""), (
            "with an integer and a price", ", row_number() OVER () AS n, (n % 99991 / 100)::DECIMAL(9,2) AS price",
            ", n INTEGER, price REAL")]:
        parquet, database, csv = (rig.folder / f"rows.{ending}" for ending in ("parquet", "db", "csv"))
        export = f"COPY (FROM '{parquet}') TO '/dev/stdout' (FORMAT csv)"
        database.unlink(missing_ok=True)
        subprocess.run(["duckdb", "-c", f"COPY (SELECT *{columns} FROM {rows}) TO '{parquet}';"
                                        f"COPY (FROM '{parquet}') TO '{csv}' (HEADER false)"], check=True)
        subprocess.run(["sqlite3", database, f"CREATE TABLE t (k TEXT, v TEXT{more})", f".import --csv {csv} t"],
                       check=True)
        os.sync()
        sources: list[tuple[str, Path, list[str]]] = [
            ("SQLite", database, ["sqlite3", "-csv", "-header", str(database), "SELECT * FROM t"]),
            ("Parquet", parquet, ["duckdb", "-c", export])]
        for name, path, tool in sources:
            direct, piped = rig.turns(lambda: load(rig, path), lambda: through_pipe(rig, tool))
            ours, theirs = ([turn[0] for turn in side] for side in (direct, piped))
            table.add(f"{name}, {shape}", median(ours, 2), median(theirs, 2), spread(ratios(ours, theirs)),
                      *(median([turn[kind] / MIB for turn in direct]) for kind in (1, 2)))
    return table
