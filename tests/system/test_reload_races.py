"""Reloads, rollbacks and `watch` that meet each other, a writer, or a file that hangs."""

import itertools
import os
import signal
import time

import pytest

from harness import (ALLOCATIONS, FAILED_READS, MOUNT_HANGS, PHFD, TRANSFERS, make_fifo, numbered, run, wait_for_stop,
                     wait_until)

threads = pytest.mark.threads


def begin(daemon, request):
    """Sends a request whose answer will take a while, and returns once the daemon has it."""
    line = daemon.line()
    assert line.ask(f"PING\n{request}") == "OK PONG"
    return line


@pytest.fixture
def watched(serve, file):
    """Table t has gone from good data to bad, with `watch` and `keep-previous` on."""
    daemon = serve("--watch", "--keep-previous", file("t.tsv", {"k": "good"}), file("clock.tsv", {"k": 0}))
    file("t.tsv", {"k": "bad"})
    daemon.wait_for_value("t", "k", "bad")
    return daemon


def test_watch_does_not_read_a_file_whose_writer_began_during_an_earlier_load(serve, file, faults):
    counters, environment = faults
    daemon = serve("--watch", file("a.tsv", {"k": 1}), file("b.tsv", numbered(2)), env=environment)
    with daemon.suspended():
        file("a.tsv", {"k": 2})
        b = file("b.tsv", numbered(3))
        counters[TRANSFERS] = 1
    wait_for_stop(daemon.process)  # it has queued both files, and is reading the first
    b.write_text("k0\thalf\n")
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for_log("reload by watch")
    b.write_text("k0\twhole\nk1\twhole\n")
    assert [table["name"] for table in daemon.stats()["reloads"]["recent"][-2]["tables"]] == ["a"]
    daemon.wait_for_value("b", "k1", "whole")


@threads
def test_a_rollback_acts_at_once_while_the_fix_is_loading(watched, tmp_path):
    with open(make_fifo(tmp_path / "t.tsv"), "w") as fix:
        assert watched.json("ROLLBACK t")["tables"][0]["generation"] == 3
        assert watched.ask("GET t k") == "OK good"
        fix.write("k\tgood\nnew\tfixed\n")
    watched.wait_for_value("t", "new", "fixed")
    wait_until(lambda: not watched.stats()["reloads"]["in_progress"])
    change, = watched.stats()["reloads"]["recent"][0]["tables"]
    assert (change["added"], change["changed"]) == (1, 0)  # compared with what the rollback left
    watched.ctl("rollback", "t")
    assert watched.ask("MGET t k new") == "OK good\nMISS"


@threads
def test_a_reload_that_was_sent_before_a_rollback_does_not_undo_it(serve, file):
    daemon = serve("--keep-previous", file("t.tsv", {"k": "good"}))
    path = file("t.tsv", {"k": "bad"})
    daemon.ctl("reload")
    make_fifo(path)
    earlier = begin(daemon, "RELOAD --force")
    with open(path, "w") as same:
        daemon.ctl("rollback", "t")
        same.write("k\tbad\n")
    assert '"unchanged"' in earlier.read() and daemon.ask("GET t k") == "OK good"
    file("t.tsv", {"k": "bad"})
    daemon.ctl("reload", "--force")  # whoever forces it afterwards means it
    assert daemon.ask("GET t k") == "OK bad"


@threads
def test_a_rollback_does_not_swallow_a_fix_that_watch_has_not_loaded_yet(watched, file):
    line = watched.line()
    assert line.ask("PING") == "OK PONG"
    with watched.suspended():
        file("t.tsv", {"k": "fixed"})
        line.send("ROLLBACK t")
    assert line.read().startswith("OK ")
    watched.wait_for_value("t", "k", "fixed")


def test_data_that_was_rolled_back_from_is_served_once_the_file_has_held_something_else(watched, file):
    watched.ctl("rollback", "t")
    file("t.tsv", {"k": "good"})
    assert "unchanged" in watched.ctl("reload").stdout
    file("t.tsv", {"k": "bad"})
    watched.wait_for_value("t", "k", "bad")


def test_a_fix_that_a_guard_refused_is_weighed_again_after_a_rollback(serve, file):
    daemon = serve("--watch", "--keep-previous", file("t.tsv", numbered(1000, "good")))
    file("t.tsv", numbered(5000, "bad"))
    daemon.wait_for_value("t", "k0", "bad")
    file("t.tsv", numbered(1000, "fixed"))
    wait_until(lambda: daemon.tables()["t"]["stale"])
    daemon.ctl("rollback", "t")
    daemon.wait_for_value("t", "k0", "fixed")


