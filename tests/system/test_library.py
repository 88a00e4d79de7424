"""libphfd, from C and through the Python package."""

import collections.abc
import json
import mmap
import multiprocessing
import operator
import pickle
import random
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from every_kind import KINDS, LAYERED, daemon_says, keys_for, serve_every_kind
from harness import BUILD, ENGINES, PATIENCE, PHFCTL, SANITIZED, THREAD_SANITIZED, TOP, dump, numbered, run, wait_until

READER = BUILD / "tests/system/reader"


def library_says(phfd, table, key):
    try:
        return table.get(key)
    except phfd.BadKey as error:
        return "too_large" if "limit" in str(error) else "bad_request"
    except phfd.Error as error:
        return "not_ready" if "its layer late is not loaded" in str(error) else error


@pytest.mark.parametrize("options", [f"engine = {engine}" for engine in ENGINES] + [
    "compress = zstd", "storage = disk", "storage = disk\ncompress = zstd"])
def test_every_kind_of_table_answers_as_the_daemon_does(serve, file, tmp_path, phfd, options):
    daemon = serve_every_kind(serve, file, options)
    for number, name in enumerate([*KINDS, *LAYERED]):
        keys = keys_for(name)
        table = phfd.open(tmp_path / f"pub/{name}.phf", raw=True, copy=number % 2 == 1)
        expected = daemon_says(daemon, name, keys)
        assert [library_says(phfd, table, key) for key in keys] == expected, name
        good = {key: answer for key, answer in zip(keys, expected) if not isinstance(answer, str)}
        assert table.get_many(good) == list(good.values()) and any(good.values())
        assert table.digest == daemon.tables()[name]["digest"]
        if name in KINDS:
            assert dict(phfd.open(table.path).items()) == dump(table.path)
    assert not (tmp_path / "pub/late.phf").exists()


def test_a_table_that_was_patched_is_published_whole(serve, file, tmp_path, phfd):
    rows = numbered(30000)
    daemon = serve("--publish-dir", "pub", file("t.tsv", rows))
    rows |= {"k7": "changed", "new": "added"}
    file("t.tsv", rows)
    daemon.json("RELOAD")
    assert "incremental build" in daemon.log
    assert phfd.open(tmp_path / "pub/t.phf").get_many(rows) == list(rows.values())


@pytest.fixture
def snapshot(file, tmp_path):
    def build(rows, *flags):
        source = file("source.tsv", rows) if isinstance(rows, dict) else rows
        run(PHFCTL, "build", *flags, source, "-o", tmp_path / "t.phf")
        return tmp_path / "t.phf"
    return build


def test_a_snapshot_is_a_mapping(phfd, snapshot, sample):
    table = phfd.open(snapshot(sample))
    rows = {"FR": "France", "a b": "007", "empty": "", "lines": "x\ny", 'é"': "ü\\", "json": {"n": 1.1},
            "\udcff\n": "\udcfe\udcff"}
    assert isinstance(table, collections.abc.Mapping) and table == rows and dict(table) == rows and table
    assert (len(table), sorted(table), table.match, table.stale) == (7, sorted(rows), "exact", None)
    assert "France" in table.values() and table[b"\xff\n"] == table["\udcff\n"]
    assert ("empty" in table, "XX" in table, "" in table) == (True, False, False)
    assert (table.get("XX"), table.get("XX", 1), table.get("XX", default=2)) == (None, 1, 2)
    assert table.get_many(iter([b"FR", "XX", "json", 'é"'] * 99), default=0) == ["France", 0, {"n": 1.1}, "ü\\"] * 99
    assert phfd.open(table.path, raw=True).get_many(["json", b"\xff\n"]) == [b'{"n":1.10}', b"\xfe\xff"]
    for error, call in [(KeyError, lambda: table["XX"]), (TypeError, lambda: table[1.5]), (TypeError, table.get),
                        (TypeError, lambda: table.get_many("FR")), (TypeError, lambda: table.get_many(["FR", True])),
                        (TypeError, lambda: operator.setitem(table, "a", "b")),
                        (phfd.BadKey, lambda: table.get_many(["FR", "k" * 5000]))]:
        with pytest.raises(error):
            call()
    with table:
        pass
    with pytest.raises(phfd.Error, match="closed"):
        table.get("FR")


