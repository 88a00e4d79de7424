"""Tables on a disk that is slow, fails, fills up or damages what it holds."""

import io
import itertools
import json
import os
import re
import signal
import struct

import pytest

from harness import (DISK_FAILS, DISK_HANGS, DISK_REQUESTS, GET, GETK, GETQ, MIB, NOOP, PLAIN_FILE_SYSTEM,
                     SCRATCH_TRANSFERS, SKIPPED_SECONDS, TRANSFERS, assert_sleeps, binary, connect, netstring,
                     numbered, read_all, read_resp, resp, wait_for_stop, wait_until)

pytestmark = pytest.mark.storages("disk", "disk-zstd")

ROWS = {f"k{n}": f"the value of key number {n}" for n in range(500)}
KEYS = list(ROWS)


@pytest.fixture
def counters(faults):
    yield faults[0]
    faults[0][DISK_HANGS] = 0


@pytest.fixture
def start(serve, file, faults, storage):
    """Table t has the storage under test, and table m is in memory. One worker serves both."""
    def start(rows=ROWS, *flags, options=""):
        file("t.tsv", rows), file("m.tsv", {"k": "memory"})
        config = (f"[table m]\nfile = m.tsv\n[table t]\nfile = t.tsv\nstorage = disk\n"
                  f"compress = {'zstd' if 'zstd' in storage else 'no'}\n{options}")
        daemon = serve("--threads", "1", "--state-dir", "state", *flags, "-c", file("c.conf", config), env=faults[1],
                       with_storage=False)
        daemon.wait_until_saved()
        return daemon

    return start


@pytest.fixture
def table_file(tmp_path):
    return lambda: next((tmp_path / "state").glob("table-t-*"))


def overwrite(path, offset, data):
    with open(path, "r+b") as out:
        os.pwrite(out.fileno(), data, offset)


def damage(path, key):
    """Changes a letter of the key as it lies on the disk."""
    overwrite(path, path.read_bytes().index(key.encode()), b"?")


def scan(daemon):
    """Every row of table t, or else the error."""
    cursor, words = "0", []
    while True:
        reply = daemon.redis("HSCAN", "t", cursor, "COUNT", "200")
        if isinstance(reply, str):
            return reply
        cursor = reply[0]
        words += reply[1]
        if cursor == "0":
            return dict(zip(words[::2], words[1::2]))


def resp_replies(daemon, *commands):
    replies = io.BytesIO(daemon.talk(b"".join(resp(*command.split()) for command in commands), "resp"))
    return [re.sub(r"(-FAILED \w+) [^']*", r"\1", str(read_resp(replies))) for _ in commands]


@pytest.fixture(params=["damaged", "failing"])
def broken(request, start, table_file, counters):
    """A daemon that cannot read the key `broken-key` of table t."""
    daemon = start({**ROWS, "broken-key": "lost"})
    if request.param == "damaged":
        damage(table_file(), "broken-key")
    else:
        counters[DISK_FAILS] = 1
    return daemon


def test_a_failed_read_is_an_error_in_every_protocol_and_for_that_request_alone(broken):
    lines = broken.ask("GET m k\nGET t broken-key\nMGET t k1 broken-key k2\nGET m k").split("\n")
    assert [line[:15] for line in lines] == ["OK memory", "ERR read_failed", "ERR read_failed", "OK memory"]

    failing = ["GET t:broken-key", "MGET m:k t:broken-key m:k", "EXISTS m:k t:broken-key", "STRLEN t:broken-key",
               "HGET t broken-key", "HMGET t k1 broken-key", "SMISMEMBER t k1 broken-key", "HEXISTS t broken-key",
               "TYPE t:broken-key", "HSCAN t 0 COUNT 1000", "SCAN 0 COUNT 1000"]
    assert resp_replies(broken, *failing, "GET m:k") == ["-FAILED read_failed"] * len(failing) + ["memory"]
    assert resp_replies(broken, "MULTI", "MGET m:k t:broken-key", "GET m:k", "EXEC")[-1] == str(
        ["-FAILED read_failed", "memory"])

    body = json.dumps({"keys": ["k1", "broken-key"]})
    replies = broken.talk(("HEAD /v1/tables/t/keys/broken-key HTTP/1.1\r\nHost: x\r\n\r\n"
                           "GET /v1/tables/t/keys/broken-key HTTP/1.1\r\nHost: x\r\n\r\n"
                           "GET /v1/tables/m/keys/k HTTP/1.1\r\nHost: x\r\n\r\n"
                           f"POST /v1/tables/t/lookup HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n"
                           f"Connection: close\r\n\r\n{body}").encode(), "http").decode()
    assert re.findall(r"HTTP/1.1 (\d+)", replies) == ["503", "503", "200", "503"]
    assert replies.count('{"error":{"code":"read_failed"') == 2 and replies.count("Connection: close") == 1
    assert "results" not in replies

    assert re.fullmatch(rb"\d+:TEMP read_failed .*,9:OK memory,",
                        broken.talk(netstring(b"t broken-key") + netstring(b"m k"), "socketmap"))


