"""A table for each file in a folder."""

import itertools
import json
import os
import shutil

import pytest

from harness import PHFD, publish, run, wait_until

pytestmark = pytest.mark.threads


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my [lists]").mkdir()
    return tmp_path / "my [lists]"


def test_a_folder_stands_for_its_files(serve, folder):
    for name in ("a.csv", "price list.2030.csv", ".hidden.csv", "a.csv~", "#a.csv#", "a.csv.bak", ".a.csv.swp",
                 "b.tmp"):
        (folder / name).write_text("K,v\n")
    (folder / "sub").mkdir()
    (folder / "dangling.csv").symlink_to("nowhere")
    os.mkfifo(folder / "pipe")
    daemon = serve("--fold-case", "ascii", folder)
    assert list(daemon.tables()) == ["a", "price_list"] and daemon.ask("GET price_list k") == "OK v"
    (folder / "a.csv").rename(folder / "b.csv")
    assert [(table["name"], table["action"]) for table in daemon.json("RELOAD")["tables"]] == [
        ("b", "added"), ("price_list", "unchanged"), ("a", "removed")]

    folder.rename(folder.with_name("unmounted"))
    assert daemon.ask("RELOAD").startswith("ERR ") and daemon.ask("GET b k") == "OK v"


def test_sections_repeat_and_a_table_may_have_options_of_its_own(serve, folder):
    for name in ("a.csv", "b.csv", "nets.list"):
        (folder / name).write_text("10.0.0.0/8\n" if name == "nets.list" else "1,2,3\n")
    config = publish(folder / "c.conf", "[tables]\nfiles = *.csv\nvalue = 2\n[tables]\nfiles = *.list\nmatch = ip\n"
                                        "[table b]\nfile = b.csv\nvalue = 3\n")
    assert serve("-c", config).ask("GET a 1\nGET b 1\nGET nets 10.1.1.1") == "OK 2\nOK 3\nOK "
    assert "ok: 2 tables" in run(PHFD, "--check", "--files", "*.csv", cwd=folder).stdout


@pytest.mark.parametrize("section, message", [
    ("[tables]\nfiles = a.*", "a.csv and a.json would both be table a; rename"),
    ("[tables]\nfiles = *.csv\n[table a]\nfile = a.json", "would both be table a"),
    ("[tables]\nfiles = x*", "cannot name a table"), ("[tables]\nfiles = *.tsv", "no file matches"),
    ("[tables]\nfiles = absent/*", "cannot list the folder"), ("[tables]\nkey = 1", "[tables] has no files"),
    ("[tables]\nfile = a.csv", "[tables] takes files"), ("[table t]\nfiles = *", "[table NAME] takes file")])
def test_mistakes(folder, section, message):
    for name in ("a.csv", "a.json", "x" * 41):
        (folder / name).write_text("k,v\n")
    assert message in run(PHFD, "--check", "-c", publish(folder / "c.conf", section).name, status=1, cwd=folder).stderr


def last_error(daemon):
    return daemon.stats()["reloads"]["last_error"] or ""


def test_watch_follows_files_that_come_and_go(serve, folder):
    daemon = serve("--watch", "--state-dir", "state", folder)
    assert daemon.tables() == {}
    publish(folder / "broken.json", "{")
    publish(folder / "a.csv", "k,1\n")
    daemon.wait_for_value("a", "k", 1)
    wait_until(lambda: "broken.json" in last_error(daemon))
    assert daemon.ask("GET broken k").startswith("ERR not_ready")
    (folder / "broken.json").unlink()
    wait_until(lambda: list(daemon.tables()) == ["a"] and not last_error(daemon))

    publish(folder / "a.tsv", "k\tother\n")
    wait_until(lambda: "would both be table a" in last_error(daemon))
    publish(folder / "a.csv", "k,2\n")
    daemon.wait_for_value("a", "k", 2)
    (folder / "a.tsv").unlink()
    wait_until(lambda: not last_error(daemon))

    (folder / "a.csv").unlink()
    wait_until(lambda: daemon.tables()["a"]["stale"])
    publish(folder / "b.csv", "k,3\n")
    daemon.wait_for_value("b", "k", 3)
    assert daemon.ask("GET a k") == "OK 2"
    daemon.json("RELOAD")
    assert list(daemon.tables()) == ["b"] and not last_error(daemon)


def update_config_map(folder, files, serials=itertools.count()):
    """Takes the kubelet's steps, in its order."""
    old, new = (folder / "..data").resolve(), folder / f"..2030_01_01_00_00_00.{next(serials)}"
    new.mkdir()
    for name, text in files.items():
        (new / name).write_text(text)
    (folder / "..data_tmp").symlink_to(new.name)
    (folder / "..data_tmp").rename(folder / "..data")
    for name in files:
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(f"..data/{name}")
    for path in folder.glob("[!.]*"):
        if path.name not in files:
            path.unlink()
    if old.name != "..data":
        shutil.rmtree(old)


def test_the_files_of_a_config_map_swap_together(serve, folder):
    def version(number, count):
        return {f"t{n}.json": json.dumps({"k": number}) for n in range(count)}

    def serves(number, count):
        replies = daemon.talk(b"MULTI\n" + b"".join(b"GET t%d:k\n" % n for n in range(count)) + b"EXEC\n", "resp")
        values = replies.split(b"\r\n$1\r\n")[1:]
        assert len({value[:1] for value in values}) == 1
        return values[0][:1] == b"%d" % number and len(values) == count

    update_config_map(folder, version(1, 30))
    daemon = serve("--watch", folder)
    update_config_map(folder, version(2, 31))
    wait_until(lambda: serves(2, 31))
    update_config_map(folder, {**version(3, 31), "t7.json": "{"})
    wait_until(lambda: "t7.json" in last_error(daemon))
    publish(folder / "plain.csv", "k,v\n")
    daemon.wait_for_value("plain", "k", "v")
    assert serves(2, 31)
    update_config_map(folder, version(4, 29))
    wait_until(lambda: serves(4, 29))
    assert daemon.ask("GET t30 k") == "OK 2" and daemon.tables()["t30"]["stale"]


def test_each_of_many_tables_is_found_by_its_name(serve, folder):
    for n in range(300):
        (folder / f"t{n}.csv").write_text(f"k,{n}\n")
    replies = serve(folder).ask("\n".join(f"GET t{n} k" for n in range(301))).split("\n")
    assert replies[:300] == [f"OK {n}" for n in range(300)] and replies[300].startswith("ERR no_such_table")


def test_a_table_follows_its_name_to_another_file(serve, folder):
    update_config_map(folder, {"b.csv": "k,1\n", "c.csv": "k,1\n"})
    daemon = serve("--watch", folder)
    for number in (2, 3):
        update_config_map(folder, {"b.csv": f"k,{number}\n", "c.tsv": f"k\t{number}\n"})
        daemon.wait_for_value("c", "k", number)
        assert daemon.ask("GET b k") == f"OK {number}"
    assert daemon.tables()["c"]["source"].endswith("c.tsv") and daemon.stats()["reloads"]["last_error"] is None


def test_a_scan_of_no_tables_is_empty(serve, folder):
    assert serve("--watch", folder).redis("SCAN", "0") == ["0", []]