def test_a_layered_table_cannot_be_listed(serve, file, tmp_path, phfd):
    serve("--publish-dir", "pub", "--layers", "top=t", file("t.tsv", {"k": "1"}))
    (tmp_path / "link.phf").symlink_to("pub/top.phf")
    table = phfd.open(tmp_path / "link.phf")
    assert table and table["k"] == "1"
    for call in (len, lambda table: next(iter(table.items()))):
        with pytest.raises(phfd.Error, match="a layered table cannot be listed"):
            call(table)
    assert "only libphfd reads" in run(PHFCTL, "dump", tmp_path / "pub/top.phf", status=1).stderr


def test_a_loop_sees_the_version_that_it_began_with(serve, file, tmp_path, phfd):
    daemon = serve("--publish-dir", "pub", file("t.tsv", numbered(100, "old")))
    table = phfd.open(tmp_path / "pub/t.phf")
    values = iter(table.values())
    file("t.tsv", numbered(100, "new"))
    daemon.json("RELOAD")
    assert table["k1"] == "new" and list(values) == ["old"] * 100


@pytest.mark.parametrize("copy", [False, True])
def test_a_bad_file_is_passed_over_until_a_good_one_comes(phfd, snapshot, file, copy):
    path = snapshot({"k": "1"})
    table, good = phfd.open(path, copy=copy), path.read_bytes()
    file("t.phf", good[:-64])
    assert "t.phf: the snapshot is damaged: it is cut short" in wait_until(lambda: table.stale) and table["k"] == "1"
    snapshot({"k": "2"})
    wait_until(lambda: table["k"] == "2")
    assert table.stale is None


def test_a_copy_is_verified_and_outlives_its_file(phfd, snapshot):
    path = snapshot({"k": "value"})
    table, good = phfd.open(path, copy=True), path.read_bytes()
    path.write_bytes(b"")
    assert table["k"] == "value"
    path.write_bytes(good.replace(b"value", b"wrong"))
    assert "checksum" in wait_until(lambda: "checksum" in (table.stale or "") and table.stale)
    assert table["k"] == "value"


@pytest.mark.parametrize("content, message", [
    (b"", "it is empty"), (b"a,1\n" * 99, "this is not a snapshot"), (b"phfd-layers 3\n", "upgrade libphfd"),
    (b"phfd-layers 1\nanswer value\nlayer ../t 0000000000000001\nchecksum 0\n", "the list of layers is damaged"),
    (None, "of an older version; convert it")])
def test_files_that_cannot_be_opened(phfd, file, content, message):
    old = next(path for path in sorted(TOP.glob("tests/data/**/*.phf")) if path.read_bytes()[8] == 1)
    with pytest.raises(phfd.Error, match=message):
        phfd.open(old if content is None else file("t.phf", content))


@pytest.mark.parametrize("flags", ["", "--engine fks", "--compress zstd", "--match prefix", "--match range --key 1"])
def test_no_damage_crashes_a_reader(phfd, snapshot, file, flags):
    rows, chance = {str(n * 3): f"value {n % 7}" for n in range(500)}, random.Random(1)
    good, errors = snapshot(rows, *flags.split()).read_bytes(), 0
    for _ in range(150):
        bad, at = bytearray(good), chance.randrange(len(good) - 64)
        bad[at:at + 64] = chance.choice([bytes(64), b"\xff" * 64, chance.randbytes(64)])
        try:
            table = phfd.open(file("bad.phf", bytes(bad)), raw=True)
            assert table.get_many(rows) == [table.get(key) for key in rows]
            list(table.items())
        except phfd.Error:
            errors += 1
    assert errors > 20