@pytest.mark.parametrize("option, generation", [("max-shrink = 10", 2), ("engine = fks", 3)])
def test_a_change_of_options_does_not_replace_the_previous_generation(serve, file, option, generation):
    config = "[table t]\nfile = t.tsv\nkeep-previous = yes\n"
    file("t.tsv", {"k": "good"})
    daemon = serve("-c", file("c.conf", config))
    file("t.tsv", {"k": "bad"})
    daemon.ctl("reload")
    file("c.conf", config + option)
    assert daemon.json("RELOAD")["tables"][0]["generation"] == generation
    assert daemon.json("ROLLBACK t")["tables"][0]["changed"] == 1
    assert daemon.ask("GET t k") == "OK good"


@pytest.mark.parametrize("fault, cause", [("file = broken.tsv", "broken.tsv:1"), ("fiel = t.tsv", "c.conf:6")])
def test_a_failure_shows_until_its_own_cause_is_gone(serve, file, fault, cause):
    def failing():
        metrics = daemon.metrics()
        return metrics["phfd_last_reload_failed"], metrics['phfd_table_last_reload_failed{table="t"}']

    config = "[server]\nwatch = yes\n[table u]\nfile = u.tsv\n[table t]\n"
    for name in ("t.tsv", "u.tsv"):
        file(name, {"k": 1})
    file("broken.tsv", "")
    daemon = serve("-c", file("c.conf", config + "file = t.tsv"))
    file("c.conf", config + fault)
    daemon.hup()
    for name in "tu":
        file(f"{name}.tsv", {"k": 2})
        daemon.wait_for_value(name, "k", 2)
    daemon.ctl("reload", "t")
    assert failing() == (1, 1) and cause in daemon.stats()["reloads"]["last_error"]

    file("c.conf", config + "file = t.tsv")
    daemon.hup()
    assert failing() == (0, 0)


def test_watch_takes_up_a_configuration_once_the_file_that_stopped_it_is_mended(serve, file):
    config = "[server]\nwatch = yes\n[table t]\nfile = %s\n"
    file("t.tsv", {"k": "old"})
    daemon = serve("-c", file("c.conf", config % "t.tsv"))
    file("c.conf", config % "new.tsv" + "[table u]\nfile = t.tsv\n")
    daemon.hup()
    assert list(daemon.tables()) == ["t"] and daemon.tables()["t"]["stale"]
    file("new.tsv", {"k": "new"})
    daemon.wait_for_value("t", "k", "new")
    assert daemon.ask("GET u k") == "OK old" and daemon.stats()["reloads"]["last_error"] is None


@pytest.mark.parametrize("command, refused", [("cp -p other t.tsv", True), ("mv other t.tsv", False),
                                              ("chmod 600 t.tsv", False), ("cp -p other t.tsv; rm t.tsv", True)])
def test_a_load_notices_new_bytes_behind_an_old_size_and_time(serve, file, faults, tmp_path, command, refused):
    counters, environment = faults
    daemon = serve(file("t.tsv", {"k0": "old"}), env=environment)
    for name, value in [("t.tsv", "one"), ("other", "two")]:
        os.utime(file(name, numbered(100000, value)), (0, 0))
    counters[TRANSFERS] = 2
    line = daemon.line()
    line.send("RELOAD")
    wait_for_stop(daemon.process)
    opened = (tmp_path / "t.tsv").stat().st_ctime_ns
    wait_until(lambda: file("tick", "").stat().st_ctime_ns > opened)  # file times are coarse
    run("sh", "-c", command, cwd=tmp_path)
    daemon.process.send_signal(signal.SIGCONT)
    assert ("the file changed while it was read" in line.read()) == refused
    assert line.ask("GET t k0") == ("OK old" if refused else "OK one")
    assert line.ask("GET t k99999") == ("MISS" if refused else "OK one")


@pytest.mark.parametrize("shard", "ab")
def test_every_shard_counts_the_distinct_keys_of_the_whole_file(serve, file, shard):
    daemon = serve("--shards", "a,b", "--shard", shard, "--min-keys", "800", file("t.tsv", numbered(800)))
    for rows, keys in [("k\tv\n" * 900, "1 key,"), ("".join(f"k{n % 799}\tv\n" for n in range(3000)), "799 keys")]:
        file("t.tsv", rows)
        assert f"the file has {keys}" in daemon.ctl("reload", status=1).stderr


