import signal

import pytest

from harness import ENGINES, PHFCTL, connect, make_fifo, numbered, read_all, run, service_manager, wait_until

pytestmark = [pytest.mark.threads, pytest.mark.storages("plain", "zstd", "disk")]


def changes(outcome):
    return {table["name"]: (table["action"], table["generation"], table["added"], table["removed"],
                            table["changed"]) for table in outcome["tables"]}


@pytest.mark.parametrize("content, cause", [("k\tnew\nbroken\n", "b.tsv:2: line 2 has 1 column"),
                                            ("", "b.tsv:1: the file is empty"),
                                            (None, "b.tsv: cannot open: No such file")])
def test_a_bad_file_changes_nothing(serve, file, content, cause):
    daemon = serve(file("a.tsv", {"k": "old"}), file("b.tsv", {"k": "old"}))
    file("a.tsv", {"k": "new"})
    path = file("b.tsv", content or "")
    if content is None:
        path.unlink()
    daemon.hup()
    assert cause in daemon.log
    assert cause in daemon.ctl("reload", status=1).stderr
    reply = daemon.http("/v1/reload", "POST")
    assert (reply.status, reply.json["error"]["code"]) == (422, "reload_failed")
    tables = daemon.tables()
    assert cause in tables["b"]["last_error"] and tables["a"]["last_error"] is None
    assert cause in daemon.ctl("status").stdout
    assert daemon.ask("GET a k\nGET b k") == "OK old\nOK old"
    assert [table["generation"] for table in tables.values()] == [1, 1]

    file("b.tsv", {"k": "new"})
    assert "b: swapped, generation 2" in daemon.ctl("reload").stdout
    assert daemon.ask("GET a k\nGET b k") == "OK new\nOK new"
    assert daemon.tables()["b"]["last_error"] is None
    reloads = daemon.stats()["reloads"]
    assert (reloads["succeeded"], reloads["failed"], reloads["last_error"]) == (1, 3, None)


@pytest.mark.parametrize("engine", ENGINES)
def test_differences_dry_runs_and_unchanged_tables(serve, file, engine):
    daemon = serve("--engine", engine, file("a.tsv", dict(x=1, y=2, z=3, w=4)), file("b.tsv", dict(x=1, y=2)))
    digest = daemon.tables()["b"]["digest"]
    file("a.tsv", dict(x=1, y=0, p=5, q=6, r=7))
    file("b.tsv", dict(y=2, x=1))
    assert "a: would be swapped" in daemon.ctl("reload", "--dry-run").stdout
    assert changes(daemon.http("/v1/reload?dry_run=1", "POST").json) == {
        "a": ("swapped", 1, 3, 2, 1), "b": ("unchanged", 1, 0, 0, 0)}
    assert changes(daemon.json("RELOAD b")) == {"b": ("unchanged", 1, 0, 0, 0)}
    assert daemon.ask("GET a y") == "OK 2"
    assert changes(daemon.http("/v1/tables/a/reload", "POST").json) == {"a": ("swapped", 2, 3, 2, 1)}
    assert daemon.ask("MGET a y z") == "OK 0\nMISS"
    assert daemon.tables()["b"]["digest"] == digest != daemon.tables()["a"]["digest"]


def test_min_keys_holds_even_with_force(serve, file):
    daemon = serve("--min-keys", "3", file("t.tsv", numbered(3)))
    file("t.tsv", numbered(2))
    assert "2 keys, fewer than min-keys = 3" in daemon.ctl("reload", "--force", status=1).stderr
    assert daemon.tables()["t"]["keys"] == 3


def test_max_shrink(serve, file):
    daemon = serve(file("t.tsv", numbered(2000)))
    file("t.tsv", numbered(999))
    assert "from 2000 to 999 keys" in daemon.ctl("reload", "--dry-run", status=1).stderr
    assert daemon.tables()["t"]["last_error"] is None
    assert "max-shrink" in daemon.ctl("reload", status=1).stderr
    file("t.tsv", numbered(1000))
    daemon.ctl("reload")
    file("t.tsv", numbered(499))
    assert daemon.http("/v1/reload", "POST").status == 422
    assert daemon.http("/v1/reload?force=1", "POST").status == 200
    file("t.tsv", numbered(50))
    daemon.ctl("reload")  # too small for this guard
    assert daemon.tables()["t"]["keys"] == 50