def test_threads_share_a_table_while_it_is_swapped(serve, file, tmp_path, phfd):
    keys = list(numbered(500))

    def write(version):
        return file("t.json", json.dumps({key: [version] for key in keys}))

    def read():
        while (first := table["k0"]) != [30]:
            values = table.get_many(keys)
            assert values == values[:1] * 500 and values[0] >= first

    daemon = serve("--publish-dir", "pub", "--compress", "zstd", write(0))
    table = phfd.open(tmp_path / "pub/t.phf")
    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(read) for _ in range(3)]
        for version in range(1, 31):
            write(version)
            daemon.json("RELOAD")
        assert [reader.result() for reader in readers] == [None] * 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_table_can_be_sent_to_other_processes(phfd, snapshot, monkeypatch, method):
    monkeypatch.chdir(snapshot({"k": "1"}).parent)
    table = phfd.open("t.phf", raw=True)
    monkeypatch.chdir("/")
    assert pickle.loads(pickle.dumps(table))["k"] == b"1"
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map(operator.itemgetter("k"), [table] * 4) == [b"1"] * 4
        with pytest.raises(phfd.BadKey):
            pool.apply(operator.getitem, (table, "k" * 5000))


@pytest.mark.threads
@pytest.mark.exhaustive
def test_threads_and_processes_follow_a_thousand_swaps_and_some_crashes(serve, file, tmp_path):
    def write(version):
        for name, numbers in [("a", range(100)), ("b", range(100, 200))]:
            file(f"{name}.tsv", {f"k{n}": f"{version} k{n}" for n in numbers})

    write(0)
    arguments = ["-c", file("c.conf", "[server]\npublish-dir = pub\n[table a]\nfile = a.tsv\n[table b]\nfile = b.tsv\n"
                            "[table both]\nlayers = a, b\n")]
    daemon = serve(*arguments, listen=["line", "http"])
    with open(file("board", bytes(12)), "r+b") as shared:
        board = memoryview(mmap.mmap(shared.fileno(), 0)).cast("i")
    race = ["nice", "-19", READER, "race", tmp_path / "pub", tmp_path / "board"]  # They would starve phfd.
    readers = [subprocess.Popen([*race, *flags], text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT) for flags in ([], ["copy"])]
    try:
        wait_until(lambda: board[2] == 2 or any(reader.poll() is not None for reader in readers))
        for version in range(1, 201 if SANITIZED or THREAD_SANITIZED else 1001):
            write(version)
            if version % 100 == 50:
                daemon.line().send("RELOAD")
                daemon.crash()
                daemon = serve(*arguments, listen=["line", "http"])
            else:
                daemon.json("RELOAD")
            board[0] = version
    finally:
        board[1] = 1
        try:
            said = [reader.communicate(timeout=PATIENCE)[0] for reader in readers]
        finally:
            for reader in readers:
                reader.kill()
    # Each of the two handles maps the counter, and between them they map three images.
    assert said == [f"{count} mappings, 0 more descriptors, 0 mappings once closed\n" for count in (5, 2)]
    assert len(list((tmp_path / "pub").glob(".*.phf"))) == 3


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_steady_lookup_allocates_nothing_and_makes_one_stat_a_second(serve, file, tmp_path):
    file("t.tsv", {"k": "value " * 50})
    serve("-c", file("c.conf", "[server]\npublish-dir = pub\n[table a]\nfile = t.tsv\n[table b]\nfile = t.tsv\n"
                     "compress = zstd\n[table c]\nlayers = b, a\nanswer = names\n"))
    for name in "abc":
        done = run("strace", READER, "steady", tmp_path / f"pub/{name}.phf", "k")
        calls = done.stderr.split("getppid")[1].splitlines()[1:]
        allocations, seconds = map(int, done.stdout.split())
        assert allocations == 0 and 0 < len(calls) <= seconds + 1
        assert all(re.match(rf"\w*stat\w*\(.*/{name}.phf", call) for call in calls)


