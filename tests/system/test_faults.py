"""Failures at exact points, through faults.c."""

import gzip
import itertools
import os
import resource
import signal
import subprocess

import pytest

from harness import (ALLOCATIONS, ENGINES, MIB, PHFCTL, SKIPPED_SECONDS, STORAGES, TRANSFERS, connect, dump,
                     read_all, run, wait_for_stop, wait_until)


def fail_each_allocation(daemon, counters, publish, tables, key="k"):
    """Every reload, whichever of its allocations fails, takes effect wholly or not at all."""
    line, published, served, failures = daemon.line(), 0, 0, 0
    for nth in itertools.count(1):
        if published == served:
            publish(published := served + 1)
        counters[ALLOCATIONS] = nth
        reply = line.ask("RELOAD")
        reached, counters[ALLOCATIONS] = counters[ALLOCATIONS] <= 0, 0
        if reply.startswith("OK "):
            served += 1
        else:
            assert reached and reply.startswith("ERR reload_failed "), reply
            failures += 1
        for table in tables:
            assert f"v{served}" in line.ask(f"GET {table} {key}"), (nth, table)
        if not reached:
            return failures


def test_out_of_memory_in_each_format(serve, file, faults, tmp_path):
    def publish(n):
        file("a.csv.gz", gzip.compress(f'Title\nid;x;y\nk;"v{n}""";2\n'.encode("utf-16")))
        file("b.json", f'[{{"key":"\\u006b","x":"v{n}","y":[]}}]')
        file("c.env", f'k="v{n}"\n')
        file("d.postfix", f"k v{n}\n more\n")
        file("e.txt", f"k,v{n}\nk,other\n")

    publish(0)
    file("token", "secret")
    options = {"a": "a.csv.gz\nkey = id", "b": "b.json\nvalue = x,y", "c": "c.env\nkeep-previous = yes",
               "d": "d.postfix", "e": "e.txt\nduplicates = all"}
    config = "".join(f"[table {name}]\nfile = {text}\n" for name, text in options.items())
    daemon = serve("-c", file("c.conf", config), env=faults[1])
    assert fail_each_allocation(daemon, faults[0], publish, options) > 80
    assert "out of memory" in daemon.log


@pytest.mark.parametrize("name, content, flags, key", [
    ("aliases", "k: v{}\n", "", "k"),
    ("t.map", "k 'v{}';\n", "", "k"),
    ("t.properties", "k=v{}\n", "", "k"),
    ("t.yaml", "a: &x [v{}]\nk: *x\n", "", "k"),
    ("t.tsv", "k\tv{}\\t\n\tbad\n", "--escapes --bad-rows skip", "k"),
    ("t.csv", "0,9,v{}\n0,9,x\n5,5,y\n", "--match ip --key 1,2 --duplicates all", "0.0.0.1"),
    ("t.csv", "example,v{}\n!a.example,\n", "--match email", "k@example"),
])
def test_out_of_memory_in_maps_and_patterns(serve, file, faults, name, content, flags, key):
    def publish(n):
        return file(name, content.format(n))

    daemon = serve(*flags.split(), f"t={publish(0)}", env=faults[1])
    assert fail_each_allocation(daemon, faults[0], publish, "t", key) > 10


def test_out_of_memory_in_an_incremental_build(serve, file, faults):
    ballast = {f"key{n}": "same" for n in range(3000)}

    def publish(n):
        return file("t.tsv", {**ballast, "k": f"v{n}", f"new{n % 2}": "x" * 600})

    daemon = serve("--keep-previous", publish(0), env=faults[1])
    assert fail_each_allocation(daemon, faults[0], publish, "t") > 20
    assert "incremental build" in daemon.log and "full build" not in daemon.log
    assert daemon.talk("".join(f"GET t {key}\n" for key in ballast).encode()) == b"OK same\n" * len(ballast)


