"""One table from the files of a folder or a glob."""

import gzip
import itertools
import os
import random
import resource
import shutil
import threading

import pytest

from harness import (ALLOCATIONS, MIB, PHFCTL, PHFD, SANITIZED, THREAD_SANITIZED, dump, make_fifo, refusal, run,
                     wait_until)

SECOND = 10 ** 9


class Job:
    """Writes to a folder, and gives each file a later time than the one before."""

    def __init__(self, folder):
        self.folder, self.clock = folder, itertools.count(10 ** 9)
        folder.mkdir()

    def write(self, parts, marker=False):
        for name, content in {**parts, **({"_SUCCESS": ""} if marker else {})}.items():
            path, draft = self.folder / name, self.folder / ".draft"
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            os.utime(draft, ns=(next(self.clock) * SECOND,) * 2)
            draft.replace(path)
        return self.folder

    def remove(self, *names):
        for name in names:
            (self.folder / name).unlink()


@pytest.fixture
def job(tmp_path):
    return Job(tmp_path / "out")


def rows(numbers, value="v"):
    return "".join(f"k{n},{value}{n}\n" for n in numbers)


@pytest.mark.storages
def test_the_folder_that_spark_writes(serve, job):
    job.write({"part-00000-a1-c000.csv": "x1,10\n", ".part-00000-a1-c000.csv.crc": b"crc\0\0\0\2\0",
               "part-00001-a1-c000.csv": "", "part-00002-a1-c000.csv.gz": gzip.compress(b"x2,20\n"),
               "._SUCCESS.crc": b"crc\0", "_logs/0/part-9.csv": "x3,30\n"}, marker=True)
    daemon = serve("products=out/")
    assert daemon.ask("MGET products x1 x2 x3") == "OK 10\nOK 20\nMISS"
    assert "3 parts with a marker" in daemon.log and daemon.tables()["products"]["source"] == "out/"


def test_names_are_read_as_spark_reads_them(job):
    job.write({"_day=1/a.csv": "a,1\n", "_day=1/b.csv._COPYING_": "b,", "_other/c.csv": "c,3\n"})
    assert dump(job.folder) == {"a": "1"}


@pytest.mark.parametrize("log, parts, advice", [
    ("_delta_log/0.json", "day=1", "delta_scan"), ("metadata/v1.metadata.json", "data", "iceberg_scan"),
    (".hoodie/hoodie.properties", "day=1", "hudi.")])
def test_a_table_in_a_lake_is_refused_whole_or_in_part(job, log, parts, advice):
    job.write({log: "{}", f"{parts}/a.csv": "a,1\n"})
    for path in ("", "*/*.csv", f"{parts}/"):
        assert advice in (text := refusal(f"{job.folder}/{path}")) and "set command = " in text


@pytest.mark.parametrize("name, content", [("p.csv", "id,n,m\n{},1,2\n"), ("p.jsonl", '{{"id":"{}","n":"1","m":"2"}}')])
def test_the_names_of_folders_are_columns(job, name, content):
    job.write({f"country=FR/town=St%20Malo/{name}": content.format("a"),
               f"country=DE/town=__HIVE_DEFAULT_PARTITION__/{name}": content.format("b")})
    whole = dump(job.folder, "--key", "id")
    assert list(whole["a"].items())[-3:] == [("m", "2"), ("country", "FR"), ("town", "St Malo")]
    assert whole["b"]["town"] is None
    assert dump(job.folder, "--key", "country,id", "--value", "n") == {"FR:a": "1", "DE:b": "1"}
    assert dump(job.folder, "--key", "id", "--value", "country") == {"a": "FR", "b": "DE"}
    assert dump(job.folder, "--key", "country", "--value", "id,n") == {
        "FR": {"id": "a", "n": "1"}, "DE": {"id": "b", "n": "1"}}


