"""Restarts with the last good copy of each table in `state-dir`."""

import os
import random
import resource
import shutil
import signal
import time

import pytest

from harness import PHFCTL, PHFD, TOP, TRANSFERS, make_fifo, numbered, run, wait_until

pytestmark = pytest.mark.storages("plain", "zstd", "disk")

threads = pytest.mark.threads


@pytest.fixture
def start(serve):
    return lambda *arguments, **options: serve("--state-dir", "state", *arguments, **options)


@pytest.fixture
def fail_to_start(tmp_path):
    return lambda *arguments: run(PHFD, "--line=127.0.0.1:0", "--http=off", "--state-dir", "state", *arguments,
                                  cwd=tmp_path, status=1).stderr


@threads
def test_one_broken_file_of_ten_takes_no_table_down(start, file):
    paths = [file(f"t{n}.tsv", {"k": n}) for n in range(10)]
    os.utime(paths[3], (0, 86400))
    start(*paths).stop()
    file("t3.tsv", "k\t1\nbroken\n")
    daemon = start(*paths)
    assert [daemon.ask(f"GET t{n} k") for n in range(10)] == [f"OK {n}" for n in range(10)]
    tables = daemon.tables()
    assert [name for name, table in tables.items() if table["stale"]] == ["t3"]
    assert "t3.tsv:2: " in tables["t3"]["last_error"] and "t3.tsv:2: " in daemon.log
    assert tables["t3"]["source_modified_at"] == "1970-01-02T00:00:00Z"
    assert daemon.metrics().items() >= {'phfd_table_stale{table="t3"}': 1, "phfd_last_reload_failed": 1,
                                        'phfd_table_source_modified_timestamp_seconds{table="t3"}': 86400}.items()
    assert "stale: " in daemon.ctl("status").stdout

    file("t3.tsv", {"k": "mended"})
    daemon.ctl("reload")
    assert daemon.ask("GET t3 k") == "OK mended" and not daemon.tables()["t3"]["stale"]


@pytest.mark.parametrize("flags, content", [([], numbered(10)), (["--max-removed", "20"], {"v": 0, **numbered(3000)})])
def test_the_guards_apply_at_a_restart(start, serve, file, flags, content):
    start(*flags, file("t.tsv", numbered(5000))).stop()
    daemon = start(*flags, file("t.tsv", content))
    table = daemon.tables()["t"]
    assert (table["keys"], table["stale"]) == (5000, True) and "more than max-" in table["last_error"]
    assert serve(*flags, "t.tsv").tables()["t"]["keys"] == len(content)  # without state-dir
    daemon.ctl("reload", "--force")
    daemon.stop()
    assert start(*flags, "t.tsv").tables()["t"]["keys"] == len(content)


def test_a_restart_serves_a_changed_file_and_can_roll_it_back(start, file):
    start("--keep-previous", file("t.tsv", {"k": "old"})).stop()
    daemon = start("--keep-previous", file("t.tsv", {"k": "new"}))
    assert daemon.ask("GET t k") == "OK new" and daemon.tables()["t"]["generation"] == 2
    daemon.stop()
    daemon = start("--keep-previous", "t.tsv")
    assert daemon.json("ROLLBACK t")["tables"][0]["changed"] == 1 and daemon.ask("GET t k") == "OK old"


@threads
def test_a_rollback_stays_in_force_until_the_file_changes(start, file):
    daemon = start("--keep-previous", file("t.tsv", {"k": "good"}))
    file("t.tsv", {"k": "bad"})
    daemon.ctl("reload")
    if daemon.json("ROLLBACK t")["warnings"]:  # the disk is very slow
        daemon.wait_until_saved()
    daemon.crash()
    for _ in range(2):
        daemon = start("--keep-previous", file("t.tsv", {"k": "bad"}))
        assert daemon.ask("GET t k") == "OK good"
        daemon.stop()
    daemon = start("--keep-previous", file("t.tsv", {"k": "fixed"}))
    assert daemon.ask("GET t k") == "OK fixed"
    daemon.stop()
    assert start("--keep-previous", file("t.tsv", {"k": "bad"})).ask("GET t k") == "OK bad"


