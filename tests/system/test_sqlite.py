"""Tables in SQLite databases."""

import contextlib
import gzip
import json
import os
import random
import sqlite3
import struct
import threading
import zipfile

import pytest

from harness import PATIENCE, PHFCTL, PHFD, dump, refusal, run, wait_until
from web import reply

SHOP = """CREATE TABLE products (name TEXT, sku TEXT PRIMARY KEY, price);
    INSERT INTO products VALUES ('tea', 'x1', 1.5), ('é"', 'x2', 7), (NULL, 'x3', x'ff00'), ('', 'x4', '007');"""
PRODUCTS = {"x1": {"name": "tea", "price": 1.5}, "x2": {"name": 'é"', "price": 7},
            "x3": {"name": None, "price_base64": "/wA="}, "x4": {"name": "", "price": "007"}}
ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i, i FROM n"


@pytest.fixture
def database(tmp_path):
    """Runs a script in a database, which stays open if asked to."""
    def make(script, name="shop.db", stays_open=False):
        connection = sqlite3.connect(tmp_path / name, PATIENCE, isolation_level=None, check_same_thread=False)
        stack.callback(connection.close)
        connection.executescript(f"PRAGMA synchronous = OFF; {script}")
        return connection if stays_open else connection.close() or tmp_path / name

    with contextlib.ExitStack() as stack:
        yield make


def test_values_keep_their_types(serve, database):
    path = database(SHOP)
    assert dump(path, "--key", "sku") == PRODUCTS
    daemon = serve("--key", "sku", "--value", "price", path)
    assert [daemon.http(f"/v1/tables/shop/keys/x{n}").body for n in (2, 3, 4)] == [
        b'{"key":"x2","found":true,"value":7}', b'{"key":"x3","found":true,"value_base64":"/wA="}',
        b'{"key":"x4","found":true,"value":"007"}']
    assert dump(path, "--query", "SELECT 1, CAST(x'ff' AS TEXT) t, x'' e, -9223372036854775808 n") == {
        "1": {"t_base64": "/w==", "e_base64": "", "n": -2**63}}


def test_a_real_number_comes_back_the_same(database, tmp_path):
    chance = random.Random(1)
    numbers = [1.0, 0.1, 0.1 + 0.2, 1e300, -5e-324, 1e15, float("inf"), -float("inf")]
    numbers += [round(chance.uniform(-1, 1) * 10**chance.randrange(12), chance.randrange(8)) for _ in range(500)]
    numbers += [x for x in struct.unpack("500d", chance.randbytes(4000)) if x == x]
    database("CREATE TABLE t (k, v)", stays_open=True).executemany("INSERT INTO t VALUES (?, ?)", enumerate(numbers))
    found = dump(tmp_path / "shop.db")
    assert [repr(found[str(n)]) for n in range(len(numbers))] == list(map(repr, numbers))


def test_the_query_names_a_table_or_selects(database):
    odd = "-a 'b' \"c\"; $(d)"
    quoted = '"' + odd.replace('"', '""') + '"'
    path = database(f"{SHOP} CREATE VIEW cheap AS SELECT sku, name FROM products WHERE price < 2", f"file:{odd}?x=1")
    assert dump(path, "--key", "sku") == PRODUCTS and dump(path, "--query", "CHEAP") == {"x1": "tea"}
    database(f"CREATE TABLE {quoted} (lo, hi, v); INSERT INTO {quoted} VALUES (1, 9, 'low')", path.name)
    assert run(PHFCTL, "dump", f"--query={odd}", "--match=range", path.name, cwd=path.parent).stdout == (
        '{"key":"1-9","value":"low"}\n')
    assert dump(path, "--query", "SELECT sku, name, 1 FROM cheap; -- c", "--key", "sku,name") == {"x1:tea": 1}
    before = path.read_bytes()
    for flags, complaint in [
            ([], "'products', 'cheap'); set query"), (["--query=prodcts"], "no table or view 'prodcts'"),
            (["--query=products", "--key=id"], "no column 'id'; pick from 'name', 'sku', 'price'"),
            (['--query=SELECT sku, "nme" FROM products'], "no such column: nme"),
            (["--query=products"], ":3: empty key"), (["--query=SELECT 1, 2; SELECT 3"], "one SELECT"),
            (["--query=DELETE FROM products RETURNING sku"], "one SELECT"),
            ([f"--query=VACUUM INTO '{path.parent}/copy'"], "one SELECT"), (["--query=-- c"], "one SELECT")]:
        assert complaint in refusal(path, *flags)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_it_is_read_from_anywhere_and_nothing_is_left_beside_it(database, file, site, tmp_path, mode):
    path = database(f"PRAGMA journal_mode = {mode}; {SHOP}")
    assert dump(path, "--key=sku") == PRODUCTS and os.listdir(tmp_path) == ["shop.db"]
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.write(path, "1.db")
        archive.write(path, "2.db")
    for source, *flags in [(file("t.gz", gzip.compress(path.read_bytes())),), (tmp_path / "t.zip", "--member=*"),
                           (site(t=reply(path.read_bytes())).url + "/t",), (path, "--command=cat {}")]:
        assert dump(source, "--key=sku", "--query=SELECT * FROM products ORDER BY price", *flags) == PRODUCTS