def test_a_bare_value_stays_bare_and_a_parts_own_column_comes_first(job):
    job.write({"n=9/c=FR/p.csv": "id,n\na,1\n"})
    assert dump(job.folder, "--key", "id") == {"a": "1"}
    assert dump(job.folder, "--key", "id", "--value", "n,c") == {"a": {"n": "1", "c": "FR"}}


@pytest.mark.storages("plain", "disk")
def test_a_renamed_folder_changes_its_column(serve, job):
    job.write({"n=1/p.csv": "id,x\na,0\n", "n=2/p.csv": "id,x\nb,0\n"})
    daemon = serve("--key=id", "--value=x,n", "--types=n:number", "t=out/")
    assert daemon.ask("GET t a") == 'OK {"x":"0","n":1}'
    (job.folder / "n=1").rename(job.folder / "n=3")
    daemon.json("RELOAD")
    assert daemon.ask("MGET t.n a b") == "OK 3\nOK 2"


def test_json_lines_may_have_the_extension_json(job):
    job.write({"a.json": '{"id":1,"v":"a"}\n{"id":2,"v":"b"}\n', "b.json": '{"id":3,"v":"c"}\n', "c.json": "\n",
               "d.json": '[{"id":4,"v":"d"}]'})
    assert dump(job.folder, "--key", "id", "--value", "v") == {"1": "a", "2": "b", "3": "c", "4": "d"}


def test_which_files_are_parts(job, serve, file, tmp_path):
    job.write({"a.csv": "a,1\n", "b.csv": "b,1\n", "b.csv~": "old,1\n", "c.tmp": "c,1\n", "day=1/a.csv": "d,1\n",
               "day=2/x.csv": "e,1\n", "_hidden/a.csv": "f,1\n", "[ab].csv": "g,1\n"})
    for glob, keys in [("", "abdeg"), ("*", "abdeg"), ("?.csv", "ab"), ("[a-b].csv", "ab"), ("[ab].csv", "g"),
                       ("*.tmp", "c"), ("*/a.csv", "d"), ("day=*", "de"), ("_*/a.csv", "f")]:
        assert "".join(dump(f"{job.folder}/{glob}")) == keys, glob
    assert "left out 2 files named as a backup or as unfinished, such as 'b.csv~'" in run(
        PHFCTL, "dump", job.folder).stderr
    assert list(serve("out/?.csv").tables()) == ["out"]
    assert list(serve("out/day=1").tables()) == ["a"]

    job.folder.rename(tmp_path / "odd[1]")
    daemon = serve("-c", file("odd[1]/.conf", "[table t]\nfile = ?.csv\n"))
    assert daemon.ask("MGET t a b d") == "OK 1\nOK 1\nMISS"


def test_each_part_has_its_own_packing_encoding_delimiter_and_order_of_columns(job):
    job.write({"0.csv": "sku,name,price\n", "1.csv": "sku,name,price\na,Äpfel,1\n",
               "2.csv.gz": gzip.compress("Price;sku;name\n2;b;Öl\n".encode("utf-16")),
               "3.tsv": "name\tprice\tsku\t\nTee\t3\tc\t\n"})
    for flags in (["--key", "sku"], ["--header"], ["--header", "--key", "1", "--value", "2,3"]):
        assert [list(value.items()) for value in dump(job.folder, *flags).values()] == [
            [("name", name), ("price", price)] for name, price in [("Äpfel", "1"), ("Öl", "2"), ("Tee", "3")]]
    assert list(dump(job.folder, "--key", "sku")) == ["a", "b", "c"]