def test_tables_that_were_swapped_together_come_back_together(start, file):
    start(file("a.tsv", {"k": 1}), file("b.tsv", {"k": 1})).stop()
    daemon = start(file("a.tsv", {"k": 2}), file("b.tsv", ""), file("new.tsv", {"k": 2}))
    assert daemon.ask("GET a k\nGET b k\nGET new k") == "OK 1\nOK 1\nOK 2"


@pytest.mark.parametrize("name", ["t.csv", "t.phf"])
def test_an_unchanged_source_starts_from_its_copy(start, file, tmp_path, name):
    def publish(text):
        os.utime(file("t.csv", text), (0, 1))
        run(PHFCTL, "build", "t.csv", "-o", "t.phf", cwd=tmp_path)

    def restart(*flags):
        daemon = start(*flags, name)
        table, value = daemon.tables()["t"], daemon.ask("GET t k")
        daemon.stop()
        return "the copy in state-dir is served" in daemon.log, value, table["format"]

    kind = {"t.csv": "csv", "t.phf": "snapshot"}[name]
    publish("k,1\n")
    assert restart() == (False, "OK 1", kind)
    file(name, (tmp_path / name).read_bytes())
    assert restart("--max-shrink", "10") == (True, "OK 1", kind)
    publish("k,2\n")  # with the same size and time
    assert restart() == (False, "OK 2", kind)
    assert restart("--engine", "fks") == (False, "OK 2", kind)


def flip_a_bit(path, position):
    data = bytearray(path.read_bytes())
    data[int(position * (len(data) - 2))] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("pattern", ["table-a-*", "manifest"])
@pytest.mark.parametrize("damage", [lambda path: flip_a_bit(path, 0), lambda path: flip_a_bit(path, 0.6),
                                    lambda path: flip_a_bit(path, 1), lambda path: os.truncate(path, 70),
                                    lambda path: shutil.copy(next(path.parent.glob("table-b-*")), path)],
                         ids=["start", "middle", "end", "cut", "another table's"])
def test_a_damaged_copy_is_never_served(start, fail_to_start, file, tmp_path, pattern, damage):
    start(file("a.tsv", {"k": "a"}), file("b.tsv", {"k": "b"})).stop()
    damage(next((tmp_path / "state").glob(pattern)))
    log = fail_to_start(file("a.tsv", ""), "b.tsv")
    assert "not used: " in log and "a.tsv:1: the file is empty" in log

    start(file("a.tsv", {"k": "a"}), "b.tsv").stop()
    assert start(file("a.tsv", ""), "b.tsv").ask("GET a k") == "OK a"


def test_rejected_data_is_not_served_for_want_of_a_copy(start, fail_to_start, file, tmp_path):
    daemon = start("--keep-previous", file("t.tsv", {"k": "good"}))
    file("t.tsv", {"k": "bad"})
    daemon.ask("RELOAD\nROLLBACK t")
    daemon.stop()
    next((tmp_path / "state").glob("table-*")).unlink()
    assert "the data that was rolled back from" in fail_to_start("t.tsv")
    shutil.rmtree(tmp_path / "state")
    assert start("t.tsv").ask("GET t k") == "OK bad"


@pytest.mark.parametrize("other", ["--shards a,b --shard b", "--shards a,b,c --shard a", "",
                                   "--shards a,b --shard a --default-table t", "--cluster a:1,b:1 --shard a:1"])
def test_a_copy_made_for_another_shard_is_never_served(start, fail_to_start, file, other):
    start("--shards", "a,b", "--shard", "a", file("t.tsv", numbered(100))).stop()
    assert "made for another shard" in fail_to_start(*other.split(), file("t.tsv", ""))
    assert start("--shards", "b,a", "--shard", "a", "t.tsv").tables()["t"]["stale"]