def test_rollback(serve, file):
    daemon = serve("--keep-previous", file("t.tsv", {"k": "good"}))
    assert "no previous generation" in daemon.ctl("rollback", "t", status=1).stderr
    file("t.tsv", {"k": "bad", "extra": "x"})
    daemon.ctl("reload")
    daemon.ctl("reload")  # unchanged, so it keeps what it can go back to
    assert changes(daemon.http("/v1/tables/t/rollback", "POST").json) == {"t": ("swapped", 3, 0, 1, 1)}
    assert daemon.ask("ROLLBACK t").startswith("ERR reload_failed ")
    assert daemon.ask("MGET t k extra") == "OK good\nMISS"
    assert "keep-previous" in serve("t.tsv").ctl("rollback", "t", status=1).stderr


@pytest.mark.storages("plain")
def test_sighup_adds_removes_and_reconfigures_tables(serve, file):
    file("data.tsv", {"Key": "1"})
    table = "[table %s]\nfile = data.tsv\n"
    daemon = serve("-c", file("c.conf", table % "kept" + table % "changed" + table % "gone"))
    daemon.ask("GET kept Key")
    file("c.conf", "[server]\nmax-connections = 77\n" + table % "new" + table % "kept"
         + table % "changed" + "engine = fks\nfold-case = ascii\n")
    daemon.hup()
    tables = daemon.tables()
    assert {name: (t["generation"], t["engine"], t["hits"]) for name, t in tables.items()} == {
        "new": (1, "recursive", 0), "kept": (1, "recursive", 1), "changed": (2, "fks", 0)}
    assert changes(daemon.stats()["reloads"]["recent"][0])["gone"] == ("removed", 1, 0, 1, 0)
    assert daemon.ask("GET changed KEY") == "OK 1" and "no_such_table" in daemon.ask("GET gone Key")
    assert "max-connections has changed, which needs a restart" in daemon.log

    file("c.conf", "[table new]\nfiel = x\n")
    daemon.hup()
    assert "c.conf:2: " in daemon.tables()["kept"]["last_error"] and len(daemon.tables()) == 3


def block_a_reload(daemon, path):
    make_fifo(path)
    daemon.process.send_signal(signal.SIGHUP)
    return open(path, "w")


def test_signals_during_a_load_queue_exactly_one_more(serve, file, tmp_path):
    with service_manager(tmp_path) as (environment, expect):
        path = file("t.tsv", {"k": "1"})
        daemon = serve(path, env=environment)
        with block_a_reload(daemon, path) as fifo:
            expect("RELOADING=1")
            file("t.tsv", {"k": "3"})
            for _ in range(5):
                daemon.process.send_signal(signal.SIGHUP)
                expect("RELOADING=1")
                assert daemon.ask("GET t k") == "OK 1"
            # The thread that has taken the signals accepts this, and the loader answers it after them.
            assert daemon.ask("ROLLBACK t").startswith("ERR ")
            fifo.write("k\t2\n")
    daemon.wait_for_log("reload by signal done", 2)
    daemon.ctl("reload")
    assert daemon.log.count("reload by signal") == 2 and daemon.tables()["t"]["generation"] == 3


def test_a_blocked_source_stops_neither_lookups_nor_shutdown(serve, file):
    path = file("t.tsv", {"k": "1"})
    daemon = serve("--threads", "1", path)
    with block_a_reload(daemon, path):
        waiting = daemon.line()
        assert waiting.ask("GET t k\nRELOAD") == "OK 1"
        assert daemon.ask("GET t k") == "OK 1" and daemon.stats()["reloads"]["in_progress"]
        assert daemon.stop() == 0
        assert waiting.read().startswith("ERR reload_failed ")


def test_a_slow_reader_gets_one_generation_across_reloads(serve, file):
    daemon = serve(file("t.tsv", {"k": "a" * 100000}))
    with connect(daemon.address()) as slow:
        slow.sendall(b"MGET t" + b" k" * 500 + b"\nQUIT\n")
        wait_until(lambda: daemon.tables()["t"]["hits"] == 500)
        for letter in "bcdefg":
            file("t.tsv", {"k": letter})
            daemon.ctl("reload")
        assert read_all(slow) == (b"OK " + b"a" * 100000 + b"\n") * 500 + b"OK bye\n"