@pytest.mark.parametrize("first, name, second, flags, error", [
    ("k,v\na,1\n", "b.csv", "k,w\nb,2\n", "--key k", "b.csv:1: this part lacks the column 'v', which {a} has"),
    ("k,v\na,1\n", "b.csv", "k,v,w\nb,2,3\n", "--key k --value v", "b.csv:1: this part has the column 'w', which {a}"),
    ("k,v\na,1\n", "b.csv", "j,v\nb,2\n", "--key k", "give every part the same columns as {a} has"),
    ("a,1\n", "b.csv", "b,2,3\n", "", "b.csv:1: this part has 3 columns, and {a} has 2"),
    ("a,1\n", "manifest.json", '{"files": 1}', "",
     "manifest.json:1: this part reads as one JSON object, and {a} as csv"),
    ("a,1\n", "b.csv", "b,1\nc,1\na,2\n", "", "b.csv:3: duplicate key 'a' has a different value at {a}:1"),
    ("a,1\n", "b.csv", "b,1\nb,2\n", "", "b.csv:2: duplicate key 'b' has different values on lines 1 and 2"),
    ("a,1\n", "b.csv", "b,1\n,2\n", "", "b.csv:2: empty key"),
    ("a,1\n", "b.csv.gz", gzip.compress(b"b,1\n", mtime=0)[:-6], "", "b.csv.gz: the gzip data is truncated"),
    ("::1,x\n::2,x\n", "b.csv", "::3,x\nnonsense,x\n", "--match ip", "b.csv:2: 'nonsense' is not"),
    ("::1,x\n::2,x\n", "b.csv", "::2,y\n", "--match ip", "b.csv:1: duplicate key '::2' has a different value at {a}:2"),
    ("1,5,x\n", "b.csv", "9,9,x\n3,7,y\n", "--match range", "b.csv:2: '1-5' on line 1 of {a} overlaps '3-7' on line 2"),
    ("", "b.csv", "\n", "", "the file is empty")])
def test_a_failure_names_the_parts_and_their_lines(job, first, name, second, flags, error):
    job.write({"a.csv": first, name: second})
    assert error.format(a=job.folder / "a.csv") in refusal(job.folder, *flags.split())


def test_parts_that_are_matched_by_different_rules_are_refused(job):
    job.write({"a": "||a.example^\n@@||b.a.example^\n", "b": "address=/c.example/\nserver=/d.c.example/#\n"})
    assert "join those with layers" in refusal(job.folder, "--format", "blocklist")


def test_what_cannot_be_listed(job):
    assert "there are no parts" in refusal(job.folder)
    assert "there are no parts" in refusal(job.write({"a.csv": "a,1\n"}) / "*.tsv")
    make_fifo(job.folder / "pipe")
    assert "pipe: a part must be a regular file" in refusal(job.folder)
    job.remove("pipe")
    for target in (".", "nowhere"):
        (job.folder / "link").symlink_to(target)
        assert "cannot list the parts" in refusal(job.folder)
        job.remove("link")


def test_notes_and_warnings_name_their_part_and_do_not_flood(job):
    job.write({f"{n:02}.csv": f"::{n},x\n,x\n10.0.{n}.1/24,x\nbad{n},x\n" for n in range(20)})
    log = run(PHFCTL, "dump", "--match", "ip", "--bad-rows", "skip", job.folder).stderr
    assert "00.csv: line 3: " in log and "01.csv: line 4: left out: 'bad1'" in log
    assert log.count("line 2: left out: empty key") == 3 and "left out 40 bad rows" in log


def test_a_member_may_be_absent_from_a_part_but_not_from_all(job):
    job.write({"4.jsonl": '{"v4":"10.0.0.0/8","x":1}\n', "6.jsonl": '{"v6":"::/0","y":2}\n', "7.jsonl": ""})
    assert dump(job.folder, "--any-key", "v4,v6", "--value", "x,y") == {"10.0.0.0/8": {"x": 1}, "::/0": {"y": 2}}
    assert "no record has a member 'z'; check value" in refusal(job.folder, "--any-key", "v4,v6", "--value", "x,y,z")