@pytest.mark.storages("plain")
def test_a_full_disk_costs_the_copy_and_nothing_else(start, file, tmp_path):
    daemon = start(file("t.tsv", {"k0": "old"}))
    daemon.wait_until_saved()
    before = sorted((tmp_path / "state").iterdir())
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100000, resource.RLIM_INFINITY))
    file("t.tsv", numbered(50000, "new"))
    daemon.ctl("reload")
    assert "cannot write" in wait_until(lambda: daemon.stats()["state_dir"]["last_error"])
    assert daemon.metrics().items() >= {"phfd_state_save_failed": 1, "phfd_state_unsaved": 1,
                                        "phfd_last_reload_failed": 0}.items()
    assert daemon.ask("GET t k0") == "OK new" and sorted((tmp_path / "state").iterdir()) == before

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.wait_until_saved()
    assert daemon.metrics()["phfd_state_save_failed"] == 0


@pytest.mark.storages("plain")
def test_the_copies_are_private_and_only_our_own_files_are_removed(serve, file, tmp_path):
    state = tmp_path / "state"
    daemon = serve(file("t.tsv", {"k": 0}), umask=0, env={**os.environ, "STATE_DIRECTORY": f"{state}:/unused"})
    file("state/table-mine.phf", "mine").chmod(0o600)
    file("state/.phfd-0123456789abcdef", "left by a crash")
    for version in range(1, 4):
        file("t.tsv", {"k": version})
        daemon.ctl("reload")
    daemon.wait_until_saved()
    assert [path.name[:10] for path in sorted(state.iterdir())][:3] == ["generation", "manifest", "table-mine"]
    assert [path.stat().st_mode & 0o777 for path in [state, *state.iterdir()]] == [0o700] + [0o600] * 4


def test_two_daemons_cannot_share_a_state_dir(start, fail_to_start, file):
    start(file("t.tsv", {"k": 1}))
    assert "another phfd is using this state-dir" in fail_to_start("t.tsv")


def test_a_source_that_hangs_at_the_start_leaves_the_copy_served(start, file):
    start(path := file("t.tsv", {"k": 1})).stop()
    daemon = start("--load-timeout", "1", make_fifo(path))
    assert daemon.ask("GET t k") == "OK 1" and "no progress" in daemon.tables()["t"]["last_error"]


def test_a_state_dir_of_format_1_opens_whole(start, file, tmp_path):
    """Table a was swapped from 1 to 2. Table b was swapped from good to bad, and rolled back."""
    shutil.copytree(TOP / "tests/data/state-1", tmp_path / "state")
    daemon = start("--keep-previous", "a.tsv", file("b.tsv", {"k": "bad"}))
    assert daemon.ask("GET a k\nGET b k") == "OK 2\nOK good" and "not used" not in daemon.log
    daemon.ctl("rollback", "a")
    assert daemon.ask("GET a k") == "OK 1"


@pytest.mark.storages
def test_a_state_dir_of_format_1_restores_without_its_sources_and_is_saved_anew(start, tmp_path):
    shutil.copytree(TOP / "tests/data/state-1", tmp_path / "state")
    for _ in range(2):
        daemon = start("--keep-previous", "a.tsv", "b.tsv")
        assert daemon.ask("GET a k\nGET b k") == "OK 2\nOK good" and "not used" not in daemon.log
        daemon.wait_until_saved()
        assert daemon.stop() == 0
        assert [path.read_bytes()[8] for path in (tmp_path / "state").glob("*.phf")] == [5] * 3
    daemon = start("--keep-previous", "a.tsv", "b.tsv")
    daemon.ctl("rollback", "a")
    assert daemon.ask("GET a k") == "OK 1"