def test_a_view_may_have_a_string_in_double_quotes_but_a_query_may_not(database):
    path = database(SHOP + 'CREATE VIEW shown AS SELECT sku, "text" FROM products LIMIT 1;')
    assert dump(path, "--query", "shown") == dump(path, "--query", "SELECT * FROM shown") == {"x1": "text"}
    assert "no such column" in refusal(path, "--query", 'SELECT sku, "prise" FROM products')


def test_a_cut_database_fails(database, file):
    whole = database(f"CREATE TABLE t AS {ENDLESS} LIMIT 5000").read_bytes()
    for size in (16, 100, 4096, 3 * 4096, len(whole) - 4096, len(whole) - 100, len(whole) - 1):
        assert "copy it again" in refusal(file("t.db", whole[:size])), size


@pytest.mark.threads
@pytest.mark.storages("plain", "disk")
def test_watch_notices_the_log_and_the_guards_apply(serve, database, tmp_path):
    (tmp_path / "data").mkdir()
    writer = database(f"PRAGMA journal_mode = WAL; CREATE TABLE t (k, v); INSERT INTO t {ENDLESS} LIMIT 2000",
                      "data/shop.db", stays_open=True)
    (tmp_path / "link").symlink_to("data/shop.db")
    daemon = serve("--watch", "--keep-previous", "data", "link", "parts=data/*.db")
    before = (tmp_path / "data/shop.db").read_bytes()
    writer.execute("UPDATE t SET v = -1 WHERE k = 1")
    for name in ("shop", "link", "parts"):
        daemon.wait_for_value(name, "1", "-1")
    assert (tmp_path / "data/shop.db").read_bytes() == before
    writer.execute("DELETE FROM t WHERE k > 5")
    assert "max-shrink" in daemon.ask("RELOAD")
    daemon.json("ROLLBACK shop")
    assert daemon.ask("MGET shop 1 2000") == "OK 1\nOK 2000"


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_a_busy_database_is_read_in_one_transaction(serve, database, mode):
    writer = database(f"PRAGMA journal_mode = {mode}; PRAGMA wal_autocheckpoint = 1; CREATE TABLE t (k, v);"
                      f"INSERT INTO t {ENDLESS} LIMIT 30000; UPDATE t SET v = 0", stays_open=True)
    daemon, over = serve(*["--watch"] * (mode == "WAL"), "a=shop.db", "b=shop.db"), threading.Event()

    def write():
        while not over.wait(0.005):
            writer.execute("UPDATE t SET v = v + 1")

    def look():
        if mode != "WAL":
            daemon.json("RELOAD")
        first, last = daemon.ask("MGET a 1 30000").split("\n")
        assert first == last
        seen.add(first)
        return len(seen) > 4

    seen, thread = set(), threading.Thread(target=write)
    thread.start()
    try:
        wait_until(look)
    finally:
        over.set()
        thread.join()
    assert "failed" not in daemon.log


@pytest.mark.parametrize("cause", ["a lock", "an endless query"])
def test_a_load_that_waits_can_be_cancelled(serve, database, cause):
    writer = database("CREATE VIEW t AS SELECT 1, 2", stays_open=True)
    daemon = serve("shop.db")
    writer.executescript("BEGIN EXCLUSIVE" if cause == "a lock" else
                         f"DROP VIEW t; CREATE VIEW t AS {ENDLESS} WHERE i = 0")
    client = daemon.line()
    client.send("RELOAD")
    daemon.wait_for_load("shop")
    daemon.json("CANCEL")
    assert "cancelled" in client.read() and daemon.ask("GET shop 1") == "OK 2"
    assert daemon.stop() == 0 and "blocked on its file" not in daemon.log


def test_endless_rows_are_refused(database):
    result = run(PHFD, "--check", "--max-memory=60M", "--query", ENDLESS, database(SHOP), status=1)
    assert "memory limit" in result.stderr


def test_its_last_good_copy_outlasts_it(serve, database):
    path, flags = database(SHOP), ["--state-dir", "state", "--key", "sku"]
    first = serve(*flags, path)
    first.wait_until_saved()
    first.stop()
    database("DROP TABLE products")
    assert json.loads(serve(*flags, path).ask("GET shop x2")[3:]) == PRODUCTS["x2"]


def test_parquet_needs_duckdb_and_says_so(file):
    done = run(PHFCTL, "dump", file("t.parquet", b"PAR1\x15"), status=1, env={**os.environ, "PATH": "/nowhere"})
    assert "t.parquet: duckdb: cannot run" in done.stderr and "https://duckdb.org" in done.stderr


@pytest.mark.parametrize("command", [[PHFD, "--check"], [PHFCTL, "dump"]], ids=["check", "dump"])
def test_load_timeout_ends_a_query_that_never_yields_a_row(database, command):
    assert "no progress for 1 s" in run(*command, "--load-timeout=1", "--query", f"{ENDLESS} WHERE i < 0",
                                        database(SHOP), status=1).stderr