def test_check_tries_its_advice_on_the_parts(job):
    job.write({"a.csv": "code,price\na,1\n", "b.csv": "price,code\n2,b\n"})
    report = run(PHFD, "--check", f"t={job.folder}").stdout
    assert "a.csv: line 1: this looks like a header" in report and f"phfd --header t={job.folder}" in report
    assert "marker has no effect on one file" in run(PHFD, "--check", "--marker", "x", job.folder / "a.csv").stdout


@pytest.mark.threads
@pytest.mark.parametrize("policy", ["first", "last", "every"])
def test_the_table_is_that_of_the_joined_parts_whichever_ends_first(job, file, policy):
    chance = random.Random(policy)
    sizes = [chance.choice([0, 1, 50, 3000 if THREAD_SANITIZED else 30000]) for _ in range(14)]
    parts = [rows((chance.randrange(20000) for _ in range(size)), f"part{n}-") for n, size in enumerate(sizes)]
    parts[3] += "large," + "x" * MIB + "\n"
    job.write({f"{n:02}.csv.gz": gzip.compress(part.encode(), 1) for n, part in enumerate(parts)})
    assert dump(job.folder, "--duplicates", policy) == dump(file("all.csv", "".join(parts)), "--duplicates", policy)


@pytest.mark.threads
def test_the_first_part_that_is_bad_gives_the_error(job):
    job.write({"a.csv": rows(range(100000)) + "one cell\n", "b.csv": ",empty key\n", "c.csv": rows(range(200000))})
    assert "a.csv:100001: " in refusal(job.folder)


def test_snapshots_can_be_parts(job, file):
    for name in "ab":
        run(PHFCTL, "build", "--match", "domain", file("t.csv", f"{name}.example,1\n"), "-o", job.folder / name)
    assert "hit: '1'" in run(PHFCTL, "explain", job.folder, "www.b.example").stdout


def test_a_job_that_is_not_complete_is_never_served(serve, job):
    job.write({"a.csv": "a,1\n", "b.csv": "b,1\n"}, marker=True)
    daemon = serve("--state-dir", "state", "t=out")

    def is_refused(why):
        return why in daemon.ask("RELOAD") and daemon.ask("MGET t a b") == "OK 1\nOK 1"

    job.remove("b.csv")
    assert is_refused("only 1 of the 2 parts are left")
    job.write({"a.csv": "a,2\n"})
    assert is_refused("out/a.csv: this part is newer than the marker '_SUCCESS'")
    job.remove("_SUCCESS")
    assert is_refused("the marker '_SUCCESS' is missing") and "is missing" in daemon.ask("RELOAD --force")

    daemon.wait_until_saved()
    daemon.stop()
    daemon = serve("--state-dir", "state", "t=out")
    assert daemon.tables()["t"]["stale"] and is_refused("is missing")
    job.write({"c.csv": "b,2\n"}, marker=True)
    assert daemon.json("RELOAD")["ok"] and daemon.ask("MGET t a b") == "OK 2\nOK 2"
    job.remove("c.csv")
    assert daemon.json("RELOAD --force")["ok"] and daemon.ask("MGET t a b") == "OK 2\nMISS"


def test_a_marker_counts_once_it_has_been_seen_even_with_a_bad_part(serve, job):
    job.write({"a.csv": "a,1\n"})
    daemon = serve("t=out")
    job.write({"a.csv": ",2\n"}, marker=True)
    assert "empty key" in daemon.ask("RELOAD")
    job.remove("_SUCCESS")
    job.write({"a.csv": "a,3\n"})
    assert "is missing" in daemon.ask("RELOAD")


def test_the_marker_can_be_named_or_turned_off(job):
    job.write({"done": "", "a.csv": "a,1\n"})
    assert "'ready' is missing" in refusal(job.folder, "--marker", "ready")
    assert "newer than the marker 'done'" in refusal(job.folder, "--marker", "done")
    job.write({"_SUCCESS": "", "a.csv": "a,1\n", "done": "not, a, part\n"})
    assert dump(job.folder, "--marker", "done") == {"a": "1"}
    assert dump(job.folder / "*.csv", "--marker", "none") == {"a": "1"}
    assert "newer" in refusal(job.folder / "*.csv")