@pytest.mark.parametrize("storage, seed", [("plain", 0), ("plain", 1), ("zstd", 2), ("disk", 3), ("disk-zstd", 4)])
@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_crash_at_any_moment_leaves_a_whole_earlier_pair(start, file, faults, seed):
    """Each seed has 50 crashes. Half come at an exact read or write, and half after a random time."""
    def publish(version):
        for table in "ab":
            file(f"{table}.tsv", numbered(len(keys), f"{table}{version}"))

    def is_stopped():
        return os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT)

    def is_saved():
        manifest = state / "manifest"
        return manifest.stat().st_ino != saved_as

    counters, environment = faults
    rng, keys, served, outcomes = random.Random(seed), list(numbered(1500)), 0, set()
    publish(served)
    daemon = start("a.tsv", "b.tsv", listen=["line", "http"], env=environment)
    state = daemon.log_path.with_name("state")
    for version in range(1, 51):
        daemon.wait_until_saved()
        saved_as = (state / "manifest").stat().st_ino
        publish(version)
        counters[TRANSFERS] = exact = rng.randrange(1, 18) * (version % 2)
        daemon.process.send_signal(signal.SIGHUP)
        if exact:
            wait_until(lambda: is_stopped() or is_saved())
        else:
            time.sleep(rng.random() ** 3 * 0.05)
        daemon.crash()
        counters[TRANSFERS] = 0

        daemon = start(file("a.tsv", ""), file("b.tsv", "broken\tonce\nbroken\ttwice\n"), listen=["line", "http"],
                       env=environment)
        answers = [set(daemon.ask(f"MGET {table} {' '.join(keys)}").split("\n")) for table in "ab"]
        assert answers in [[{f"OK a{pair}"}, {f"OK b{pair}"}] for pair in (served, version)]
        outcomes.add(went_on := answers[0] == {f"OK a{version}"})
        served = version if went_on else served
    assert outcomes == {False, True}


@threads
def test_a_source_that_hangs_at_a_restart_takes_no_table_down(start, file):
    paths = [file(f"{name}.tsv", {"k": "old"}) for name in "abc"]
    start(*paths).stop()
    file("a.tsv", {"k": "new"}), make_fifo(paths[1]), file("c.tsv", {"k": "new"})
    daemon = start(*paths, file("d.tsv", {"k": "first"}))
    assert [daemon.ask(f"GET {name} k") for name in "abcd"] == ["OK old"] * 3 + ["OK first"]
    paths[1].write_text("k\tnew\n")
    daemon.wait_for_value("a", "k", "new")
    assert [daemon.ask(f"GET {name} k") for name in "bc"] == ["OK new"] * 2


@pytest.mark.storages("plain")
def test_an_optional_source_that_hangs_does_not_hold_up_the_start(serve, file, tmp_path):
    pipe, _ = make_fifo(tmp_path / "a.tsv"), file("b.tsv", {"k": 1})
    daemon = serve("-c", file("c.conf", "[table a]\nfile = a.tsv\noptional = yes\n[table b]\nfile = b.tsv\n"))
    assert daemon.ask("GET b k") == "OK 1" and daemon.ask("GET a k").startswith("ERR not_ready")
    pipe.write_text("k\t2\n")
    daemon.wait_for_value("a", "k", 2)


def test_max_shrink_applies_even_if_the_copy_cannot_be_read(start, fail_to_start, file, tmp_path):
    start(file("t.tsv", numbered(5000))).stop()
    copy, = tmp_path.glob("state/*.phf")
    hidden = copy.rename(tmp_path / "hidden")
    assert "would shrink from 5000 to 10 keys" in fail_to_start(file("t.tsv", numbered(10)))
    hidden.rename(copy)
    assert start("t.tsv").tables()["t"]["keys"] == 5000