@pytest.mark.parametrize("engine", ["recursive", "fks"])
def test_nine_misses_in_ten_read_nothing(start, counters, engine):
    daemon = start(numbered(20000), options=f"engine = {engine}")
    counters[DISK_FAILS] = 1
    replies = daemon.ask("\n".join(f"GET t absent{n}" for n in range(5000))).split("\n")
    assert replies.count("MISS") >= 4500 and daemon.ask("GET t k1").startswith("ERR read_failed")


def test_memcached_clients_cannot_take_a_failed_read_for_a_miss(broken):
    """Where an error would look like a miss the connection ends, and no later reply may take its place."""
    first = b"VALUE m:k 0 6\r\nmemory\r\nEND\r\n"
    for keys in (b"t:broken-key", b"m:k t:broken-key m:k"):
        assert broken.talk(b"get m:k\r\nget %s\r\nget m:k\r\nversion\r\n" % keys, "memcache") == first
    assert re.fullmatch(rb"SERVER_ERROR read_failed .*\r\n" + first,
                        broken.talk(b"mg t:broken-key v q\r\nget m:k\r\n", "memcache"))

    def answered(opcode):
        replies = io.BytesIO(broken.talk(binary(GET, "m:k", 1) + binary(opcode, "t:broken-key", 2)
                                         + binary(GET, "m:k", 3) + binary(NOOP, "", 4), "memcache"))
        while head := replies.read(24):
            status, size, opaque = struct.unpack(">6xHII8x", head)
            yield opaque, status
            replies.read(size)

    assert list(answered(GET)) == [(1, 0), (2, 0x86), (3, 0), (4, 0)]
    assert list(answered(GETQ)) == [(1, 0), (2, 0x86)]
    assert list(answered(GETK)) == [(1, 0)]


def test_a_failed_read_shows_in_the_status_until_a_reload_mends_it(broken, counters):
    for _ in range(3):
        message = broken.ask("GET t broken-key")
    table = broken.tables()["t"]
    assert (table["read_errors"], table["misses"]) == (3, 0) and table["last_read_error"] in message
    assert broken.metrics()['phfd_table_read_errors{table="t"}'] == 3 and broken.log.count("cannot be read") == 1
    assert "failed reads: 3" in broken.ctl("status").stdout

    counters[DISK_FAILS] = 0
    broken.ctl("reload")
    table = broken.tables()["t"]
    assert (table["read_errors"], table["last_read_error"], table["generation"]) == (0, None, 2)
    assert broken.ask("GET t broken-key") == "OK lost"


def test_mending_a_table_keeps_its_previous_generation(start, table_file, file, tmp_path):
    daemon = start({"some-key": "old"}, options="keep-previous = yes\nmax-removed = 0\n")
    file("t.tsv", {"some-key": "new"})
    old = table_file()
    daemon.ctl("reload")
    daemon.wait_until_saved()
    damage(next(path for path in (tmp_path / "state").glob("table-t-*") if path != old), "some-key")
    assert daemon.ask("GET t some-key").startswith("ERR read_failed")
    daemon.ctl("reload")
    assert daemon.ask("GET t some-key") == "OK new"
    daemon.ctl("rollback", "t")
    assert daemon.ask("GET t some-key") == "OK old"