def test_each_folder_may_have_a_marker_of_its_own(job):
    job.write({"day=1/a.csv": "a,1\n", "day=1/_SUCCESS": "", "day=2/a.csv": "b,1\n"})
    assert "day=2/a.csv: the marker '_SUCCESS' is missing" in refusal(job.folder)
    assert dump(job.write({"day=2/_SUCCESS": ""})) == {"a": "1", "b": "1"}


def test_watch_follows_a_job_and_fails_once_while_it_runs(serve, job):
    job.write({"a.csv": "a,1\n", "b.csv": "b,1\n"}, marker=True)
    daemon = serve("--watch", "t=out/*.csv")
    job.remove("_SUCCESS", "a.csv", "b.csv")
    job.write({"c.csv": "a,2\n"})
    wait_until(lambda: daemon.tables()["t"]["stale"])
    job.write({"d.csv": "b,2\n"})
    assert daemon.ask("MGET t a b") == "OK 1\nOK 1"
    job.write({}, marker=True)
    daemon.wait_for_value("t", "b", 2)
    assert (daemon.ask("GET t a"), daemon.tables()["t"]["generation"]) == ("OK 2", 2)
    assert daemon.stats()["reloads"]["failed"] == 1


def test_watch_sees_parts_come_and_go_without_a_marker(serve, job):
    job.write({"a.csv": "a,1\n"})
    daemon = serve("--watch", "t=out")
    job.write({"sub/b.csv": "b,1\n"})
    daemon.wait_for_value("t", "b", 1)
    job.remove("a.csv")
    wait_until(lambda: daemon.ask("GET t a") == "MISS")


@pytest.mark.threads
def test_parts_that_change_during_a_load_are_not_served(serve, job):
    """Each version has one value throughout. Without a marker, whole folders are exchanged."""
    for value in "xy":
        job.write({f"{value}/{n}.csv": "".join(f"k{n}-{k},{value}\n" for k in range(2000)) for n in range(6)})
    link, draft, stop = job.folder / "current", job.folder / "next", threading.Event()
    link.symlink_to("x")
    daemon = serve("t=out/current")

    def exchange():
        for value in itertools.takewhile(lambda _: not stop.wait(0.002), itertools.cycle("yx")):
            draft.symlink_to(value)
            draft.replace(link)

    def is_refused():
        reply = daemon.ask("RELOAD")
        assert daemon.ask("MGET t " + " ".join(f"k{n}-0" for n in range(6))).split("\n") in (["OK x"] * 6, ["OK y"] * 6)
        assert reply.startswith("OK") or "the parts changed while they were read" in reply
        return reply.startswith("ERR")

    writer = threading.Thread(target=exchange)
    writer.start()
    try:
        for _ in range(10):
            wait_until(is_refused)
    finally:
        stop.set()
        writer.join()


def test_guards_rollback_incremental_builds_and_restarts(serve, job):
    job.write({f"{n}.csv": rows(range(n, 12000, 3)) for n in range(3)}, marker=True)
    flags = ["--keep-previous", "--state-dir", "state", "t=out"]
    daemon = serve(*flags)

    def reload():
        change = daemon.json("RELOAD")["tables"][0]
        return change["build"], change["added"], change["removed"], change["changed"]

    job.write({"1.csv": rows(range(1, 12000, 3))}, marker=True)
    assert reload() == ("none", 0, 0, 0)
    job.write({"1.csv": rows(range(1, 12000, 3)).replace("k1,v1", "k1,w1")}, marker=True)
    assert reload() == ("incremental", 0, 0, 1) and daemon.ask("GET t k1") == "OK w1"
    job.write({"3.csv": "k2,other\n"}, marker=True)
    assert "out/3.csv:1: duplicate key 'k2' has a different value at out/2.csv:1" in daemon.ask("RELOAD")
    job.remove("3.csv")
    job.write({}, marker=True)

    assert daemon.json("ROLLBACK t")["ok"] and daemon.ask("GET t k1") == "OK v1"
    daemon.wait_until_saved()
    daemon.stop()
    daemon = serve(*flags)
    assert daemon.ask("GET t k1") == "OK v1" and reload()[3] == 0
    assert daemon.json("RELOAD --force")["tables"][0]["changed"] == 1
    daemon.wait_until_saved()
    daemon.stop()
    daemon = serve(*flags)
    assert "unchanged, so the copy in state-dir is served" in daemon.log

    job.remove("0.csv", "1.csv")
    job.write({}, marker=True)
    assert "would shrink from 12000 to 4000 keys" in daemon.ask("RELOAD")


