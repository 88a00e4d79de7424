"""What the Python package adds to the library. tests/interop/ runs these with other versions of Python too."""

import json
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PHFD, dump, numbered, run


@pytest.fixture
def built(phfd, tmp_path):
    def build(rows, **options):
        phfd.build(rows, tmp_path / "t.phf", **options)
        return phfd.open(tmp_path / "t.phf")
    return build


def test_it_has_the_version_of_the_programs(phfd):
    assert phfd.__version__ == run(PHFD, "--version").stdout.split()[1]


def test_an_integer_is_its_digits_and_none_is_a_miss(phfd, built):
    class Index:
        def __index__(self):
            return -7

    table = built({42: "a", -7: "b", 10 ** 30: "c", "None": "x", "nan": "x"})
    keys = [42, Index(), 10 ** 30, 42.0, None, float("nan"), 43]
    assert [table.get(key) for key in keys] == table.get_many(keys) == ["a", "b", "c", "a", None, None, None]
    assert 42 in table and None not in table
    assert table.get_many(keys * 99, default=0) == ["a", "b", "c", "a", 0, 0, 0] * 99
    for key in (True, 1.5, 1e300, (), 1j):
        with pytest.raises(TypeError):
            table.get(key)


def test_bad_keys_may_be_misses(phfd, built):
    table = built({"10.0.0.0/8": {"a": 1, "b": 2}}, match="ip")
    keys = ["x", "10.1.2.3", None, "\ud800", "k" * 5000]
    assert table.get_many(keys, bad_keys="miss") == [None, {"a": 1, "b": 2}, None, None, None]
    assert table.select(keys, ["b"], 0, bad_keys="miss") == {"b": [0, 2, 0, 0, 0]} and table.get_many([None]) == [None]
    for error, call in [(phfd.BadKey, lambda: table.get_many(keys[:3])), (UnicodeError, lambda: table.get("\ud800")),
                        (ValueError, lambda: table.get_many([], bad_keys="skip")),
                        (phfd.NoColumn, lambda: table.select(keys, ["c"], bad_keys="miss"))]:
        with pytest.raises(error):
            call()


def test_a_bad_key_hides_no_failure(phfd, serve, file, tmp_path):
    file("t.list", "10.0.0.0/8\n")
    serve("-c", file("c.conf", "[server]\npublish-dir = pub\n[table t]\nfile = t.list\nmatch = ip\n"
                               "[table late]\nfile = absent\noptional = yes\n[table both]\nlayers = t, late"))
    with pytest.raises(phfd.Error, match="not loaded yet"):
        phfd.open(tmp_path / "pub/both.phf").get_many(["11.0.0.1", "k" * 5000], bad_keys="miss")


def test_build_keeps_every_kind_of_value(built):
    rows = {"text": 'a"\n\0é', "digits": "007", "number": 1.5, "large": 10 ** 30, "none": None, "list": [1, "x"],
            "row": {"key": "k", "value": True}, "empty": "", "\udcff": "\udcfe"}
    assert dict(built(rows)) == rows
    table = built(iter([(b"\xff", b"\xfe"), ("K", "1"), ("k", "2")]), fold_case="ascii", duplicates="last", force=True)
    assert table.get_many(["\udcff", "K"]) == ["\udcfe", "2"]
    assert len(built([], min_keys=0, force=True)) == 0
    with pytest.warns(UserWarning, match="match = ip"):
        built({"10.0.0.0/8": "x"})


# It keeps its output open in phfctl too, so that whoever reads that waits for both.
DIES = """
import os, phfd, subprocess
subprocess.DEVNULL = None
phfd.build(((n, 1) for n in range(99999) if n < 90000 or os.kill(os.getpid(), 9)), "t.phf", force=True)
"""