def test_damage_at_any_byte_is_never_a_miss_or_a_wrong_value(start, table_file):
    rows = dict(itertools.islice(ROWS.items(), 8))
    daemon = start(rows)
    path, line, errors = table_file(), daemon.line(), 0
    whole = path.read_bytes()
    for offset, flip in itertools.product(range(whole.index(b"k", len(whole) - 290) - 2, len(whole)), (1, 0x80)):
        overwrite(path, offset, bytes([whole[offset] ^ flip]))
        line.send("\n".join(f"GET t {key}" for key in rows))
        wrong = [reply for value in rows.values() if (reply := line.read()) != f"OK {value}"]
        assert len(wrong) <= 1 and all(reply.startswith("ERR read_failed") for reply in wrong), offset
        errors += len(wrong)
        overwrite(path, offset, whole[offset:offset + 1])
    assert errors > 400


def test_a_scan_does_not_take_lost_bytes_for_padding(start, table_file):
    """Records as large as these are padded. The small one is replaced by zeros exactly."""
    rows = {**{f"k{n}": os.urandom(40000 + n).hex() + "x" for n in range(9)}, "small-key": "v"}
    daemon = start(rows)
    assert scan(daemon) == rows
    start_of_record = (whole := table_file().read_bytes()).index(b"small-key") - 2
    overwrite(table_file(), start_of_record, bytes(2 + len("small-key") + whole[start_of_record + 1] // 2))
    assert scan(daemon).startswith("-FAILED read_failed")


def test_a_file_that_is_cut_short_gives_errors_and_one_that_is_removed_serves_on(start, table_file):
    daemon = start()
    os.truncate(table_file(), 0)
    assert "cut short" in daemon.ask("GET t k1")
    assert daemon.json("RELOAD t")["tables"][0]["keys"] == len(ROWS)
    daemon.wait_until_saved()
    table_file().unlink()
    assert scan(daemon) == ROWS


@pytest.mark.threads
@pytest.mark.parametrize("is_plain", [0, 1], ids=["ext4", "plain file system"])
def test_slow_reads_overlap_and_hold_up_nobody_else(start, counters, file, is_plain):
    counters[PLAIN_FILE_SYSTEM] = is_plain
    daemon = start()
    counters[DISK_HANGS] = 1
    slow = daemon.line()
    slow.send("\n".join(f"GET t {key}\nGET m k" for key in KEYS[:20]) + f"\nMGET t {' '.join(KEYS)}\nPING")
    wait_until(lambda: counters[DISK_REQUESTS] == 20, "all the reads to be under way together")
    slow.send("GET t k1")
    assert daemon.ask("GET m k") == "OK memory"
    assert_sleeps(daemon, "phfd-worker")

    file("t.tsv", dict.fromkeys(ROWS, "new"))
    daemon.ctl("reload")
    counters[DISK_HANGS] = 0
    for key in KEYS[:20]:
        assert (slow.read(), slow.read()) == (f"OK {ROWS[key]}", "OK memory")
    assert [slow.read() for _ in KEYS] == [f"OK {value}" for value in ROWS.values()]
    assert (slow.read(), slow.read()) == ("OK PONG", "OK new")


@pytest.mark.threads
def test_more_waiting_clients_than_threads_and_some_that_leave(start, counters):
    daemon = start()
    counters[DISK_HANGS] = 1
    clients = [daemon.line() for _ in range(200)]
    for client, key in zip(clients, KEYS):
        client.send(f"GET t {key}")
    wait_until(lambda: counters[DISK_REQUESTS] == 128, "every reader to be busy")
    for client in clients[::2]:
        client.close()
    assert daemon.ask("GET m k") == "OK memory"
    counters[DISK_HANGS] = 0
    assert [client.read() for client in clients[1::2]] == [f"OK {ROWS[key]}" for key in KEYS[1:200:2]]
    assert daemon.tables()["t"]["read_errors"] == 0


@pytest.mark.threads
def test_a_read_that_never_ends_becomes_an_error_and_does_not_stop_a_shutdown(start, counters):
    daemon = start()
    counters[DISK_HANGS] = 1
    line = daemon.line()
    for nth, seconds in enumerate([31, 37]):
        line.send("GET t k1\nGET m k")
        wait_until(lambda: counters[DISK_REQUESTS] > nth)
        if nth == 1:
            daemon.process.terminate()
            wait_until(lambda: "stopping" in daemon.log)
        counters[SKIPPED_SECONDS] = seconds
        assert "the disk does not answer" in line.read() and line.read() == "OK memory"
    line.close()
    assert daemon.process.wait() == 0


def test_a_value_that_cannot_be_read_again_ends_the_reply_short(start, counters, tmp_path):
    value = os.urandom(MIB // 2).hex()
    daemon = start({"k": value}, "--line", f"unix:{tmp_path}/s")
    with connect(daemon.address()) as client:
        client.sendall(b"MGET t" + b" k" * 20 + b"\nQUIT\n")
        wait_until(lambda: daemon.tables()["t"]["hits"] == 20)
        counters[DISK_FAILS] = 1
        received = read_all(client)
    assert 0 < len(received) < 20 * MIB and (f"OK {value}\n".encode() * 20).startswith(received)
    assert daemon.tables()["t"]["read_errors"] == 1


def open_files(daemon):
    folder = f"/proc/{daemon.process.pid}/fd"
    return [name for fd in os.listdir(folder) if "/state/" in (name := os.path.realpath(f"{folder}/{fd}"))]


@pytest.mark.storages("disk")
def test_a_disk_that_fills_or_fails_at_any_point_of_a_load_is_a_failed_reload(start, counters, file, tmp_path):
    """The rows are long enough to be spilled. The writes and reads that fail are spread over all of the load."""
    daemon = start(numbered(10), "--max-memory", "1G")
    before, causes = sorted((tmp_path / "state").iterdir()), set()
    file("t.tsv", numbered(9000, "x" * 8000))
    for nth in (int(3.1 ** step) for step in itertools.count()):
        counters[SCRATCH_TRANSFERS] = nth
        reply = daemon.ask("RELOAD t")
        if counters[SCRATCH_TRANSFERS] > 0:
            break
        causes.add(re.search(r"t.tsv: cannot keep the table in state: (.*?);", reply)[1])
        assert daemon.ask("GET t k1") == "OK v" and sorted((tmp_path / "state").iterdir()) == before
        assert len(open_files(daemon)) == 1
    assert reply.startswith("OK ") and causes == {"No space left on device", "Input/output error"}


@pytest.mark.parametrize("is_plain", [0, 1], ids=["ext4", "plain file system"])
def test_a_crash_leaves_nothing_behind(start, counters, file, tmp_path, is_plain):
    counters[PLAIN_FILE_SYSTEM] = is_plain
    daemon = start()
    before = sorted((tmp_path / "state").iterdir())
    file("t.tsv", dict.fromkeys(ROWS, "new"))
    counters[TRANSFERS] = 1
    daemon.process.send_signal(signal.SIGHUP)
    while wait_for_stop(daemon.process) or len(open_files(daemon)) == 1:
        counters[TRANSFERS] = 1
        daemon.process.send_signal(signal.SIGCONT)
    daemon.crash()
    assert sorted((tmp_path / "state").iterdir()) == before

    file("state/table-t-0123456789abcdef.phf", "named just before a crash, and never listed")
    assert scan(start()) == ROWS and sorted((tmp_path / "state").iterdir()) == before


def swap(daemon, file, rows):
    file("t.tsv", rows)
    daemon.json("RELOAD")
    daemon.wait_until_saved()


def test_the_bytes_of_another_generation_count_as_damage(start, file, table_file):
    daemon = start()
    earlier = table_file().read_bytes()
    swap(daemon, file, {key: value.replace("value", "VALUE") for key, value in ROWS.items()})
    size = table_file().stat().st_size  # Packed, the later file may be the longer, and its end would stay sound.
    overwrite(table_file(), 0, earlier.ljust(size, b"\0"))
    assert {daemon.ask(f"GET t {key}")[:15] for key in KEYS[::5]} == {"ERR read_failed"}


def test_a_rollback_to_a_damaged_generation_is_refused(start, file, table_file):
    daemon = start(options="keep-previous = yes")
    damage(table_file(), "k499")
    assert daemon.ask("GET t k499").startswith("ERR read_failed")
    swap(daemon, file, {**ROWS, "k499": "good"})
    assert "reads have failed in the previous generation" in daemon.ask("ROLLBACK t")
    assert daemon.ask("GET t k499") == "OK good"
