"""A file that is still being written, or was cut short, is not served."""

import contextlib
import os
import sqlite3

import pytest

from harness import PHFCTL, PHFD, as_user, numbered, run, wait_until

pytestmark = pytest.mark.threads
OPEN = "the file is still open for writing"
OLD, NEW = ("".join(f"k{n}\t{value}\n" for n in range(8000)) for value in ("old", "new"))
HALF = NEW.index("k4000\tn") + len("k4000\tn")


@contextlib.contextmanager
def pausing(path):
    """Does as `slow_program > path`, with a pause in the middle of a row."""
    with open(path, "w") as out:
        out.write(NEW[:HALF])
        out.flush()
        yield
        out.write(NEW[HALF:])


@pytest.fixture(params=["with a lease", "by inotify alone"])
def start(request, serve):
    """Only root and a file's owner can take a lease on it."""
    prefix = as_user(61001) if request.param == "by inotify alone" else []
    return lambda *arguments, **options: serve(*arguments, prefix=prefix, **options)


def answers(daemon):
    return daemon.ask("MGET t k0 k4000 k7999").split()[1::2]


def test_a_reload_waits_briefly_for_the_writer_and_then_fails(start, file):
    path = file("t.tsv", OLD.replace("\n", "\r\n").rstrip())  # so that only its writer gives the next one away
    daemon = start(path)
    with pausing(path):
        refusal = daemon.ask("RELOAD")
        assert f"t.tsv: {OPEN}" in refusal and "reload with --force" in refusal
        assert answers(daemon) == ["old"] * 3
    assert daemon.json("RELOAD")["ok"] and answers(daemon) == ["new"] * 3


def test_watch_waits_for_the_writer(start, file):
    path = file("t.tsv", OLD.rstrip())
    daemon = start("--watch", "--load-timeout=3", path)
    with pausing(path):
        daemon.wait_for_log(OPEN)
        assert answers(daemon) == ["old"] * 3 and daemon.tables()["t"]["stale"]
    daemon.wait_for_value("t", "k7999", "new")
    assert daemon.tables()["t"]["generation"] == 2 and daemon.tables()["t"]["last_error"] is None


def test_watch_notices_a_writer_that_only_closes_its_file(start, file):
    path = file("t.tsv", OLD)
    daemon = start("--watch", path)
    with open(path, "w") as out:
        out.write(NEW)
        out.flush()
        assert OPEN in daemon.ask("RELOAD")
    daemon.wait_for_value("t", "k7999", "new")


def test_force_takes_the_file_as_it_is(start, file):
    path = file("t.tsv", OLD)
    daemon = start(path)
    with pausing(path):
        assert daemon.json("RELOAD --force")["tables"][0]["keys"] == 4001


def test_a_file_that_was_renamed_into_place_may_still_be_open(start, file, tmp_path):
    daemon = start(file("t.tsv", OLD))
    with open(tmp_path / "draft", "w") as out:
        out.write(NEW)
        out.flush()
        os.replace(tmp_path / "draft", tmp_path / "t.tsv")
        assert daemon.json("RELOAD")["ok"] and answers(daemon) == ["new"] * 3


def test_a_database_may_be_open(start, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "t.db", isolation_level=None)) as database:
        database.executescript("CREATE TABLE t (k, v); INSERT INTO t VALUES ('k', 'old')")
        daemon = start("t.db")
        database.execute("UPDATE t SET v = 'new'")
        assert daemon.json("RELOAD")["ok"] and daemon.ask("GET t k") == "OK new"


@pytest.mark.parametrize("arguments", [["t=parts"], ["--command=cat {}", "t=parts/a.tsv"]], ids=["part", "command"])
def test_a_part_and_the_file_of_a_command_are_not_read_either(start, file, tmp_path, arguments):
    (tmp_path / "parts").mkdir()
    path = file("parts/a.tsv", OLD.rstrip())
    daemon = start(*arguments)
    with pausing(path):
        assert OPEN in daemon.ask("RELOAD") and answers(daemon) == ["old"] * 3
    assert daemon.json("RELOAD")["ok"] and answers(daemon) == ["new"] * 3


