"""publish-dir: what the daemon keeps there, and when."""

import os
import resource
import shutil
import stat
import sys

import pytest

from harness import ALLOCATIONS, PHFCTL, PHFD, SANITIZED, TRANSFERS, dump, numbered, run, wait_for_stop, wait_until

pytestmark = pytest.mark.threads
SERVER = "[server]\npublish-dir = pub\n"


@pytest.fixture
def pub(tmp_path):
    return tmp_path / "pub"


def listing(folder):
    """The tables, and how many hidden versions there are."""
    return sorted(path.name for path in folder.glob("[!.]*")), len(list(folder.glob(".*.phf")))


def identity(path):
    return path.stat().st_ino, path.stat().st_mtime_ns


@pytest.mark.storages
def test_each_table_is_a_read_only_snapshot_once_the_daemon_is_ready(serve, file, pub):
    serve("--publish-dir", "pub", file("a.tsv", {"k": "1"}), file("b.tsv", {"k": "2"}), umask=0o077)
    assert listing(pub) == (["a.phf", "b.phf"], 2) and dump(pub / "b.phf") == {"k": "2"}
    assert [stat.S_IMODE(path.stat().st_mode) for path in (pub, pub / "a.phf", pub / ".swaps")] == [0o755, 0o444, 0o644]


def test_a_table_that_has_not_changed_is_not_written_again(serve, file, pub):
    arguments = ["--publish-dir", "pub", "--layers", "all=a,b", file("a.tsv", {"k": "1", "l": "2"}),
                 file("b.tsv", {"k": "2"})]
    daemon = serve(*arguments)
    before = {name: identity(pub / name) for name in ("a.phf", "b.phf", "all.phf", ".swaps")}
    file("a.tsv", {"l": "2", "k": "1"})
    daemon.json("RELOAD")
    assert {name: identity(pub / name) for name in before} == before
    daemon.stop()
    daemon = serve(*arguments)
    assert [identity(pub / name) == before[name] for name in ("a.phf", "b.phf", "all.phf")] == [True, True, True]
    file("b.tsv", {"k": "3"})
    daemon.json("RELOAD")
    assert [identity(pub / name) == before[name] for name in ("a.phf", "b.phf", "all.phf")] == [True, False, False]
    assert listing(pub) == (["a.phf", "all.phf", "b.phf"], 3)


def test_a_rollback_puts_the_earlier_file_back(serve, file, pub, phfd):
    arguments = ["--publish-dir", "pub", "--keep-previous", "--state-dir", "state", file("t.tsv", {"k": "1"})]
    daemon, first = serve(*arguments), identity(pub / "t.phf")
    table = phfd.open(pub / "t.phf")
    file("t.tsv", {"k": "2"})
    daemon.json("RELOAD")
    assert table["k"] == "2" and listing(pub) == (["t.phf"], 2)
    daemon.wait_until_saved()
    daemon.crash()
    serve(*arguments).json("ROLLBACK t")
    assert table["k"] == "1" and identity(pub / "t.phf") == first and listing(pub) == (["t.phf"], 1)


@pytest.mark.parametrize("how", ["guard", "other table", "dry run"])
def test_what_is_not_swapped_in_is_not_published(serve, file, pub, how):
    daemon = serve("--publish-dir", "pub", file("a.tsv", numbered(2000)), file("b.tsv", {"k": "1"}))
    file("a.tsv", numbered(10 if how == "guard" else 2000, "new"))
    file("b.tsv", "" if how == "other table" else {"k": "1"})
    daemon.ctl("reload", *["--dry-run"] * (how == "dry run"), status=0 if how == "dry run" else 1)
    assert dump(pub / "a.phf") == numbered(2000) and listing(pub) == (["a.phf", "b.phf"], 2)


def test_a_reload_whose_file_cannot_be_written_changes_nothing(serve, file, pub):
    daemon = serve("--publish-dir", "pub", file("a.tsv", {"k": "1"}), file("b.tsv", {"k": "1"}),
                   prefix=["prlimit", "--fsize=100000"])
    file("a.tsv", {"k": "2"})
    file("b.tsv", numbered(20000))
    assert "cannot write: File too large" in daemon.ask("RELOAD")
    assert daemon.ask("GET a k") == "OK 1" and dump(pub / "a.phf") == {"k": "1"}
    assert listing(pub) == (["a.phf", "b.phf"], 2) and daemon.tables()["b"]["stale"]