def test_tables_that_were_held_back_are_named_until_they_are_reloaded(start, file):
    start(file("a.tsv", {"k": 1}), file("b.tsv", {"k": 1})).stop()
    daemon = start(file("a.tsv", ""), file("b.tsv", {"k": 2}))
    daemon.wait_for_log("table b serves older data")
    file("a.tsv", {"k": 2})
    assert "table b serves older data" in daemon.json("RELOAD a")["warnings"][0]
    assert daemon.json("RELOAD")["warnings"] == [] and daemon.ask("GET b k") == "OK 2"


@pytest.mark.storages("plain")
def test_an_inherited_directory_can_be_refused_and_never_stops_a_start(serve, sample, tmp_path):
    environment = {**os.environ, "STATE_DIRECTORY": str(tmp_path)}
    assert serve("--state-dir", "none", sample, env=environment).stats()["state_dir"] is None
    assert not (tmp_path / "none").exists()
    serve(sample, env=environment).wait_until_saved()
    assert "another phfd is using" in serve(sample, env=environment).log


def copies(tmp_path):
    return sorted(path.name for path in tmp_path.glob("state/table-*"))


@pytest.mark.storages("plain")
def test_a_copy_that_does_not_fit_is_kept_for_the_next_start(start, file, tmp_path):
    flags = ["--optional", "--keep-previous", "t.tsv"]
    file("t.tsv", numbered(600, "v" * 100000))
    start(*flags).stop()
    os.unlink(tmp_path / "t.tsv")
    before = copies(tmp_path)
    for _ in range(2):
        daemon = start("--max-memory", "40M", *flags)
        assert daemon.ask("GET t k1").startswith("ERR not_ready") and daemon.stop() == 0
        assert copies(tmp_path) == before
    daemon = start(*flags)
    assert daemon.tables()["t"]["keys"] == 600

    file("t.tsv", {"k": "small"})
    daemon.json("RELOAD --force")
    daemon.stop()
    daemon = start("--max-memory", "40M", *flags)
    assert "is in state-dir, but was not read" in daemon.ask("ROLLBACK t") and daemon.stop() == 0
    assert start(*flags).json("ROLLBACK t")["tables"][0]["keys"] == 600


def test_a_damaged_copy_does_not_take_its_key_count_with_it(start, file, tmp_path):
    start("--optional", file("t.tsv", numbered(5000))).stop()
    flip_a_bit(next(tmp_path.glob("state/table-*")), 0.5)
    for _ in range(3):
        daemon = start("--optional", file("t.tsv", numbered(10)))
        assert "would shrink from 5000 to 10" in daemon.tables()["t"]["last_error"] and daemon.stop() == 0
    daemon = start("--optional", "t.tsv")
    daemon.json("RELOAD --force")
    daemon.stop()
    assert start("--optional", file("t.tsv", "")).tables()["t"]["keys"] == 10 and len(copies(tmp_path)) == 1


@pytest.mark.storages("plain")
def test_a_manifest_that_cannot_be_read_for_now_is_not_overwritten(start, file, tmp_path):
    """Reading a process's own memory at address 0 gives an I/O error."""
    start("--optional", file("t.tsv", {"k": "kept"})).stop()
    manifest = (tmp_path / "state/manifest").rename(tmp_path / "manifest")
    (tmp_path / "state/manifest").symlink_to("/proc/self/mem")
    daemon = start("--optional", file("t.tsv", ""))
    assert "cannot read" in wait_until(lambda: daemon.stats()["state_dir"]["last_error"])
    manifest.replace(tmp_path / "state/manifest")
    daemon.wait_until_saved()
    daemon.stop()
    assert start("--optional", "t.tsv").ask("GET t k") == "OK kept"


@pytest.mark.storages("plain")
def test_a_copy_that_was_converted_follows_the_options_back(start, file):
    start(file("t.tsv", {"k": "v"})).stop()
    start("--storage=disk", "--compress=zstd", file("t.tsv", "")).stop()
    table = start(file("t.tsv", {"k": "v"})).tables()["t"]
    assert (table["storage"], table["compress"], table["stale"]) == ("memory", "no", False)