def test_a_shard_keeps_its_own_keys_of_every_part(serve, job):
    job.write({"a.csv": rows(range(100)), "b.csv": rows(range(100, 200))})
    counts = [serve("--shards", "x,y", "--shard", name, "t=out").tables()["t"]["keys"] for name in "xy"]
    assert sum(counts) == 200 and 0 not in counts


@pytest.mark.skipif(SANITIZED, reason="the sanitizer has its own malloc")
def test_any_allocation_may_fail(serve, job, faults):
    counters, environment = faults
    job.write({"a.csv": "k,v\na,0\n", "b.csv": "v,k\n0,b\n"})
    daemon = serve("--any-key", "k", "--value", "v", "t=out", env=environment)
    line = daemon.line()
    for count in itertools.count(1):
        job.write({"a.csv": f"k,v\na,{count}\n", "b.csv": f"v,k\n{count},b\n"})
        counters[ALLOCATIONS] = count
        line.ask("RELOAD t")
        has_failed, counters[ALLOCATIONS] = counters[ALLOCATIONS] <= 0, 0
        line = daemon.line()
        first, second = daemon.ask("MGET t a b").split("\n")
        assert first == second != "MISS"
        if not has_failed:
            break
    assert first == f"OK {count}" and count > 30


@pytest.mark.slow
@pytest.mark.exhaustive
def test_thousands_of_parts_need_few_descriptors_and_have_a_limit(serve, job):
    for n in range(10000):
        (job.folder / f"{n}.csv").write_text(rows([n]))
    daemon = serve("--max-connections", "50", "t=out",
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256)))
    assert daemon.tables()["t"]["keys"] == 10000 and daemon.ask("GET t k9999") == "OK v9999"
    for n in range(10000, 50001):
        os.link(job.folder / f"{n % 10000}.csv", job.folder / f"{n}.csv")
    assert "out: there are over 50000 parts; join them into fewer" in daemon.ask("RELOAD")


def test_a_subfolder_that_is_being_written_anew_is_not_left_out(serve, job):
    for day in "123":
        job.write({f"day={day}/p.csv": f"k{day},v\n", f"day={day}/_SUCCESS": ""})
    daemon = serve("t=out/")
    job.remove("day=2/p.csv", "day=2/_SUCCESS")
    job.write({"day=4/p.csv": "k4,v\n", "day=4/_SUCCESS": ""})
    assert "day=2/: the marker '_SUCCESS' is missing" in daemon.ask("RELOAD")
    assert daemon.ask("GET t k2") == "OK v"


def test_parts_may_not_go_with_the_marker_of_their_subfolder(serve, job):
    job.write({"b/0.csv": "k0,v\n", "b/1.csv": "k1,v\n", "b/_SUCCESS": ""}, marker=True)
    daemon = serve("t=out/")
    job.remove("b/1.csv", "b/_SUCCESS")
    assert "only 1 of the 2 parts are left" in daemon.ask("RELOAD")


