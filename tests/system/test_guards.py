"""What the default guards stop and let through, and how long a rollback holds."""

import subprocess

import pytest

from harness import PHFCTL, SANITIZED, STORAGES, dump, numbered, run

pytestmark = pytest.mark.storages("plain", "disk")


def named(prefix, count):
    return {f"{prefix}{n}": "v" for n in range(count)}


def test_an_error_page_does_not_replace_a_list(serve, file):
    daemon = serve(file("t.csv", "".join(f"host{n}.example\n" for n in range(900))))
    file("t.csv", "404: Not Found")
    refusal = daemon.ask("RELOAD")
    assert "900 of its 900 keys" in refusal and "reload with --force" in refusal
    assert daemon.ask("GET t host1.example").startswith("OK")


def test_two_columns_that_have_changed_places_are_not_served(serve, file):
    daemon = serve(file("t.csv", "".join(f"sku{n},{n}\n" for n in range(5000))))
    file("t.csv", "".join(f"{n},sku{n}\n" for n in range(5000)))
    assert "more than max-removed = 90%" in daemon.ask("RELOAD") and daemon.ask("GET t sku7") == "OK 7"
    assert daemon.json("RELOAD --force")["ok"] and daemon.ask("GET t 7") == "OK sku7"


@pytest.mark.parametrize("keys, kept, flags, passes", [
    (9, 0, [], True), (10, 0, [], False), (10, 1, [], True), (100, 9, [], False), (100, 0, ["--min-keys=0"], True),
    (100, 0, ["--max-removed=100"], True), (5, 1, ["--max-removed=50"], False)])
def test_max_removed_has_a_default_for_ten_keys_or_more(serve, file, keys, kept, flags, passes):
    daemon = serve(*flags, file("t.tsv", numbered(keys)))
    file("t.tsv", {**numbered(kept), **named("new", keys - kept)})
    assert daemon.ask("RELOAD").startswith("OK") == passes


@pytest.mark.parametrize("after_a_restart", [False, True])
def test_a_publisher_can_undo_a_bad_file_that_grew(serve, file, after_a_restart):
    arguments = ["--state-dir", "state", file("t.tsv", numbered(10000))]
    daemon = serve(*arguments)
    file("t.tsv", numbered(25000, "bad"))
    daemon.json("RELOAD")
    file("t.tsv", numbered(10001))
    assert "max-shrink" in daemon.ask("RELOAD")
    file("t.tsv", numbered(10000))
    if after_a_restart:
        daemon.stop()
        daemon = serve(*arguments)
    else:
        daemon.json("RELOAD")
    assert daemon.ask("MGET t k1 k20000") == "OK v\nMISS"


@pytest.mark.parametrize("later_versions, passes", [(7, True), (8, False)])
def test_the_last_eight_digests_are_remembered(serve, file, later_versions, passes):
    daemon = serve(file("t.tsv", numbered(1000)))
    for version in range(later_versions):
        file("t.tsv", numbered(3000, version))
        daemon.json("RELOAD")
    file("t.tsv", numbered(1000))
    assert daemon.ask("RELOAD").startswith("OK") == passes


def test_data_that_was_rolled_back_from_has_to_pass_the_guards_again(serve, file):
    daemon = serve("--keep-previous", file("t.tsv", numbered(3000)))
    file("t.tsv", numbered(10, "bad"))
    daemon.json("RELOAD --force")
    daemon.json("ROLLBACK t")
    file("t.tsv", numbered(3000, "mended"))
    daemon.json("RELOAD")
    file("t.tsv", numbered(10, "bad"))
    assert "max-shrink" in daemon.ask("RELOAD")


@pytest.mark.parametrize("end", ["another file", "--force"])
def test_a_rollback_holds_and_shows(serve, file, end):
    def shown():
        tables = daemon.tables()
        return {tables["t"]["rolled_back"], tables["all"]["rolled_back"], "rolled back" in daemon.ctl("status").stdout,
                daemon.metrics()['phfd_table_rolled_back{table="t"}'] == 1}

    arguments = ["--keep-previous", "--state-dir", "state", "--layers", "all=t", file("t.tsv", {"k": "good"})]
    daemon = serve(*arguments)
    file("t.tsv", {"k": "bad"})
    daemon.json("RELOAD")
    assert shown() == {False}
    daemon.json("ROLLBACK t")
    for _ in range(2):
        daemon.hup()
        file("t.tsv", "# It has been written again.\nk\tbad\n")
        assert "table t stays rolled back" in daemon.ctl("reload").stdout
        assert daemon.ask("GET t k") == "OK good" and shown() == {True}
        daemon.stop()
        daemon = serve(*arguments)
    value = "bad" if end == "--force" else "mended"
    file("t.tsv", {"k": value})
    daemon.ctl("reload", *[end] * (end == "--force"))
    assert daemon.ask("GET t k") == f"OK {value}" and shown() == {False}


def test_a_program_that_dies_in_a_pipe_does_not_replace_the_snapshot(tmp_path, storage):
    def build(rows, *flags, status=0):
        text = "".join(f"{key}\t{value}\n" for key, value in rows.items())
        return run(PHFCTL, "build", *STORAGES[storage], *flags, "--format=tsv", "-", "-o", out, input=text,
                   status=status).stderr

    out, rows = tmp_path / "live.phf", numbered(200000)
    build(rows)
    before = out.read_bytes()
    refusal = build(numbered(5000), status=1)
    assert "would shrink from 200000 to 5000 keys" in refusal and "build with --force" in refusal
    assert "would lose 180001 of its 200000" in build({**numbered(19999), **named("new", 180001)}, status=1)
    assert out.read_bytes() == before
    build({**numbered(20000), **named("new", 180000)})
    build(numbered(5000), "--force")
    assert dump(out) == numbered(5000)


@pytest.mark.skipif(SANITIZED, reason="the sanitizer takes memory of its own")
def test_a_build_weighs_tables_that_do_not_fit_in_memory(tmp_path):
    def build(first, status):
        with subprocess.Popen(["seq", "-f", "%.0f,v", str(first), str(first + 2999999)], stdout=subprocess.PIPE) as seq:
            return run(PHFCTL, "build", "--max-memory=48M", "--max-removed=10", "--format=csv", "-", "-o",
                       tmp_path / "t.phf", stdin=seq.stdout, status=status).stderr

    build(0, status=0)
    assert "would lose 300001 of its 3000000 keys" in build(300001, status=1)
    build(300000, status=0)


def test_a_damaged_snapshot_is_replaced_with_a_warning(file):
    out = file("t.phf", "not a snapshot")
    assert "no guard applies" in run(PHFCTL, "build", file("t.tsv", {"k": "v"}), "-o", out).stderr
    assert dump(out) == {"k": "v"}


def test_a_snapshot_of_networks_is_guarded_too(file, tmp_path):
    def build(count, status):
        path = file("t.tsv", {f"10.{n // 250}.{n % 250}.0/24": "x" for n in range(count)})
        return run(PHFCTL, "build", "--match=ip", path, "-o", tmp_path / "ip.phf", status=status).stderr

    assert build(2000, status=0) + build(1999, status=0) == ""
    assert "table ip.phf would shrink from 1999 to 1 keys" in build(1, status=1)