def test_a_build_that_fails_leaves_the_old_file(phfd, built, tmp_path):
    def dying():
        yield from numbered(50000).items()
        raise ZeroDivisionError

    rows = numbered(2000)
    built(rows)
    for error, message, source, options in [
            (ZeroDivisionError, None, dying(), {}), (phfd.Error, "max-shrink", {"k1": "v"}, {}),
            (phfd.Error, "lines 1 and 3", [("a", 1), ("b", 1), ("a", 2)], {}), (TypeError, "JSON", {"k": {1}}, {}),
            (phfd.Error, "not an address", numbered(200000), {"match": "ip"}), (TypeError, None, {None: 1}, {}),
            (phfd.Error, "colour", rows, {"colour": 1}), (ValueError, None, {"k": float("nan")}, {}),
            (TypeError, "key", rows, {"key": 1})]:
        with pytest.raises(error, match=message):
            built(source, **options)
    run(sys.executable, "-B", "-c", DIES, cwd=tmp_path, status=-9)
    assert dump(tmp_path / "t.phf") == rows and [path.name for path in tmp_path.iterdir()] == ["t.phf"]


@pytest.mark.parametrize("options", [{"match": "prefix"}, {"fold_case": "ascii"}])
def test_only_a_table_whose_rows_are_its_keys_lists_them(built, options):
    table = built({"a": "1"}, **options)
    for call in (table.keys, lambda: iter(table), lambda: dict(table)):
        with pytest.raises(TypeError, match=r"get_many\(\).*items\(\)"):
            call()
    assert list(table.items()) == [("a", "1")] and len(table) == 1


def test_a_copy_is_of_one_version(phfd, serve, file, tmp_path):
    class Trigger:
        def __hash__(self):
            return hash(next(iter(table)))

        def __eq__(self, other):
            swap()
            return False

    def swap():
        file("t.tsv", numbered(5, str(next(versions))))
        daemon.json("RELOAD")

    versions = iter(range(1, 99))
    daemon = serve("--publish-dir=pub", file("t.tsv", numbered(5, "0")))
    table = phfd.open(tmp_path / "pub/t.phf")
    copy = {Trigger(): None}
    copy.update(table)
    assert list(copy.values()) == [None, *"00000"] and table["k1"] != "0"
    keys = list(table.keys())
    swap()
    assert table[keys[0]] == daemon.ask("GET t k1")[3:]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forks_share_a_table_through_swaps_and_a_close(phfd, serve, file, tmp_path):
    keys = list(numbered(300))

    def write(version):
        return file("t.json", json.dumps({key: {"v": version, f"é{n % 7}": [n]} for n, key in enumerate(keys)}))

    def read():
        with pytest.raises(phfd.Error, match="closed"):
            while True:
                first = table["k0"]["v"]
                for rows in (table.get_many(keys), dict(table).values()):
                    assert len({row["v"] for row in rows}) == 1
                assert table.field("v")["k9"] >= first
                rounds.release()

    daemon = serve("--publish-dir=pub", "--compress=zstd", write(0))
    table, rounds = phfd.open(tmp_path / "pub/t.phf"), threading.Semaphore(0)
    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read) for _ in range(4)]
        try:
            for version in range(1, 11):
                write(version)
                daemon.json("RELOAD")
                child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(table["k1"]["v"]))
                child.start()
                child.join()
                assert child.exitcode == version
                rounds.acquire(timeout=1)
        finally:
            table.close()
        assert [reader.result() for reader in readers] == [None] * 4


def test_misuse_is_an_error(phfd, built):
    class Closing:
        def __index__(self):
            table.close()
            return 1

    table = built({"a": "1"})
    for call in (lambda: phfd.Table.__new__(phfd.Table).get("a"), lambda: table.__init__(table.path)):
        with pytest.raises(phfd.Error):
            call()
    assert table.get_many(["a", Closing(), "a"]) == ["1", None, "1"]
    for call in (lambda: table["a"], lambda: len(table), lambda: table.field("a"), lambda: table.select([], [])):
        with pytest.raises(phfd.Error, match="closed"):
            call()