def test_a_folder_in_the_way_fails_the_reload_and_watch_tries_again(serve, file, pub):
    daemon = serve("--publish-dir", "pub", "--watch", file("t.tsv", {"k": "1"}))
    (pub / "t.phf").unlink()
    (pub / "t.phf").mkdir()
    file("t.tsv", {"k": "2"})
    daemon.wait_for_log("t.phf: this folder is in the way")
    assert daemon.ask("GET t k") == "OK 1"
    (pub / "t.phf").rmdir()
    wait_until(lambda: (pub / "t.phf").is_file() and dump(pub / "t.phf") == {"k": "2"})


def test_a_rollback_that_cannot_be_published_says_so_and_is_tried_again(serve, file, pub):
    daemon = serve("--publish-dir", "pub", "--keep-previous", file("t.tsv", {"k": "1"}))
    file("t.tsv", {"k": "2"})
    daemon.json("RELOAD")
    (pub / "t.phf").unlink()
    (pub / "t.phf").mkdir()
    assert "the readers of publish-dir do not have it yet" in daemon.ask("ROLLBACK t")
    assert daemon.ask("GET t k") == "OK 1" and "is in the way" in daemon.ctl("status", status=None).stdout
    (pub / "t.phf").rmdir()
    wait_until(lambda: "is in the way" not in daemon.ctl("status", status=None).stdout)
    assert dump(pub / "t.phf") == {"k": "1"}


@pytest.mark.parametrize("while_down", [False, True])
def test_a_table_that_goes_gives_its_readers_an_error_until_it_is_back(serve, file, pub, phfd, while_down):
    a, b = "[table a]\nfile = a.tsv\n", "[table b]\nfile = a.tsv\n"
    file("a.tsv", {"k": "1"})
    daemon = serve("-c", file("c.conf", SERVER + a + b))
    (pub.parent / "b.phf").symlink_to("pub/b.phf")
    table = phfd.open(pub.parent / "b.phf" if while_down else pub / "b.phf")
    (pub / "mine.phf").write_text("a user's file")
    for config in (a, a + b + "publish = no\n"):
        file("c.conf", SERVER + config)
        if while_down:
            daemon.crash()
            daemon = serve("-c", "c.conf")
        else:
            daemon.json("RELOAD")
        for ask in (table.get, table.__contains__, lambda key: table.get_many([key]), lambda _: list(table)):
            with pytest.raises(phfd.Error, match="b.phf: phfd no longer publishes this table"):
                ask("k")
        assert listing(pub) == (["a.phf", "mine.phf"], 1)
        file("c.conf", SERVER + a + b)
        daemon.json("RELOAD")
        assert table["k"] == "1"


@pytest.mark.parametrize("gone", ["the folder", ".swaps", "t.phf"])
def test_readers_keep_their_data_and_a_reload_mends_what_someone_removed(serve, file, pub, phfd, gone):
    daemon = serve("--publish-dir", "pub", file("t.tsv", {"k": "0"}))
    table = phfd.open(pub / "t.phf")
    shutil.rmtree(pub) if gone == "the folder" else (pub / gone).unlink()
    wait_until(lambda: gone == ".swaps" or "No such file" in (table.stale or ""))
    assert table["k"] == "0"
    for version in "12":
        file("t.tsv", {"k": version})
        daemon.json("RELOAD")
        assert table["k"] == version and table.stale is None


def test_readers_outlive_a_restart_that_empties_the_folder(serve, file, pub, phfd):
    daemon = serve("--publish-dir", "pub", file("t.tsv", {"k": "0"}), file("other.tsv", {"k": "0"}))
    table = phfd.open(pub / "t.phf")
    file("other.tsv", {"k": "a swap that the reader does not see in time"})
    daemon.json("RELOAD")
    daemon.crash()
    shutil.rmtree(pub)
    assert table["k"] == "0" and "No such file" in table.stale
    daemon = serve("--publish-dir", "pub", file("t.tsv", {"k": "1"}))
    wait_until(lambda: table["k"] == "1")
    file("t.tsv", {"k": "2"})
    daemon.json("RELOAD")
    assert table["k"] == "2"


