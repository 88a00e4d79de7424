"""The recipes in docs/data/sources.md, with the real programs."""

import glob
import io
import os
import re
import shutil
import signal
import tarfile
import tempfile
from pathlib import Path

import openpyxl
import pytest

from harness import SKIPPED_SECONDS, TOP, Process, free_port, run, wait_until
from web import reply


def recipe(table):
    return re.search(rf"^\[table {table}\]\n(?:\w.*\n)+", (TOP / "docs/data/sources.md").read_text(), re.M)[0]


@pytest.fixture
def postgres(tmp_path, monkeypatch):
    """PostgreSQL refuses to run as root."""
    programs, folder, port = max(glob.glob("/usr/lib/postgresql/*/bin")), tempfile.mkdtemp(), free_port()
    user = {"user": "nobody", "cwd": folder} if os.geteuid() == 0 else {}
    if user:
        shutil.chown(folder, "nobody")
    run(f"{programs}/initdb", "--no-sync", "--auth=trust", "--username=phfd", f"{folder}/data", **user)
    server = Process([f"{programs}/postgres", "-D", f"{folder}/data", "-k", folder, "-h", "127.0.0.1",
                      "-p", port, "-F"],
                     tmp_path / "postgres.log", **user)
    for name, value in {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGUSER": "phfd"}.items():
        monkeypatch.setenv(name, value)
    try:
        yield server.wait_for(lambda: "ready to accept" in server.log)
    finally:
        server.process.send_signal(signal.SIGQUIT)
        server.process.wait()
        shutil.rmtree(folder)


def test_postgresql_that_dies_in_the_middle_leaves_the_old_table(postgres, serve, file):
    def sql(text, database="shop"):
        return run("psql", "-XAt", "-d", database, "-c", text).stdout

    sql("CREATE DATABASE shop", "postgres")
    sql("CREATE VIEW products AS SELECT 'x' || n AS sku, E'old,\\n\"' AS name, 1.10 AS price "
        "FROM generate_series(1, 99000) n")
    daemon = serve("-c", file("phfd.conf", re.sub(r"host=\S+ ", "", recipe("products"))))
    old = r'OK {"name":"old,\n\"","price":"1.10"}'
    assert daemon.ask("GET products x1") == old

    sql("CREATE OR REPLACE VIEW products AS SELECT 'x' || n AS sku, "
        "'new' || CASE n WHEN 90000 THEN pg_sleep(999)::text "
        "ELSE '' END AS name, 2.0 AS price FROM generate_series(1, 99000) n")
    client = daemon.line()
    client.send("RELOAD")
    backend = int(wait_until(lambda: sql("SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'")))
    assert f"PPid:\t{postgres.process.pid}\n" in Path(f"/proc/{backend}/status").read_text()
    postgres.process.send_signal(signal.SIGQUIT)
    assert re.search("psql: the program exited with status [12]; .*(server|connection)", client.read())
    assert daemon.ask("MGET products x1 x99000") == f"{old}\n{old}"


def test_a_spreadsheet(serve, file, tmp_path):
    def save(price):
        book, out = openpyxl.Workbook(), io.BytesIO()
        for row in [("SKU", "Price"), ("007", price), ("é,", 2)]:
            book.active.append(row)
        book.save(out)
        file("prices.xlsx", out.getvalue())

    save(1.5)
    daemon = serve("--watch", "-c", file("phfd.conf", recipe("prices")))
    assert daemon.ask("MGET prices 007 é,") == "OK 1.5\nOK 2"
    save(3)
    daemon.wait_for_value("prices", "007", "3")


def test_maxminds_archive_is_polled(serve, site, file, faults, tmp_path):
    def archive(country, day):
        run("perl", TOP / "tests/interop/make_mmdb.pl", tmp_path / "db", 6, input=f"1.2.3.0,1.2.3.255,{country}\n")
        out = io.BytesIO()
        with tarfile.open(fileobj=out, mode="w:gz") as packed:
            for name in ("COPYRIGHT.txt", "GeoLite2-Country.mmdb", "LICENSE.txt"):
                packed.add(tmp_path / "db", f"GeoLite2-Country_2026010{day}/{name}")
        return reply(out.getvalue())

    counters, environment = faults
    server = site(download=archive("FR", 1))
    daemon = serve("-c", file("phfd.conf", re.sub(r"https://\S+(?=/download\?)", server.url, recipe("country"))),
                   env=environment)
    assert daemon.ask("GET country 1.2.3.4") == "OK FR"
    server.routes["/download"] = archive("JP", 2)
    counters[SKIPPED_SECONDS] = 100000
    daemon.wait_for_value("country", "1.2.3.4", "JP")
