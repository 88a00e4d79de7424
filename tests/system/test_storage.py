"""Tables on disk and compressed ones. The tests of protocols and reloads run for them too."""

import contextlib
import gzip
import itertools
import os
import random
import socket
import subprocess

import pytest

from harness import (ENGINES, MIB, PHFCTL, PHFD, SANITIZED, STORAGES, TOP, assert_within, connect, dump, numbered,
                     peak_of, read_all, resp, run, wait_until)

NEW_KINDS = [kind for kind in STORAGES if kind != "plain"]


def varied_rows(seed=1):
    """Values of every size around those that matter, some of which shrink."""
    rng = random.Random(seed)
    sizes = [0, 1, 6, 7, 59, 60, 63, 64, 65, 255, 256, 4000, 4096, 8200, 70000, 131072, 131073] + [30] * 3000
    return {f"Key{n}" + "x" * (n == 5) * 4000: (rng.randbytes(size).hex() if n % 2 else "some words " * size)[:size]
            for n, size in enumerate(sizes + sizes[:17])}


def assert_serves(daemon, rows, absent=("absent", "Key")):
    replies = daemon.ask("\n".join(f"GET t {key}" for key in [*rows, *absent])).split("\n")
    assert replies == [f"OK {value}" for value in rows.values()] + ["MISS"] * len(absent)


@pytest.mark.storages(*NEW_KINDS)
@pytest.mark.parametrize("engine", ENGINES)
def test_no_reply_and_no_digest_changes(serve, file, storage, engine):
    path = file("t.tsv", rows := varied_rows())
    flags = ["--engine", engine, "--no-trim", "--fold-case", "ascii", path]
    daemon = serve(*flags)
    assert_serves(daemon, {key.upper(): value for key, value in rows.items()}, [f"Key{n}!" for n in range(500)])
    table = daemon.tables()["t"]
    assert f"digest {table['digest']}" in run(PHFD, "--check", *flags).stdout
    assert (table["storage"] == "disk", table["disk_bytes"] > 0, table["compress"] == "zstd") == (
        "disk" in storage, "disk" in storage, "zstd" in storage)


@pytest.mark.storages(*NEW_KINDS)
def test_duplicates_are_resolved_before_values_are_packed(serve, file):
    path = file("t.tsv", "k\tone value\nk\tanother\nk\tone value\n")
    assert serve("--duplicates", "all", path).ask("GET t k") == 'OK ["one value","another"]'


@pytest.mark.storages(*NEW_KINDS)
def test_the_largest_value_that_does_not_shrink(serve, file):
    value = random.Random(1).randbytes(16 * MIB)
    subprocess.run(["cdb", "-c", path := file("t.cdb", "")], input=b"+1,%d:k->%s\n\n" % (len(value), value), check=True)
    daemon = serve(path)
    assert daemon.http("/v1/tables/t/keys/k?raw").body == value
    assert daemon.tables()["t"]["bytes"] < 16.3 * MIB


@pytest.mark.storages("zstd", "disk")
def test_slow_readers_of_large_values_cost_bounded_memory_and_are_not_cut_off(serve, file, tmp_path):
    rows = {f"k{n}": str(n) * (12 * MIB) for n in range(2)}
    daemon = serve("--threads", "1", "--line", f"unix:{tmp_path}/s", file("t.tsv", rows))
    before = daemon.peak_memory()
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(daemon.address())) for _ in range(30)]
        for client in clients:
            client.sendall(b"MGET t k0 k1\nQUIT\n")
            assert client.recv(3, socket.MSG_WAITALL) == b"OK "
        assert_within(daemon, before, 200 * MIB)
        for client in clients[::10]:
            assert read_all(client).decode() == f"{rows['k0']}\nOK {rows['k1']}\nOK bye\n"
    assert not any(daemon.stats()["refusals"].values())


@pytest.mark.storages(*NEW_KINDS)
def test_a_long_reply_of_many_values(serve, file):
    rows = {f"k{n}": f"{n:>999}x" for n in range(10000)}
    daemon = serve("--no-trim", file("t.tsv", rows))
    reply = daemon.http("/v1/tables/t/lookup", "POST", {"keys": list(rows)}).json
    assert {result["key"]: result["value"] for result in reply["results"]} == rows
    words = daemon.redis("HSCAN", "t", "0", "COUNT", "10000")[1]
    assert len(words) > 4000 and all(rows[key] == value for key, value in zip(words[::2], words[1::2]))


def test_a_reload_may_change_the_storage_and_still_counts_the_difference(serve, file):
    """It goes from each kind to each kind. The table grows and shrinks, so that its parts differ in number."""
    def publish(kind, rows):
        options = "".join(flag[2:] + "\n" for flag in STORAGES[kind])
        unguarded = "[table t]\nfile = t.tsv\nmax-shrink = 100\nmax-removed = 100\n"
        return file("t.tsv", rows), file("c.conf", unguarded + options)

    rng, before = random.Random(1), numbered(5)
    daemon = serve("--state-dir", "state", "-c", publish("plain", before)[1])
    for kind in itertools.chain(*itertools.product(STORAGES, repeat=2)):
        rows = {f"k{n}": rng.choice("aab") * 300 for n in rng.sample(range(5000), rng.choice([300, 4000]))}
        publish(kind, rows)
        change = daemon.json("RELOAD")["tables"][0]
        assert (change["added"], change["removed"], change["changed"]) == (
            len(rows.keys() - before.keys()), len(before.keys() - rows.keys()),
            sum(before.get(key, value) != value for key, value in rows.items()))
        before = rows
    for number, kind in enumerate(STORAGES, change["generation"] + 1):
        publish(kind, rows)
        assert daemon.json("RELOAD")["tables"][0]["generation"] == number