def test_a_file_that_was_damaged_while_the_daemon_was_down_is_written_again(serve, file, pub):
    serve("--publish-dir", "pub", file("t.tsv", {"k": "value"})).stop()
    (pub / "t.phf").chmod(0o644)
    (pub / "t.phf").write_bytes((pub / "t.phf").read_bytes().replace(b"value", b"wrong"))
    (pub / ".phfd-0123456789abcdef").write_text("unfinished")
    serve("--publish-dir", "pub", "t.tsv")
    assert dump(pub / "t.phf") == {"k": "value"} and len(os.listdir(pub)) == 3


def test_a_daemon_that_is_killed_at_any_write_leaves_whole_files(serve, file, pub, phfd, faults):
    counters, environment = faults
    arguments = ["--publish-dir", "pub", "--layers", "both=a,b", "a.tsv", "b.tsv"]
    for version in range(1, 60):
        for name in "ab":
            file(f"{name}.tsv", {name: "old"})
        daemon = serve(*arguments, env=environment)
        for name in "ab":
            file(f"{name}.tsv", {name: "new"})
        counters[TRANSFERS] = version
        line = daemon.line()
        line.send("RELOAD")
        wait_until(lambda: counters[TRANSFERS] <= 0 or (pub / "a.phf").read_bytes().count(b"new") > 0)
        if counters[TRANSFERS] > 0:
            break
        wait_for_stop(daemon.process)
        daemon.crash()
        assert phfd.open(pub / "both.phf", copy=True).get_many(["a", "b"]) in (["old"] * 2, ["new"] * 2)
    counters[TRANSFERS] = 0
    assert version > 6


@pytest.mark.skipif(SANITIZED, reason="the sanitizer has its own allocator")
def test_a_reload_that_runs_out_of_memory_leaves_readers_in_step(serve, file, pub, phfd, faults):
    counters, environment = faults
    daemon = serve("--publish-dir", "pub", "--layers", "top=t", file("t.tsv", {"k": "0"}), env=environment)
    table = phfd.open(pub / "top.phf")
    for nth in range(1, 1000):
        file("t.tsv", {"k": str(nth)})
        counters[ALLOCATIONS] = nth
        reply = daemon.ask("RELOAD")
        left, counters[ALLOCATIONS] = counters[ALLOCATIONS], 0
        if "do not have it yet" not in reply:
            assert daemon.ask("GET top k") == f"OK {table['k']}", reply
        assert daemon.json("RELOAD") and table["k"] == str(nth)
        if left > 0:
            break
    assert 20 < nth < 999


def test_the_folder_is_kept_from_other_users_if_there_is_a_token(serve, file, pub):
    arguments = ["--publish-dir", "pub", "--token-file", file("token", "secret"), file("t.tsv", {"k": "1"})]
    daemon = serve(*arguments, listen=["line", "http"])
    assert [stat.S_IMODE(path.stat().st_mode) for path in (pub, pub / "t.phf")] == [0o750, 0o444]
    daemon.stop()
    pub.chmod(0o755)
    for flags, mode in ([], 0o440), (["--publish=yes"], 0o444):
        assert serve(*flags, *arguments, listen=["line", "http"]).stop() == 0
        assert {stat.S_IMODE(path.stat().st_mode) for path in pub.glob("*.phf")} == {mode}


@pytest.mark.parametrize("arguments, message", [
    ("--publish-dir new --shards x,y --shard x t.tsv", "publish-dir cannot go with shards"),
    ("--publish-dir new --cluster h:1 --shard h:1 t.tsv", "publish-dir cannot go with shards"),
    ("--publish-dir pub t.tsv", "this publish-dir is in use"),
    ("--publish-dir new --state-dir new t.tsv", "as the state-dir"),
    ("--publish-dir no/such t.tsv", "cannot write to the publish-dir no/such: No such file"),
    ("--publish-dir . s.phf", "would replace its own source"),
    ("-c c.conf", "table top would be published, and its member t is not")])
def test_refusals(serve, file, tmp_path, arguments, message):
    serve("--publish-dir", "pub", file("t.tsv", {"k": "1"}))
    file("c.conf", "[server]\npublish-dir = new\n[table t]\nfile = t.tsv\npublish = no\n[table top]\nlayers = t\n")
    run(PHFCTL, "build", "t.tsv", "-o", "s.phf", cwd=tmp_path)
    done = run(PHFD, "--line=127.0.0.1:0", "--http=off", *arguments.split(), cwd=tmp_path, status=None)
    assert message in done.stderr and done.returncode in (1, 2)