@threads
def test_a_blocked_load_holds_up_nothing_but_its_own_table(serve, file, tmp_path):
    daemon = serve("--watch", "--keep-previous", *(file(f"{name}.tsv", {"k": 1}) for name in "abc"))
    make_fifo(tmp_path / "a.tsv")
    blocked = begin(daemon, "RELOAD")
    daemon.wait_for_load("a")
    assert "rows of table a" in daemon.ctl("status").stdout

    file("b.tsv", {"k": 2})
    daemon.ctl("reload", "b")
    daemon.ctl("rollback", "b")
    file("c.tsv", {"k": 3})
    daemon.wait_for_value("c", "k", 3)
    assert daemon.ask("GET a k\nGET b k") == "OK 1\nOK 1"

    assert daemon.ctl("cancel", "b").stdout == "no load was running\n"
    wait_until(lambda: daemon.ctl("cancel") and daemon.stats()["reloads"]["in_progress"] is False)
    assert blocked.read() == f"ERR reload_failed {tmp_path}/a.tsv: the load was cancelled"
    assert daemon.tables()["a"]["stale"] and daemon.ask("GET b k") == "OK 1"
    file("a.tsv", {"k": 4})
    daemon.wait_for_value("a", "k", 4)


def test_a_cancel_names_the_load_that_it_ended(serve, file):
    daemon = serve(path := file("t.tsv", {"k": 1}))
    make_fifo(path)
    for cancel, answer in [(lambda: daemon.ctl("cancel").stdout, "t: the load was cancelled\n"),
                           (lambda: daemon.http("/v1/cancel", "POST").json["tables"][0]["action"], "cancelled")]:
        blocked = begin(daemon, "RELOAD")
        daemon.wait_for_load("t")
        assert cancel() == answer and "cancelled" in blocked.read()


def test_the_first_load_can_be_cancelled(serve, file, tmp_path):
    file("b.tsv", {"k": 1})
    make_fifo(tmp_path / "a.tsv")
    daemon = serve("-c", file("c.conf", "[table a]\nfile = a.tsv\noptional = yes\n[table b]\nfile = b.tsv\n"),
                   wait="socketmap listening")
    daemon.wait_for_load("a")
    daemon.ctl("cancel")
    assert daemon.wait_for_log("ready:").ask("GET b k") == "OK 1"


@threads
def test_a_load_that_makes_no_progress_times_out(serve, file):
    daemon = serve("--load-timeout", "1", path := file("t.tsv", {"k": 1}))
    make_fifo(path)
    assert "made no progress for 1 s" in daemon.ctl("reload", status=1).stderr
    assert daemon.tables()["t"]["stale"] and daemon.ask("GET t k") == "OK 1"


def test_a_hung_mount_stops_neither_watch_nor_shutdown(serve, file, faults, tmp_path):
    counters, environment = faults
    (tmp_path / "mount").mkdir()
    file("mount/a.tsv", {"k": 1})
    daemon = serve("--watch", "mount/a.tsv", file("b.tsv", {"k": 1}), env=environment)
    counters[MOUNT_HANGS] = 1
    daemon.wait_for_load("a")
    file("b.tsv", {"k": 2})
    daemon.wait_for_value("b", "k", 2)

    file("mount/a.tsv", {"k": 2})
    counters[MOUNT_HANGS] = 0
    daemon.wait_for_value("a", "k", 2)
    counters[MOUNT_HANGS] = 1
    daemon.wait_for_load("a")
    assert daemon.stop() == 0 and "leaving without it" in daemon.log


@threads
@pytest.mark.parametrize("by_link", [False, True])
def test_watch_loads_a_file_that_is_renamed_into_place_again_and_again(serve, file, tmp_path, by_link):
    def publish_another():
        version = next(versions)
        if by_link:
            (tmp_path / "link").symlink_to(file(f"{version}.tsv", {"k": version}))
            (tmp_path / "link").replace(tmp_path / "t.tsv")
        else:
            os.link(file("t.tsv", {"k": version}), tmp_path / f"{version}.tsv")  # so that no inode is used twice
        time.sleep(0.05)
        return daemon.tables()["t"]["generation"] > 3

    versions = itertools.count(1)
    daemon = serve("--watch", file("t.tsv", {"k": 0}))
    wait_until(publish_another)
    assert daemon.stats()["reloads"]["failed"] == 0


