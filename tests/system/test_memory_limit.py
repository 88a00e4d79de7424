"""`max-memory`: a load fails before the process passes it."""

import itertools
import json
import os
import re
import resource
import select
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MIB, PHFCTL, PHFD, SANITIZED, connect, run


def rows(version, count=1000000, width=40):
    return "".join(f"{n:016x}\t{version}{n:0{width}}\n" for n in range(count))


def peak_told_by_check(*arguments):
    return int(re.search(r"a peak of (\d+) MiB during a reload", run(PHFD, "--check", *arguments).stderr)[1])


def ask_until(stop, daemon, key, answer):
    line, asked = daemon.line(), 0
    while not stop.is_set() or asked == 0:
        assert line.ask(f"GET t {key}") == answer
        asked += 1


@pytest.mark.parametrize("count, width", [(1000000, 40), (600, 100000)], ids=["small rows", "large rows"])
@pytest.mark.exhaustive
@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory grows unasked")
def test_a_reload_that_does_not_fit_fails_and_lookups_go_on(serve, file, count, width):
    file("t.tsv", rows("a", count, width))
    config = "[server]\nthreads = 2\nmax-memory = %s\n[table t]\nfile = t.tsv\n"
    daemon = serve("-c", file("c.conf", config % "none"))
    steady = daemon.stats()["memory"]["resident_bytes"] // MIB
    file("t.tsv", rows("b", count, width))
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        client = pool.submit(ask_until, stop, daemon, f"{7:016x}", f"OK a{7:0{width}}")
        try:
            for room, flags in [(12, []), (35, ["--dry-run"]), (55, [])]:
                limit = steady + room
                file("c.conf", config % f"{limit}M")
                daemon.ctl("reload", status=1)  # which sets the limit
                with open(f"/proc/{daemon.process.pid}/clear_refs", "w") as peak:
                    peak.write("5")
                error = daemon.ctl("reload", *flags, status=1).stderr
                assert f"t.tsv: loading this file would take phfd past its memory limit of {limit} MiB" in error
                assert daemon.peak_memory() < limit * MIB
                assert daemon.stats()["memory"]["limit_bytes"] == limit * MIB
        finally:
            stop.set()
        client.result()
    file("c.conf", config % "4G")
    daemon.ctl("reload")
    assert daemon.ask(f"GET t {7:016x}") == f"OK b{7:0{width}}"


@pytest.mark.parametrize("flags", [[], ["--keep-previous", "--state-dir", "state"]])
@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory grows unasked")
def test_check_tells_a_peak_that_is_enough_and_not_much_more(serve, file, flags):
    def publish(version):
        return [file("t.tsv", rows(version)), file("u.tsv", rows(version, 300000))]

    arguments = ["--threads", "2", *flags, *publish("a")]
    peak = peak_told_by_check(*arguments)
    daemon = serve("--max-memory", f"{peak}M", *arguments)
    for version in "bc":
        publish(version)
        daemon.ctl("reload")
    assert 0.7 * peak * MIB < daemon.peak_memory() < peak * MIB


def test_a_snapshot_that_is_cut_short_is_refused_before_it_takes_memory(file, tmp_path):
    run(PHFCTL, "build", file("t.tsv", rows("a", 600, 100000)), "-o", path := tmp_path / "t.phf")
    os.truncate(path, path.stat().st_size - 1)
    start = run(PHFD, "--line=127.0.0.1:0", "--http=off", "--max-memory", "40M", path, status=1)
    assert "t.phf: the snapshot is damaged: it is cut short" in start.stderr


def test_check_warns_of_a_limit_that_is_too_low_and_a_start_keeps_to_it(file):
    path = file("t.tsv", rows("a", 500000))
    peak = peak_told_by_check(path)
    assert "set max-memory = " in run(PHFD, "--check", "--max-memory", f"{peak - 20}M", path).stderr
    start = run(PHFD, "--line=127.0.0.1:0", "--http=off", "--max-memory", "25M", path, status=1)
    assert "memory limit of 25 MiB" in start.stderr


