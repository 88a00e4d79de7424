"""A reload builds only what has changed, and says so."""

import json
import os
import threading
from pathlib import Path

import pytest

from harness import PHFCTL, dump, run, wait_until
from test_redis import scan

ROWS = {f"key{n}": f"value{n}" for n in range(20000)}
EDITED = {**{key: value for key, value in ROWS.items() if key != "key1"}, "key2": "other", "new": "row"}


def reload(daemon, *words):
    change, = daemon.json(" ".join(["RELOAD", *words]))["tables"]
    return change


def built(daemon):
    change = reload(daemon)
    return change["action"], change["build"], change["build_reason"]


def assert_serves(daemon, rows):
    keys = [*{**ROWS, **rows}, "absent"]
    replies = daemon.talk("".join(f"GET t {key}\n" for key in keys).encode()).decode().splitlines()
    assert replies == [f"OK {rows[key]}" if key in rows else "MISS" for key in keys]


def text(rows):
    return "".join(f"{key}\t{value}\n" for key, value in rows.items())


def test_the_same_bytes_build_nothing(serve, file):
    daemon = serve(file("t.tsv", ROWS))
    file("t.tsv", ROWS)
    assert built(daemon) == ("unchanged", "none", None)
    file("t.tsv", dict(reversed(ROWS.items())))
    assert built(daemon) == ("unchanged", "incremental", None)
    assert built(daemon) == ("unchanged", "none", None)


@pytest.mark.parametrize("match", ["exact", "prefix"])
@pytest.mark.parametrize("snapshot", [False, True])
def test_one_byte_at_the_end_of_a_file_with_the_same_size_and_time_is_noticed(serve, file, tmp_path, match, snapshot):
    def publish(last):
        path = file("t.tsv", {**{f"{n:08}": "v" * 30 for n in range(30000)}, "last": last})
        if snapshot:
            run(PHFCTL, "build", "--match", match, path, "-o", path := tmp_path / "t.phf")
        os.utime(path, (1, 1))
        return path

    daemon = serve("--match", match, publish("a"))
    assert built(daemon)[1] == "none"
    publish("b")
    assert reload(daemon)["changed"] == 1 and daemon.ask("GET t last") == "OK b"


@pytest.mark.parametrize("match", ["exact", "prefix"])
def test_a_snapshot_that_is_damaged_at_its_end_is_noticed(serve, file, tmp_path, match):
    path = tmp_path / "t.phf"
    run(PHFCTL, "build", "--match", match, file("t.tsv", {f"{n:08}": "v" * 30 for n in range(30000)}), "-o", path)
    daemon = serve(path)
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert "damaged" in daemon.ask("RELOAD")


def test_a_file_that_is_longer_than_its_size_is_read_again(serve):
    name = Path(f"/proc/self/task/{os.getpid()}/comm").resolve()
    before = name.read_text()
    daemon = serve("--format", "list", f"t={name}")
    try:
        name.write_text(before.strip()[:9] + "\nmore")
        assert reload(daemon)["build"] != "none" and daemon.ask("GET t more").startswith("OK")
    finally:
        name.write_text(before.strip())


def test_rows_that_lose_to_an_earlier_one_are_no_change(serve, file):
    losers = text({key: "loses" for key in list(ROWS)[2::3]})
    daemon = serve("--duplicates", "first", file("t.tsv", text(ROWS) + losers))
    file("t.tsv", text(EDITED) + losers)
    assert built(daemon) == ("swapped", "incremental", None)
    assert_serves(daemon, EDITED)


def test_other_options_read_the_same_bytes_again(serve, file):
    config = "[table t]\nfile = t.tsv\n"
    file("t.tsv", {**ROWS, "UPPER": "v"})
    daemon = serve("-c", file("c.conf", config))
    file("c.conf", config + "fold-case = ascii\n")
    assert built(daemon) == ("swapped", "full", "its options have changed")
    file("t.tsv", {**ROWS, "Upper": "w"})
    assert built(daemon) == ("swapped", "incremental", None) and daemon.ask("GET t uPPer") == "OK w"


def test_a_small_change_shares_memory_with_the_previous_generation(serve, file):
    daemon = serve("--keep-previous", file("t.tsv", ROWS))
    alone = daemon.stats()["memory"]["table_bytes"]
    file("t.tsv", EDITED)
    assert daemon.ctl("reload", "--dry-run", "--json").stdout.count('"build":"incremental"') == 1
    assert_serves(daemon, ROWS)
    change = reload(daemon)
    assert [change[name] for name in ("build", "added", "removed", "changed")] == ["incremental", 1, 1, 1]
    assert "t.tsv: incremental build" in daemon.log
    assert_serves(daemon, EDITED)
    assert alone < daemon.stats()["memory"]["table_bytes"] < 1.3 * alone
    assert daemon.tables()["t"]["digest"] == serve("t.tsv").tables()["t"]["digest"]
    assert daemon.json("ROLLBACK t")["tables"][0]["build"] == "none"
    assert_serves(daemon, ROWS)