def test_watch_follows_every_kind_of_change(serve, file, tmp_path):
    def link(target):
        (tmp_path / "link").symlink_to(target)
        (tmp_path / "link").replace(tmp_path / "current")

    for folder in ("one", "two"):
        (tmp_path / folder).mkdir()
        file(f"{folder}/t.tsv", {"k": folder})
    link("one")
    daemon = serve("--watch", "current/t.tsv", file("other.tsv", {"k": "v"}))
    for change, value in [(lambda: file("one/t.tsv", {"k": "renamed"}), "renamed"),
                          (lambda: (tmp_path / "one/t.tsv").write_text("k\tinplace\n"), "inplace"),
                          (lambda: link("two"), "two")]:
        change()
        wait_until(lambda: daemon.ask("GET t k") == f"OK {value}")

    (tmp_path / "two/t.tsv").unlink()
    file("other.tsv", {"k": "w"})
    wait_until(lambda: daemon.ask("GET other k") == "OK w" and daemon.tables()["t"]["last_error"])
    file("two/t.tsv", {"k": "back"})
    wait_until(lambda: daemon.ask("GET t k") == "OK back")
    assert daemon.stats()["reloads"]["failed"] == 1


def test_watch_does_not_undo_a_rollback(serve, file):
    path = file("t.tsv", {"k": "good"})
    daemon = serve("--watch", "--keep-previous", path, file("clock.tsv", {"k": 0}))
    file("t.tsv", {"k": "bad"})
    wait_until(lambda: daemon.ask("GET t k") == "OK bad")
    daemon.ctl("rollback", "t")
    path.chmod(0o600)
    file("clock.tsv", {"k": 1})  # once this is taken up, the other has had its chance
    wait_until(lambda: daemon.ask("GET clock k") == "OK 1")
    assert daemon.ask("GET t k") == "OK good"
    file("t.tsv", {"k": "mended"})
    wait_until(lambda: daemon.ask("GET t k") == "OK mended")


def test_the_digest_depends_only_on_keys_and_values(serve, file):
    run(PHFCTL, "build", "--engine", "fks", file("a.csv", "x,1\ny,2\n"), "-o", file("c.phf", ""))
    daemon = serve("a.csv", file("b.json", '{"y":"2","x":"1"}'), "c.phf", file("d.csv", "x,2\ny,1\n"))
    a, b, c, d = (table["digest"] for table in daemon.tables().values())
    assert a == b == c != d


@pytest.mark.storages("plain")
def test_watch_keeps_a_change_that_a_failed_reload_had_read(serve, file):
    config = "[server]\nwatch = yes\n[table t]\nfile = t.tsv\n"
    file("t.tsv", {"k": "old"})
    daemon = serve("-c", file("c.conf", config))
    file("t.tsv", {"k": "new"})
    daemon.ask("RELOAD --dry-run")
    file("c.conf", config + "typo = 1\n")
    assert daemon.ask("RELOAD").startswith("ERR ")
    wait_until(lambda: daemon.ask("GET t k") == "OK new")


def test_reloads_waiting_on_a_blocked_source_leave_room_for_lookups(serve, file):
    path = file("t.tsv", {"k": "1"})
    daemon = serve("--threads", "1", "--max-connections", "4", path)
    with block_a_reload(daemon, path):
        lines = [daemon.line() for _ in range(3)]
        for line in lines[:2]:
            assert line.ask("PING\nRELOAD") == "OK PONG"
        assert "too many reloads are waiting" in lines[2].ask("RELOAD")
        assert daemon.ask("GET t k") == "OK 1"
        assert daemon.stop() == 0


@pytest.mark.parametrize("before, after, cause", [
    ("default-table = t\n[table t]", "default-table = u\n[table u]", "default-table until a restart"),
    ("resp = 127.0.0.1:0\nadmin-token-file = token\n[table t]", "resp = unix:s\n[table t]", "would stay open"),
])
@pytest.mark.storages("plain")
def test_a_change_that_is_unsafe_by_halves_is_refused(serve, file, before, after, cause):
    file("t.tsv", {"k": "v"})
    file("token", "secret")
    daemon = serve("-c", file("c.conf", f"[server]\n{before}\nfile = t.tsv\n"), listen=["line", "http"])
    file("c.conf", f"[server]\n{after}\nfile = t.tsv\n")
    daemon.hup()
    assert cause in daemon.tables()["t"]["last_error"]