def test_an_idle_reader_keeps_its_data_if_its_file_is_removed_by_hand(serve, file, pub, phfd):
    daemon = serve("--publish-dir", "pub", file("a.tsv", {"k": "1"}), file("b.tsv", {"k": "1"}))
    table = phfd.open(pub / "a.phf")
    file("b.tsv", {"k": "2"})
    daemon.json("RELOAD")
    (pub / "a.phf").unlink()
    assert table["k"] == "1"


class SmallFolder:
    """A daemon whose publish-dir is a file system that can be filled. It is mounted for that daemon alone."""

    TABLES = "[table a]\nfile = a.tsv\nkeep-previous = yes\n{0}[table b]\nfile = b.tsv\nkeep-previous = yes\n" \
             "[table all]\nlayers = a, b\n{0}[table rest]\nlayers = b\n"

    def __init__(self, serve, file, pub):
        self.file, self.pub = file, pub
        pub.mkdir()
        file("a.tsv", {"a": "1"}), file("b.tsv", {"b": "1"})
        self.daemon = serve("-c", self.configure(), prefix=[
            "unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m,nr_inodes=64 none pub && exec "$@"', "sh"])

    def configure(self, token=""):
        self.file("admin", "admin-secret"), self.file("token", "secret")
        return self.file("c.conf", SERVER + "admin-token-file = admin\n" + self.TABLES.format(token))

    def inside(self, *command, **options):
        return run("nsenter", "-t", self.daemon.process.pid, "-U", "-m", "--preserve-credentials", "-w", *command,
                   **options).stdout

    def fill(self, how="bytes", pages_left=0):
        filler = "cat /dev/zero >>pub/.full" if how == "bytes" else 'while touch "pub/.$$-$((n += 1))"; do :; done'
        self.inside("sh", "-c", f"{filler}; truncate -c -s -{pages_left * resource.getpagesize()} pub/.full")

    def admin(self, request):
        return self.daemon.ask(f"AUTH admin-secret\n{request}").split("\n", 1)[1]

    def values(self):
        """Of the keys a and b in each table, which must be the same to readers as to the daemon's clients."""
        asked = [("a", "a"), ("b", "b"), ("all", "a"), ("all", "b")]
        script = f"import phfd\nfor name, key in {asked}: print('OK', phfd.open(f'pub/{{name}}.phf')[key])"
        served = [self.daemon.ask(f"GET {name} {key}") for name, key in asked]
        assert self.inside(sys.executable, "-c", script).splitlines() == served
        return "".join(reply[3:] for reply in served)


@pytest.fixture
def small(serve, file, pub, phfd):
    return SmallFolder(serve, file, pub)


@pytest.mark.parametrize("how", ["bytes", "inodes"])
def test_rollbacks_need_no_room(small, file, how):
    file("a.tsv", {"a": "2"}), file("b.tsv", {"b": "2"})
    assert small.admin("RELOAD").startswith("OK") and small.values() == "2222"
    for table, values in ("a", "1212"), ("b", "1111"):
        small.fill(how)
        assert small.admin(f"ROLLBACK {table}").startswith("OK") and small.values() == values


@pytest.mark.parametrize("pages", range(6))
def test_a_reload_writes_all_before_it_swaps(small, file, pages):
    """There is room for some of the files, or for all."""
    small.fill(pages_left=pages)
    file("a.tsv", {"a": "2"}), file("b.tsv", {"b": "2"})
    reply = small.admin("RELOAD")
    assert small.values() == ("2222" if reply.startswith("OK") else "1111")
    assert pages > 0 or "No space left" in reply
    small.inside("rm", "pub/.full")
    assert small.admin("RELOAD").startswith("OK") and small.values() == "2222"


@pytest.mark.parametrize("pages", range(3))
def test_unpublishing_needs_no_room(small, file, pages):
    small.fill(pages_left=pages)
    small.configure("read-token-file = token\n")
    file("b.tsv", {"b": "2"})
    small.admin("RELOAD")
    assert small.inside("ls", "pub") == "b.phf\nrest.phf\n" and ".a." not in small.inside("ls", "-a", "pub")