@pytest.mark.storages("zstd", "disk")
@pytest.mark.exhaustive
def test_out_of_memory_in_each_storage(serve, file, faults, tmp_path, storage):
    def publish(n):
        rows = {"k": f"v{n}", "other": "long enough to be packed " * 9}
        run(PHFCTL, "build", *STORAGES[storage], file("a.tsv", rows), "-o", tmp_path / "b.phf")

    publish(0)
    daemon = serve("a.tsv", "b.phf", env=faults[1])
    assert fail_each_allocation(daemon, faults[0], publish, "ab") > 20
    assert [table["read_errors"] for table in daemon.tables().values()] == [0, 0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.exhaustive
def test_out_of_memory_in_each_engine(serve, file, faults, tmp_path, engine):
    def publish(n):
        run(PHFCTL, "build", "--engine", engine, file("a.tsv", {"k": f"v{n}", "other": ""}),
            "-o", tmp_path / "b.phf")

    publish(0)
    daemon = serve("--engine", engine, "a.tsv", "b.phf", env=faults[1])
    assert fail_each_allocation(daemon, faults[0], publish, "ab") > 20


@pytest.mark.parametrize("mode", ["a", "w", "r+"])
def test_a_file_that_changes_while_it_is_read_is_refused(serve, file, faults, mode):
    counters, environment = faults
    path = file("t.tsv", {"k": "old"})
    daemon = serve(path, env=environment)
    os.utime(file("t.tsv", {f"key{n}": "new" for n in range(100000)}), (0, 0))
    counters[TRANSFERS] = 2
    line = daemon.line()
    line.send("RELOAD")
    wait_for_stop(daemon.process)
    with open(path, mode) as writer:
        writer.write("key0\tNEW\n")
    daemon.process.send_signal(signal.SIGCONT)
    assert "t.tsv: the file changed while it was read" in line.read()
    assert line.ask("GET t k") == "OK old"


def test_a_build_that_is_killed_or_runs_out_of_space_leaves_the_old_output(file, faults, tmp_path):
    counters, environment = faults
    out = tmp_path / "out.phf"
    run(PHFCTL, "build", file("t.tsv", {"k": "old"}), "-o", out)
    command = [PHFCTL, "build", file("t.tsv", {f"key{n}": "new" for n in range(5000)}), "-o", out]
    before = sorted(tmp_path.iterdir())

    for transfer in (3, 4, 5):  # two reads of the source, then the header, the directory and the part
        counters[TRANSFERS] = transfer
        with subprocess.Popen(command, env=environment) as build:
            wait_for_stop(build)
            build.kill()
        assert dump(out) == {"k": "old"}

    full = run(*command, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)))
    assert "out.phf: cannot write" in full.stderr
    assert dump(out) == {"k": "old"} and sorted(tmp_path.iterdir()) == before
    run(*command)
    assert len(dump(out)) == 5000


def test_a_slow_client_holds_only_the_table_that_it_reads(serve, file, faults, tmp_path):
    def resident():
        return daemon.stats()["memory"]["resident_bytes"]

    counters, environment = faults
    daemon = serve("--threads", "1", "--line", f"unix:{tmp_path}/s", file("a.tsv", {"k": "v" * MIB}),
                   file("b.tsv", {f"k{n}": "v" * MIB for n in range(64)}), env=environment)
    with connect(daemon.address()) as slow:
        slow.sendall(b"MGET a" + b" k" * 20 + b"\nQUIT\n")
        wait_until(lambda: daemon.tables()["a"]["hits"] == 20)
        held = resident()
        file("b.tsv", {"k0": "new"})
        daemon.ctl("reload", "--force")
        wait_until(lambda: resident() < held - 48 * MIB, "table b to be freed")
        with connect(daemon.address()) as idle:  # a sweep has passed once this has been timed out
            idle.sendall(b"PING\nGET")
            assert idle.recv(100)
            counters[SKIPPED_SECONDS] = 31
            assert b"request-timeout" in read_all(idle)
        assert read_all(slow) == (b"OK " + b"v" * MIB + b"\n") * 20 + b"OK bye\n"


@pytest.mark.storages("zstd", "disk")
def test_a_slow_client_gets_a_copy_of_values_that_must_be_read_again(serve, file, faults, tmp_path):
    """The daemon holds 4 MiB of such values for a client, so it has yet to read the last three."""
    counters, environment = faults
    rows = {f"k{n}": os.urandom(MIB // 2).hex() for n in range(7)}
    daemon = serve("--threads", "1", "--line", f"unix:{tmp_path}/s", file("t.tsv", rows), env=environment)
    whole = "".join(f"OK {value}\n" for value in rows.values()).encode() + b"OK bye\n"
    with connect(daemon.address()) as slow, connect(daemon.address()) as idle:
        slow.sendall(f"MGET t {' '.join(rows)}\nQUIT\n".encode())
        received = b""
        while len(received) < 7 * MIB // 2:
            received += slow.recv(7 * MIB // 2 - len(received))
        file("t.tsv", {"k0": "new"})
        daemon.ctl("reload", "--force")
        idle.sendall(b"PING\nGET")
        assert idle.recv(100)
        counters[SKIPPED_SECONDS] = 31
        assert b"request-timeout" in read_all(idle) and received + read_all(slow) == whole


@pytest.mark.parametrize("owed_mib, cut_off", [(3, False), (6, True)])
def test_a_slow_client_lets_go_of_a_replaced_generation_after_30_seconds(serve, file, faults, tmp_path, owed_mib,
                                                                         cut_off):
    """A Unix socket buffers little, so the daemon still owes nearly all of the reply."""
    def resident():
        return daemon.stats()["memory"]["resident_bytes"]

    counters, environment = faults
    daemon = serve("--line", f"unix:{tmp_path}/s", file("t.tsv", {f"k{n}": "v" * MIB for n in range(64)}),
                   env=environment)
    with connect(daemon.address()) as slow:
        slow.sendall(b"MGET t" + b" k0" * owed_mib + b"\nQUIT\n")
        wait_until(lambda: daemon.tables()["t"]["hits"] == owed_mib)
        file("t.tsv", {"k0": "new"})
        daemon.ctl("reload", "--force")
        held = resident()
        counters[SKIPPED_SECONDS] = 31
        wait_until(lambda: resident() < held - 48 * MIB, "the old generation to be freed")
        whole, received = (b"OK " + b"v" * MIB + b"\n") * owed_mib + b"OK bye\n", read_all(slow)
    assert whole.startswith(received) and (received != whole) == cut_off
    assert daemon.stats()["refusals"]["slow_reader"] == cut_off