@pytest.mark.parametrize("replace", [os.unlink, make_fifo], ids=["deleted", "a FIFO"])
@pytest.mark.parametrize("pattern", ["table-*", "manifest"])
def test_a_file_that_leaves_the_directory_is_saved_again(start, file, tmp_path, replace, pattern):
    daemon = start(file("t.tsv", {"k": "v"}))
    daemon.wait_until_saved()
    replace(path := next(tmp_path.glob(f"state/{pattern}")))
    wait_until(path.is_file)
    daemon.stop()
    assert start(file("t.tsv", "")).ask("GET t k") == "OK v"


@pytest.mark.parametrize("pattern", ["table-*", "manifest"])
def test_a_fifo_in_the_directory_does_not_hang_the_start(start, file, tmp_path, pattern):
    start(file("t.tsv", {"k": "v"})).stop()
    make_fifo(next(tmp_path.glob(f"state/{pattern}")))
    daemon = start("t.tsv")
    assert "no regular file" in daemon.log and daemon.ask("GET t k") == "OK v"


def test_a_directory_that_is_made_again_is_locked_again(start, fail_to_start, file, tmp_path):
    start(file("t.tsv", {"k": "v"})).wait_until_saved()
    shutil.rmtree(tmp_path / "state")
    wait_until((tmp_path / "state/manifest").exists)
    assert "another phfd is using this state-dir" in fail_to_start("t.tsv")


def test_an_empty_folder_at_a_restart_loses_no_table(start, file, tmp_path):
    (tmp_path / "lists").mkdir()
    file("lists/a.tsv", numbered(5000)), file("lists/b.tsv", {"k": "b"})
    start("--watch", "lists").stop()
    (tmp_path / "lists").rename(tmp_path / "mount"), (tmp_path / "lists").mkdir()
    for _ in range(2):
        daemon = start("--watch", "lists")
        assert daemon.ask("GET b k") == "OK b" and daemon.tables()["a"]["stale"] and daemon.stop() == 0
    daemon = start("--watch", "lists")
    file("lists/a.tsv", numbered(10))
    wait_until(lambda: "max-shrink" in daemon.tables()["a"]["last_error"])
    file("lists/a.tsv", numbered(5000, "new"))
    daemon.wait_for_value("a", "k1", "new")
    daemon.stop()
    daemon = start("--watch", "lists")
    assert list(daemon.tables()) == ["a"] and daemon.stop() == 0 and len(copies(tmp_path)) == 1


def test_an_empty_folder_of_included_files_at_a_restart_loses_no_table(start, file, tmp_path):
    (tmp_path / "teams").mkdir()
    file("teams/red.conf", "[table open]\nfile = t.tsv\n[table closed]\nfile = t.tsv\nread-token-file = token\n")
    file("teams/t.tsv", {"k": "v"}), file("teams/token", "secret"), file("own.tsv", {"k": "own"})
    file("admin", "admin-secret")
    config = file("c.conf", "[server]\nadmin-token-file = admin\ninclude = teams/*.conf\n[table own]\nfile = own.tsv")
    start("-c", config, with_storage=False).stop()
    before = copies(tmp_path)
    (tmp_path / "teams").rename(tmp_path / "mount"), (tmp_path / "teams").mkdir()
    for _ in range(2):
        daemon = start("-c", config, with_storage=False)
        assert daemon.ask("GET open k") == "OK v" and daemon.tables()["open"]["stale"]
        assert daemon.ask("GET closed k").startswith("ERR unauthorized") and "no file matched include" in daemon.log
        assert daemon.stop() == 0 and copies(tmp_path) == before
    daemon = start("-c", config, with_storage=False)
    (tmp_path / "mount").rename(tmp_path / "teams")
    assert daemon.ask("AUTH admin-secret\nRELOAD").count("OK") == 2 and not daemon.tables()["open"]["stale"]
    assert daemon.ask("AUTH secret\nGET closed k").endswith("OK v")