@pytest.mark.parametrize("built", STORAGES)
def test_any_snapshot_is_served_from_any_storage(serve, file, tmp_path, built):
    """The daemon has a copy, so nothing that is done to the snapshot can hurt it."""
    def build(name, rows):
        run(PHFCTL, "build", "--no-trim", *STORAGES[built], file("t.tsv", rows), "-o", tmp_path / name)
        return (tmp_path / name).read_bytes()

    rows = varied_rows()
    first, second = build("1.phf", rows), build("2.phf", {**rows, "Key1": "changed", "new": ""})
    assert first[8] == 5 and dump(tmp_path / "1.phf") == rows
    for kind, flags in STORAGES.items():
        daemon = serve("--compress=no", *flags, "--state-dir", kind, path := file("t.phf", first))
        os.truncate(path, 0)
        assert_serves(daemon, rows)
        assert ("index rebuilt" in daemon.log) == (kind != built)
        file("t.phf", gzip.compress(second, 1))
        change = daemon.json("RELOAD")["tables"][0]
        assert (change["added"], change["removed"], change["changed"]) == (1, 0, 1)
    table = serve("1.phf").tables()["1"]
    assert (table["storage"], table["compress"]) == ("memory", "zstd" if "zstd" in built else "no")


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_snapshots_of_format_3_open_whole(serve, kind):
    """These files are never rebuilt: they stand for what users have stored."""
    folder = TOP / "tests/data/snapshot-3"
    assert run(PHFCTL, "dump", folder / f"{kind}.phf").stdout == (folder / "entries.jsonl").read_text()
    daemon = serve(*STORAGES[kind], "--state-dir", "state", f"t={folder}/{kind}.phf")
    assert daemon.tables()["t"]["digest"] == "f82dbd024e65c5bf"
    assert daemon.ask("MGET t FR part7 absent").split("\n") == [
        "OK France", 'OK {"name":"Part number 7","shelf":"aisle 7, row 7"}', "MISS"]


@pytest.mark.storages("disk")
def test_the_file_that_is_served_is_the_saved_copy(serve, file, tmp_path):
    for _ in range(2):
        daemon = serve("--state-dir", "state", file("t.tsv", {"k": "v"}))
        daemon.wait_until_saved()
        copy, = (tmp_path / "state").glob("table-*")
        assert any(os.path.samefile(fd, copy) for fd in os.scandir(f"/proc/{daemon.process.pid}/fd"))
        assert copy.stat().st_size == daemon.tables()["t"]["disk_bytes"] and copy.stat().st_mode & 0o777 == 0o600
        daemon.stop()


@pytest.mark.parametrize("flags, message", [
    ("--storage disk", "t.tsv: storage = disk keeps the records in state-dir, and there is none"),
    ("--storage disk --state-dir s --match range", "storage = disk cannot go with match = range"),
    ("--compress zstd --match ip", "compress = zstd cannot go with match = ip"),
])
def test_what_cannot_be_done_is_refused(file, tmp_path, flags, message):
    for mode in (["--check"], ["--line=127.0.0.1:0", "--http=127.0.0.1:0"]):
        assert message in run(PHFD, *mode, *flags.split(), file("t.tsv", {"k": "v"}), status=1, cwd=tmp_path).stderr


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_check_and_explain(file, tmp_path, kind):
    path = file("t.tsv", {"k": "long enough to be packed " * 3 + "."})
    checked = run(PHFD, "--check", "--state-dir", "state", *STORAGES[kind], path, cwd=tmp_path).stdout
    assert "entry    'k' -> 'long enough" in checked and "  storage  " in checked
    assert "hit: 'long enough" in run(PHFCTL, "explain", *STORAGES[kind], path, "k").stdout


LIMIT_MIB = 1000 if SANITIZED else 64


@pytest.fixture
def large_rows():
    """With the sanitizer the limit is far higher, but these are still enough to be spilled."""
    return lambda version: {f"k{n}": f"{n * version % 7} " * 2000 + "." for n in range(18000 if SANITIZED else 24000)}