def test_a_start_a_check_and_a_build_do_not_read_it(tmp_path):
    path = tmp_path / "t.tsv"
    with pausing(path):
        assert OPEN in run(PHFD, "--line=127.0.0.1:0", "--http=off", path, status=1).stderr
        assert OPEN in run(PHFD, "--check", path, status=1).stderr
        assert "or build with --force" in run(PHFCTL, "build", path, "-o", tmp_path / "t.phf", status=1).stderr
        assert not (tmp_path / "t.phf").exists()
        run(PHFCTL, "build", "--force", path, "-o", tmp_path / "t.phf")


@pytest.mark.parametrize("after_a_restart", [False, True])
def test_a_file_whose_writer_has_died_in_a_row_is_cut_short(serve, file, after_a_restart):
    path = file("t.txt", "10.0.0.0/8\n192.0.2.0/24\n198.51.100.0/24\n")
    arguments = ["--match=ip", "--state-dir=state", path]
    daemon = serve(*arguments)
    path.write_text("10.0.0.0/8\n192.0.0.0/2")
    if after_a_restart:
        daemon.stop()
        daemon = serve(*arguments)
        assert daemon.tables()["t"]["stale"]
    assert "t.txt: the file seems to be cut short" in daemon.ask("RELOAD")
    assert daemon.ask("GET t 203.0.113.1") == "MISS"
    assert daemon.json("RELOAD --force")["ok"] and daemon.ask("GET t 203.0.113.1").startswith("OK")


@pytest.mark.parametrize("before, after, in_place", [
    ("a\t1\nb\t2\n", "a\t2", False), ("a\t1\nb\t2\n", "a\t2\n", True), ("a\t1\nb\t2", "a\t2", True),
    ("a\t1\n", "b\t1\na\t2", True)], ids=["renamed", "with a line break", "never had one", "grown"])
def test_other_files_are_not_taken_to_be_cut_short(serve, file, before, after, in_place):
    path = file("t.tsv", before)
    daemon = serve(path)
    path.write_text(after) if in_place else file("t.tsv", after)
    assert daemon.json("RELOAD")["ok"] and daemon.ask("GET t a") == "OK 2"


def test_a_json_document_and_an_earlier_version_are_not_cut_short(serve, file):
    document, table = file("d.json", '{"a":"1","b":"2"}\n'), file("t.tsv", "a\t1")
    daemon = serve(document, table)
    table.write_text("a\t2\nb\t2\n")
    daemon.json("RELOAD")
    document.write_text('{"a":"2"}'), table.write_text("a\t1")
    assert daemon.json("RELOAD")["ok"] and daemon.ask("GET d a\nGET t a") == "OK 2\nOK 1"


def test_a_file_may_be_cut_short_after_a_rollback(serve, file):
    daemon = serve("--keep-previous", file("t.tsv", {"a": "good"}))
    path = file("t.tsv", {"a": "bad", "b": "bad"})
    daemon.json("RELOAD"), daemon.json("ROLLBACK t")
    path.write_text("a\tmen")
    assert "cut short" in daemon.ask("RELOAD") and daemon.ask("GET t a") == "OK good"


def test_a_part_may_be_cut_short(serve, file, tmp_path):
    (tmp_path / "parts").mkdir()
    file("parts/a.tsv", "a\tvalue"), file("parts/b.tsv", "b\tvalue\n")
    daemon = serve("t=parts")
    daemon.json("RELOAD")
    os.truncate(tmp_path / "parts/b.tsv", 4)
    assert "a part seems to be cut short" in daemon.ask("RELOAD") and daemon.ask("GET t b") == "OK value"


def test_only_the_folders_in_use_are_watched(serve, file, tmp_path):
    def release(number):
        (tmp_path / f"r{number}").mkdir()
        file(f"r{number}/t.tsv", numbered(1, number))
        (tmp_path / "next").symlink_to(f"r{number}")
        (tmp_path / "next").replace(tmp_path / "current")

    def watches():
        folder = f"/proc/{daemon.process.pid}"
        return run("sh", "-c", f"cat {folder}/fdinfo/*", status=None).stdout.count("inotify wd:")

    release(0)
    daemon = serve("--watch", "current/t.tsv")
    at_first = wait_until(watches)
    for number in range(1, 13):
        release(number)
        daemon.wait_for_value("t", "k0", number)
    wait_until(lambda: watches() == at_first, "the old folders to be let go")