@pytest.mark.parametrize("flags, rows, reason", [
    ("", {key: "other" for key in ROWS}, "too much has changed"),
    ("", dict(list(ROWS.items())[:15000]), "too much has changed"),
    ("", {**ROWS, "big": "v" * 5000000}, "the table has grown or shrunk too much"),
    ("--engine fks", EDITED, "only the recursive engine builds incrementally"),
], ids=["changed", "removed", "grown", "fks"])
def test_a_full_build_says_why(serve, file, flags, rows, reason):
    daemon = serve(*flags.split(), file("t.tsv", ROWS))
    file("t.tsv", rows)
    assert built(daemon) == ("swapped", "full", reason)
    assert f"t.tsv: full build, because {reason}" in daemon.log
    assert_serves(daemon, rows)


def test_dead_space_is_bounded(serve, file):
    rows, reasons = dict(ROWS), set()
    daemon = serve(file("t.tsv", rows))
    fresh = daemon.tables()["t"]["bytes"]
    for turn in range(30):
        rows.update({f"key{n}": f"VALUE{n}" for n in range(turn, len(ROWS), 400)})
        file("t.tsv", rows)
        reasons.add(built(daemon)[2])
        assert daemon.tables()["t"]["bytes"] < 1.3 * fresh
    assert reasons == {None, "too much dead space has built up"}
    assert_serves(daemon, rows)


def test_a_pipe_is_read_once_whichever_build_it_needs(serve, tmp_path):
    def feed(content):
        threading.Thread(target=path.write_text, args=[content], daemon=True).start()

    os.mkfifo(path := tmp_path / "t.tsv")
    feed(text(ROWS))
    daemon = serve(path)
    half_changed = {key: value if n < 10000 else "other" for n, (key, value) in enumerate(EDITED.items())}
    for rows, build in [(EDITED, "incremental"), (half_changed, "full")]:
        feed(text(rows))
        assert reload(daemon)["build"] == build
        assert_serves(daemon, rows)
    feed(text(half_changed) + "key0\tagain\n")
    assert "t.tsv:20001: duplicate key 'key0' has a different value on an earlier line" in daemon.ask("RELOAD")


def test_a_duplicate_of_an_unchanged_row_is_reported_with_both_lines(serve, file):
    daemon = serve(file("t.tsv", ROWS))
    file("t.tsv", text(ROWS) + "key6\tagain\n")
    assert "duplicate key 'key6' has different values on lines 7 and 20001" in daemon.ask("RELOAD")
    assert_serves(daemon, ROWS)


def test_the_saved_copy_of_a_patched_table_is_an_ordinary_snapshot_that_can_be_patched_again(serve, file, tmp_path):
    daemon = serve("--state-dir", "state", file("t.tsv", ROWS))
    file("t.tsv", EDITED)
    assert reload(daemon)["build"] == "incremental"
    wait_until(lambda: daemon.stats()["state_dir"]["saved"])
    daemon.stop()
    copy, = (tmp_path / "state").glob("*.phf")
    assert copy.read_bytes()[8:12] == bytes([5, 0, 0, 0]) and dump(copy) == EDITED
    file("t.tsv", ROWS)
    daemon = serve("--state-dir", "state", "t.tsv")
    assert "t.tsv: incremental build" in daemon.log
    assert_serves(daemon, ROWS)


def test_a_scan_leaves_out_the_rows_that_a_patch_replaced(serve, file):
    daemon = serve(file("t.tsv", ROWS))
    file("t.tsv", EDITED)
    assert reload(daemon)["build"] == "incremental"
    pairs = scan(daemon, "HSCAN", "t")
    assert sorted(zip(pairs[::2], pairs[1::2])) == sorted(EDITED.items())


def test_tables_of_names_are_patched_too(serve, file):
    rows = {f"host{n}.example": "listed" for n in range(5000)}
    daemon = serve("--match", "domain", file("t.tsv", rows))
    file("t.tsv", {**rows, "a.b.c.d.test": "deeper"})
    assert reload(daemon)["build"] == "incremental"
    assert [daemon.ask(f"GET t www.{name}") for name in ("a.b.c.d.test", "host7.example")] == ["OK deeper", "OK listed"]


def test_a_value_that_changes_only_its_type_has_changed(serve, file):
    daemon = serve(file("t.json", json.dumps({**ROWS, "k": "1"})))
    file("t.json", json.dumps({**ROWS, "k": 1}))
    change = reload(daemon)
    assert (change["build"], change["changed"]) == ("incremental", 1)
    assert daemon.http("/v1/tables/t/keys/k").json["value"] == 1