@pytest.mark.parametrize("size, limit", [("4096M", 4 << 30), ("4 g", 4 << 30), ("4194304k", 4 << 30),
                                         ("4294967297", (4 << 30) + 1), ("none", None), ("0", None)])
def test_sizes(serve, sample, size, limit):
    assert serve("--max-memory", size, sample).stats()["memory"]["limit_bytes"] == limit


@pytest.mark.parametrize("size", ["1.5G", "G", "5T", "-1", "99999999999G"])
def test_bad_sizes(sample, size):
    assert "such as 512M" in run(PHFD, f"--max-memory={size}", sample, status=2).stderr


@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory grows unasked")
@pytest.mark.exhaustive
def test_a_small_change_needs_little_room_and_never_uses_up_that_of_a_full_build(serve, file):
    def reload_with(room, version):
        file("c.conf", config % f"{int(steady + room * size) // MIB}M")
        file("t.tsv", "".join(f"{n:016x}\t{version}\n" for n in range(0, 1000000, 100)) + others)
        change, = daemon.json("RELOAD")["tables"]
        assert daemon.ask(f"GET t {100:016x}") == f"OK {version}"
        return change["build_reason"]

    config = "[server]\nthreads = 2\nmax-memory = %s\n[table t]\nfile = t.tsv\nduplicates = first\n"
    file("t.tsv", others := rows("a"))
    daemon = serve("-c", file("c.conf", config % "none"))
    steady, size = daemon.stats()["memory"]["resident_bytes"], daemon.tables()["t"]["bytes"]
    reasons = [reload_with(percent / 100, f"v{percent}") for percent in range(170, 80, -8)]
    assert [reason for reason, _ in itertools.groupby(reasons)] == [
        None, "max-memory leaves no room for dead space", None]


@pytest.mark.skipif(SANITIZED, reason="the sanitizer's own memory would count")
def test_one_client_cannot_take_the_memory_that_a_reload_needs(serve, file, tmp_path):
    daemon = serve("--max-memory", "130M", "--line", f"unix:{tmp_path}/s", file("t.tsv", rows("a", 400000)))
    with connect(daemon.address()) as hoarder:
        hoarder.setblocking(False)
        requests, sent = b"GET t %016x\n" % 7 * 10000, 0
        while select.select([], [hoarder], [], 1)[1] and sent < 120 * MIB:
            sent += hoarder.send(requests[sent % len(requests):])
        file("t.tsv", rows("b", 400000))
        daemon.json("RELOAD")
    assert MIB < sent < 16 * MIB


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs descriptors of its own")
def test_the_memory_is_known_when_descriptors_have_run_out(serve, file):
    daemon = serve("--max-memory", "130M", file("t.tsv", {"k": "v"}))
    line = daemon.line()
    line.ask("PING")
    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    stats = json.loads(line.ask("STATS")[3:])
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, limits)
    assert stats["memory"]["resident_bytes"] > MIB


def test_there_is_a_limit_without_a_cgroup(serve, sample):
    limit = serve(sample).stats()["memory"]["limit_bytes"]
    assert 0 < limit <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")


@pytest.mark.exhaustive
@pytest.mark.skipif(SANITIZED, reason="the sanitizer has its own allocator")
def test_a_load_of_networks_needs_little_more_memory_than_its_table(serve, file):
    numbers = (n * 2654435761 & 0xffffffff for n in range(3000000))
    daemon = serve("--match=ip", file("t.tsv", "".join(f"{n >> 24}.{n >> 16 & 255}.{n >> 8 & 255}.{n & 255}\t{n % 9}\n"
                                                       for n in numbers)))
    assert daemon.peak_memory() < 1.4 * daemon.tables()["t"]["bytes"] + 16 * MIB