@threads
def test_requests_that_wait_for_the_same_work_are_merged(serve, file):
    daemon = serve(path := file("t.tsv", {"k": 1}))
    make_fifo(path)
    first = begin(daemon, "RELOAD")
    with open(path, "w") as fifo:
        file("t.tsv", {"k": 3})
        waiting = [begin(daemon, "RELOAD") for _ in range(5)]
        dry = begin(daemon, "RELOAD --dry-run")
        fifo.write("k\t2\n")
    assert '"generation":2' in first.read()
    answers = {line.read() for line in waiting}
    assert len(answers) == 1 and '"action":"swapped","generation":3' in answers.pop()
    assert '"dry_run":true' in dry.read() and daemon.stats()["reloads"]["succeeded"] == 2


def test_one_reload_reports_every_table_that_failed(serve, file):
    daemon = serve(*(file(f"{name}.tsv", {"k": 1}) for name in "abc"))
    file("a.tsv", "")
    file("b.tsv", {"k": 2})
    file("c.tsv", "k\t1\nk\t2\n")
    error = daemon.ctl("reload", status=1).stderr
    assert "2 failures (a, c)" in error and "a.tsv:1: the file is empty" in error and "c.tsv:2: duplicate" in error
    assert [failure["name"] for failure in daemon.stats()["reloads"]["recent"][0]["failures"]] == ["a", "c"]
    assert [table["stale"] for table in daemon.tables().values()] == [True, False, True]

    start = run(PHFD, "--line=127.0.0.1:0", "--http=off", "a.tsv", "c.tsv", cwd=daemon.log_path.parent, status=1)
    assert "a.tsv:1: " in start.stderr and "c.tsv:2: " in start.stderr


def test_the_answer_says_what_needs_a_restart(serve, file):
    file("t.tsv", {"k": 1})
    daemon = serve("-c", file("c.conf", "[table t]\nfile = t.tsv\n"), listen=["line", "http"])
    file("c.conf", "[server]\nresp = 127.0.0.1:0\n[table t]\nfile = t.tsv\n")
    assert "warning: resp has changed, which needs a restart" in daemon.ctl("reload").stdout
    assert "needs a restart" in daemon.http("/v1/reload", "POST").json["warnings"][0]


@pytest.mark.parametrize("counter, counts, cause", [(FAILED_READS, [1], "Input/output error"),
                                                    (ALLOCATIONS, range(9, 24, 4), "out of memory")])
def test_watch_tries_again_after_a_failure_that_may_pass(serve, file, faults, counter, counts, cause):
    counters, environment = faults
    daemon = serve("--watch", file("t.tsv", {"k": "first"}), env=environment)
    for count in counts:
        counters[counter] = count
        file("t.tsv", {"k": count})
        daemon.wait_for_value("t", "k", count)
        assert daemon.tables()["t"]["last_error"] is None
    assert cause in daemon.log


@threads
@pytest.mark.parametrize("obstacle", ["a broken file", "a blocked file", "a broken configuration", "a broken token"])
def test_nothing_stops_a_token_from_being_revoked(serve, file, obstacle):
    path, _, _ = file("t.tsv", {"k": 1}), file("read", "old"), file("admin", "admin")
    daemon = serve("-c", file("c.conf", "[server]\ntoken-file = read\nadmin-token-file = admin\n[table t]\n"
                              "file = t.tsv\n"), listen=["line", "http"])
    holder = daemon.line()
    assert holder.ask("AUTH old").startswith("OK")
    {"a broken file": lambda: file("t.tsv", ""), "a blocked file": lambda: make_fifo(path),
     "a broken configuration": lambda: file("c.conf", "typo"), "a broken token": lambda: file("admin", "")}[obstacle]()
    daemon.process.send_signal(signal.SIGHUP)
    file("read", "new")
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: holder.ask("GET t k").startswith("ERR unauthorized"))
    assert daemon.ask("AUTH new\nGET t k") == "OK authenticated\nOK 1"


def test_max_removed_catches_swapped_columns(serve, file):
    daemon = serve("--max-removed", "10", file("t.tsv", {f"k{n}": f"v{n}" for n in range(50)}))
    file("t.tsv", {f"v{n}": f"k{n}" for n in range(50)})
    assert "would lose 50 of its 50 keys, more than max-removed = 10%" in daemon.ctl("reload", status=1).stderr
    file("t.tsv", {f"k{n}": "" for n in range(6, 500)})
    daemon.ctl("reload", status=1)
    file("t.tsv", {f"k{n}": "" for n in range(5, 500)})
    daemon.ctl("reload")
    file("t.tsv", {"other": ""})
    daemon.ctl("reload", "--force")
    assert daemon.tables()["t"]["keys"] == 1