def test_columns_rows_and_fields_in_c(file, tmp_path):
    source = file("t.csv", 'sku,name,price,note\nx1,"a""b",1.50,\n')
    run(PHFCTL, "build", "--key=sku", "--types=price:number,note:string", source, "-o", tmp_path / "t.phf")
    assert run(READER, "fields", tmp_path / "t.phf").stdout == (
        'name:string price:number note:null  a"b 1.50 null 1.50 (0) (0) (0) 1.50')


def test_wrong_calls_are_errors(snapshot):
    assert "phfd_next() needs a handle from phfd_pin()" in run(READER, "misuse", snapshot({"k": "1"})).stdout


@pytest.mark.slow
def test_the_libraries_export_only_what_the_header_declares():
    declared = set(re.findall(r"^\w.*\b(phfd_\w+)\(", (TOP / "src/lib/phfd.h").read_text(), re.M))
    shared = run("nm", "-D", "--defined-only", BUILD / "libphfd.so.1").stdout
    first = {f"phfd_{name}" for name in "close describe dup get get_many message next open pin".split()}
    assert set(re.findall(r" [^A] (\S+)", shared)) == {f"{name}@@PHFD_{1 if name in first else 2}" for name in declared}
    assert set(re.findall(r" \w (\S+)", run("nm", "-g", "--defined-only", BUILD / "libphfd.a").stdout)) == declared
    manual = run("man", "-l", TOP / "docs/man/libphfd.3").stdout
    assert declared >= first and all(name in manual for name in declared)
    imported = run("nm", "-D", "--undefined-only", BUILD / "libphfd.so.1").stdout
    assert not re.search(r" (pthread_create|_?exit|abort|(__)?f?printf\w*|f?puts|write|sig\w+|fork)@", imported)


OVERWRITER = """
import phfd, subprocess, sys
table = phfd.open(sys.argv[1])
subprocess.run(["cp", sys.argv[2], sys.argv[1]], check=True)
print(len(set(table.get_many(f"k{n}" for n in range(20000)))))
"""


@pytest.mark.parametrize("rows", [{"k": "new"}, numbered(20000, "new")], ids=["smaller", "as large"])
def test_cp_over_an_open_snapshot_harms_no_reader(phfd, snapshot, tmp_path, rows):
    """All answers come from one of the two files, whichever that is."""
    other = snapshot(rows).rename(tmp_path / "other.phf")
    assert run(sys.executable, "-c", OVERWRITER, snapshot(numbered(20000, "old")), other).stdout == "1\n"


def test_only_a_published_file_is_mapped_unless_the_caller_says_so(serve, file, snapshot, phfd, tmp_path):
    def is_mapped(path, **options):
        with phfd.open(path, **options) as table:
            return table["k"] == "v" and bool(re.search(rf"{tmp_path}/.*\.phf", Path("/proc/self/maps").read_text()))

    serve("--publish-dir", "pub", file("p.tsv", {"k": "v"}))
    published, built = tmp_path / "pub/p.phf", snapshot({"k": "v"})
    (tmp_path / "link.phf").symlink_to(published)
    assert is_mapped(published) and is_mapped(tmp_path / "link.phf") and not is_mapped(published, copy=True)
    assert not is_mapped(built) and is_mapped(built, copy=False)
    assert not is_mapped(shutil.copy(published, tmp_path / "pub/mine.phf"))


def test_one_changed_byte_is_never_a_wrong_value(phfd, snapshot, file):
    path = file("t.phf", snapshot({"k": "right"}).read_bytes().replace(b"right", b"wrong"))
    with pytest.raises(phfd.Error, match="the snapshot is damaged"):
        phfd.open(path)


def test_a_table_of_networks_is_not_taken_for_a_dict_of_its_rows(phfd, snapshot):
    table = phfd.open(snapshot({"10.0.0.0/8": "private"}, "--match=ip"))
    with pytest.raises(TypeError, match=r"get_many\(\).*items\(\)"):
        dict(table)
    assert list(table.items()) == [("10.0.0.0/8", "private")]