@pytest.mark.storages("disk", "zstd")
@pytest.mark.exhaustive
@pytest.mark.sanitizer_aware
def test_a_table_larger_than_the_limit_is_built_compared_and_restored(serve, file, tmp_path, large_rows):
    flags = ["--threads", "1", "--max-memory", f"{LIMIT_MIB}M", "--state-dir", "state", "--duplicates", "last"]
    old, new = large_rows(1), large_rows(2)
    daemon = serve(*flags, path := file("t.tsv", old))
    file("t.tsv", "k5\toverridden\n" + "".join(f"{key}\t{value}\n" for key, value in new.items()))
    assert daemon.json("RELOAD")["tables"][0]["changed"] == sum(new[key] != old[key] for key in new)
    daemon.wait_until_saved()
    assert daemon.peak_memory() < LIMIT_MIB * MIB and daemon.stop() == 0

    path.unlink()
    daemon = serve(*flags, path)
    assert_serves(daemon, dict(itertools.islice(new.items(), 0, None, 5)))
    assert daemon.peak_memory() < LIMIT_MIB * MIB


@pytest.mark.parametrize("kind", ["plain", "disk"])
@pytest.mark.exhaustive
@pytest.mark.sanitizer_aware
def test_build_keeps_to_the_limit(serve, file, tmp_path, large_rows, kind):
    """Two snapshots have different seeds, so comparing them on disk has to sort one of them."""
    def build(rows):
        assert peak_of(PHFCTL, "build", "--max-memory", f"{LIMIT_MIB}M", *STORAGES[kind], file("t.tsv", rows),
                       "-o", tmp_path / "t.phf") < LIMIT_MIB * MIB

    build(rows := large_rows(1))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.phf", "t.tsv"]
    assert (tmp_path / "t.phf").stat().st_mode == (tmp_path / "t.tsv").stat().st_mode
    daemon = serve("--threads", "1", "--max-memory", f"{LIMIT_MIB}M", "--storage=disk", "--state-dir=state", "t.phf")
    del rows["k1"]
    build({**rows, "k2": "changed", "new": "1", "newer": "2"})
    change = daemon.json("RELOAD")["tables"][0]
    assert (change["added"], change["removed"], change["changed"]) == (2, 1, 1)
    assert daemon.ask("MGET t k2 k3") == f"OK changed\nOK {rows['k3']}" and daemon.peak_memory() < LIMIT_MIB * MIB


@pytest.mark.parametrize("kind", ["disk", "zstd"])
@pytest.mark.exhaustive
@pytest.mark.sanitizer_aware
def test_a_restart_converts_the_copy_of_a_table_that_has_outgrown_memory(serve, file, tmp_path, large_rows, kind):
    flags = ["--threads", "1", "--state-dir", "state", file("t.tsv", rows := large_rows(1))]
    assert serve(*flags).stop() == 0
    (tmp_path / "t.tsv").unlink()
    daemon = serve(*flags, *STORAGES[kind], "--max-memory", f"{LIMIT_MIB}M")
    assert daemon.ask("GET t k5") == f"OK {rows['k5']}" and daemon.peak_memory() < LIMIT_MIB * MIB

    file("t.tsv", rows)
    daemon.ctl("reload")
    daemon.wait_until_saved()
    assert [path.read_bytes()[12] for path in (tmp_path / "state").glob("table-*")] == [{"zstd": 4, "disk": 8}[kind]]


@pytest.mark.storages("disk")
def test_many_pipelines_at_once_are_all_answered_and_counted_once(serve, file):
    """Eight workers have the least memory each. Stopped meanwhile, the daemon finds every client ready at once."""
    daemon = serve("--threads", "8", file("t.tsv", {"k": "v" * 300}))
    request = b"GET t " + b"x" * 30 + b"\n"
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(daemon.address())) for _ in range(1000)]
        wait_until(lambda: daemon.stats()["connections"] > 1000)
        with daemon.suspended():
            for client in clients:
                client.sendall(b"GET t k\n" * 320 + request * 1600 + b"QUIT\n")
        expected = (b"OK " + b"v" * 300 + b"\n") * 320 + b"MISS\n" * 1600 + b"OK bye\n"
        assert sum(read_all(client) == expected for client in clients) == len(clients)
    metrics = daemon.metrics()
    assert metrics['phfd_request_duration_seconds_count{protocol="line"}'] == metrics[
        'phfd_requests_total{protocol="line"}']


@pytest.mark.storages("disk")
def test_large_records_wait_their_turn_for_memory(serve, file):
    daemon = serve("--threads", "1", file("t.tsv", {"k": "v" * (8 * MIB)}))
    before = daemon.peak_memory()
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(daemon.address("resp"))) for _ in range(100)]
        wait_until(lambda: daemon.stats()["connections"] > 100)
        with daemon.suspended():
            for client in clients:
                client.sendall(resp("STRLEN", "t:k") + resp("QUIT"))
        assert {read_all(client) for client in clients} == {b":%d\r\n+OK\r\n" % (8 * MIB)}
    assert_within(daemon, before, 100 * MIB)


def test_check_says_if_it_cannot_use_the_state_dir(file, tmp_path):
    def warnings(state_dir):
        return run(PHFD, "--check", "--storage=disk", "--state-dir", state_dir, file("t.tsv", {"k": "v"}),
                   env={**os.environ, "TMPDIR": str(tmp_path)}).stderr.count(f"builds the tables in {tmp_path}")

    assert (warnings(tmp_path / "new"), warnings(tmp_path / "no/such/folder")) == (0, 1)