@pytest.mark.parametrize("arguments, table", [(["out"], "x_1_"), (["t=out/x[1].csv"], "t")])
def test_a_file_that_goes_does_not_turn_into_a_glob(serve, job, arguments, table):
    job.write({"x[1].csv": "a,1\n", "x1.csv": "a,other\n"})
    daemon = serve("--watch", *arguments)
    job.remove("x[1].csv")
    wait_until(lambda: daemon.tables()[table]["stale"])
    assert daemon.ask(f"RELOAD {table}").startswith("ERR") and daemon.ask(f"GET {table} a") == "OK 1"


def test_the_marker_is_remembered_however_the_folder_is_spelled(serve, job):
    job.write({"0.csv": "k0,v\n", "1.csv": "k1,v\n"}, marker=True)
    serve("--state-dir", "state", "t=out").stop()
    job.remove("1.csv", "_SUCCESS")
    assert serve("--state-dir", "state", "t=./out/").ask("GET t k1") == "OK v"


@pytest.mark.parametrize("spelling", ["./DONE", "{}/DONE"])
def test_a_marker_that_is_given_as_a_path_is_no_part(job, spelling):
    job.write({"0.csv": "a,1\n", "DONE": "rows,1\n"})
    assert dump(job.folder, "--marker", spelling.format(job.folder)) == {"a": "1"}


@pytest.mark.parametrize("parts, options, expected", [
    ({"0.json": '{"value":1,"key":"a"}\n{"value":2,"key":"b"}\n', "1.json": '{"value":3,"key":"c"}'}, [],
     {"a": 1, "b": 2, "c": 3}),
    ({"0.json": '{"a":"1"}', "1.json": '{"key":"c","d":"2"}'}, [], {"a": "1", "key": "c", "d": "2"}),
    ({"0": "a\t1\nb\t2\n", "1": "#x\t3\n"}, [], {"a": "1", "b": "2", "#x": "3"}),
    ({"0": "a,1\nb,2\n", "1": "New York,3\n"}, [], {"a": "1", "b": "2", "New York": "3"}),
    ({"0.csv": "a;1,5\nb;2\n", "1.csv": "d;2,5\n"}, [], {"a": "1,5", "b": "2", "d": "2,5"}),
    ({"0.csv": "a,1,x\n", "1.csv": "b,1\n"}, ["--ragged", "--value", "3"], {"a": "x", "b": ""}),
    ({"0.csv": "id,v,v\na,b,c\n", "1.csv": "v,v,id\ne,f,d\n"}, ["--header", "--value", "2"], {"a": "b", "d": "e"}),
])
def test_a_part_that_could_be_read_in_two_ways_is_read_as_the_first(job, parts, options, expected):
    assert dump(job.write(parts), *options) == expected


def test_a_lone_record_in_the_first_part_is_not_served_as_an_object(job):
    job.write({"0.json": '{"value":3,"key":"c"}', "1.json": '[{"value":1,"key":"a"}]'})
    assert "0.json as one JSON object; set format" in refusal(job.folder)


@pytest.mark.parametrize("has_marker", [False, True])
def test_a_folder_in_which_a_job_is_still_running_is_not_loaded(serve, job, has_marker):
    job.write({"part-0.csv": "a,1\n", "_temporary/0/part-1.csv": "b,2\n"}, marker=has_marker)
    assert "out/_temporary: a job is still writing the parts" in refusal(job.folder)
    job.write({"part-1.csv": "b,2\n"}, marker=has_marker)
    shutil.rmtree(job.folder / "_temporary")
    daemon = serve("--watch", "t=out")
    job.write({"_temporary/0/part-3.csv": "d,4\n", "part-2.csv": "c,3\n"}, marker=has_marker)
    assert "a job is still writing" in daemon.ask("RELOAD") and daemon.ask("GET t c") == "MISS"
    job.write({"part-3.csv": "d,4\n"}, marker=has_marker)
    shutil.rmtree(job.folder / "_temporary")
    daemon.wait_for_value("t", "d", "4")