def test_an_optional_table_is_not_ready_until_it_loads(serve, file):
    file("a.tsv", {"k": 1})
    daemon = serve("-c", file("c.conf", "[table a]\nfile = a.tsv\n[table o]\nfile = o.tsv\noptional = yes\n"))
    assert daemon.http("/readyz").status == 200
    assert [line[:14] for line in daemon.ask("GET o k\nGET o k\nMGET o k").split("\n")] == ["ERR not_ready "] * 3
    assert daemon.talk(b"*2\r\n$3\r\nGET\r\n$3\r\no:k\r\n" * 3 + b"HLEN o\r\n", "resp").count(b"-LOADING ") == 4
    assert daemon.talk(b"mg o:k\r\n", "memcache").startswith(b"SERVER_ERROR not_ready ")
    assert b":TEMP not_ready " in daemon.talk(b"3:o k,", "socketmap")
    assert daemon.http("/v1/tables/o/keys/k").status == 503
    assert daemon.http("/v1/tables/o/lookup", "POST", {"keys": ["k"]}).status == 503
    table = daemon.http("/v1/tables/o").json
    assert (table["ready"], table["stale"], table["generation"]) == (False, False, 0)
    assert "cannot open" in table["last_error"] and daemon.metrics()['phfd_table_ready{table="o"}'] == 0
    assert "not loaded yet" in daemon.ctl("status").stdout

    file("a.tsv", {"k": 2})
    assert "warning: the optional table o is not loaded" in daemon.ctl("reload").stdout
    assert daemon.ask("GET a k") == "OK 2" and "cannot open" in daemon.ctl("reload", "o", status=1).stderr

    file("o.tsv", {"k": 3})
    assert "o: added, generation 1" in daemon.ctl("reload", "o").stdout
    file("o.tsv", "")
    daemon.ctl("reload", status=1)  # once it has data, it is like any other
    assert daemon.ask("GET o k") == "OK 3"


def test_the_admin_socket_needs_no_token_and_is_for_our_own_user(serve, file, sample, tmp_path):
    daemon = serve("--token-file", file("token", "secret"), sample, listen=["line", "http"], umask=0,
                   env={**os.environ, "RUNTIME_DIRECTORY": str(tmp_path)})
    assert (tmp_path / "admin.sock").stat().st_mode & 0o777 == 0o600
    assert "unauthorized" in daemon.ctl("reload", status=1).stderr
    assert "t: unchanged" in daemon.ctl("--server", f"unix:{tmp_path}/admin.sock", "reload").stdout


def test_a_service_is_told_that_it_cannot_see_the_temporary_folder():
    done = run(PHFD, "--check", "/tmp/no-such-phfd-table.tsv", env={**os.environ, "INVOCATION_ID": "1"}, status=1)
    assert "is confined with a /tmp" in done.stderr and "permissions" not in done.stderr


def test_a_configuration_that_hangs_does_not_stop_a_token_from_being_revoked(serve, file):
    file("t.tsv", {"k": 1}), file("read", "old")
    config = file("c.conf", "[server]\ntoken-file = read\n[table t]\nfile = t.tsv\n")
    daemon = serve("-c", config, listen=["line", "http"])
    make_fifo(config), file("read", "new")
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.ask("AUTH new\nGET t k") == "OK authenticated\nOK 1")
    assert daemon.ask("AUTH old").startswith("ERR")


def test_a_blocked_dry_run_reports_tables_that_were_added_meanwhile(serve, file, tmp_path):
    def configure(*names):
        return file("c.conf", "".join(f"[table {name}]\nfile = {'f' if name == 'f' else 't'}.tsv\n" for name in names))

    pipe, _ = make_fifo(tmp_path / "f.tsv"), file("t.tsv", {"k": 1})
    daemon = serve("-c", configure("a"))
    configure("a", "f")
    dry_run = begin(daemon, "RELOAD --dry-run")
    daemon.wait_for_load("f")
    configure("a", *(f"t{n}" for n in range(50)))
    daemon.ctl("reload")
    pipe.write_text("k\t1\n")
    assert dry_run.read().count('"removed",') == 50


def test_watch_gives_up_on_a_pipe_that_a_file_has_replaced(watched, file, tmp_path):
    make_fifo(tmp_path / "t.tsv")
    watched.wait_for_load("t")
    file("t.tsv", {"k": "mended"})
    watched.wait_for_value("t", "k", "mended")
