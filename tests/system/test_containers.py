"""What a container needs: the environment, every address, a health check and logs for machines."""

import json
import os
import re
import socket

import pytest

from harness import PHFCTL, PHFD, TOP, Line, connect, free_port, make_fifo, run


def environment(**variables):
    return {**os.environ, **variables}


def test_a_variable_is_below_a_flag_and_above_the_file(serve, file, sample):
    config = file("c.conf", "[server]\nthreads = 2\nresp = unix:from-file\nmemcache = unix:m\n")
    variables = environment(PHFD_THREADS="3", PHFD_RESP="unix:a, unix:b", PHFD_HTTP="off", PHFD_LINE="unix:unused",
                            PHFD_MEMCACHE="", PHFD_PORT="tcp://10.0.0.1:7400", PHFD_KEY="no table option")
    daemon = serve("-c", config, sample, listen=["line"], env=variables)
    assert daemon.stats()["threads"] == 3
    assert re.findall(r"(\w+) listening on unix:\S*?(\w+)\n", daemon.log) == [
        ("memcache", "m"), ("resp", "a"), ("resp", "b")] and "http" not in daemon.log
    daemon.stop()
    assert serve("--threads", "1", sample, env=variables).stats()["threads"] == 1
    assert "$PHFD_MAX_MEMORY: max-memory cannot be 'x'" in run(PHFD, sample, env=environment(PHFD_MAX_MEMORY="x"),
                                                               status=2).stderr


def test_a_port_alone_is_every_address(serve, sample, file):
    port = free_port()
    daemon = serve("--line", f":{port}", "--token-file", file("token", "secret"), sample, listen=["http"])
    addresses = re.findall(r"line listening on (\S+)", daemon.log)
    assert f"0.0.0.0:{port}" in addresses and set(addresses) <= {f"0.0.0.0:{port}", f"[::]:{port}"}
    assert Line(connect(f"127.0.0.2:{port}")).ask("PING") == "OK PONG"
    assert run(PHFCTL, "health", env=environment(PHFD_SERVER=f":{port}")).stdout == "ready\n"
    variables = environment(PHFD_SERVER="unix:wrong", PHFD_TOKEN_FILE=str(sample.with_name("token")))
    assert run(PHFCTL, "-s", f"127.0.0.1:{port}", "get", "t", "FR", env=variables).stdout == "France\n"


def test_health_tells_loading_from_gone(serve, tmp_path):
    fifo = make_fifo(tmp_path / "t.tsv")
    daemon = serve(fifo, wait="socketmap listening")
    assert daemon.ctl("health", status=1).stdout == "not ready\n"
    fifo.write_text("k\tv\n")
    daemon.wait_for_log("ready:").ctl("health")
    assert "did not answer within 1 s" in daemon.ctl("--timeout", "1", "reload", status=3).stderr
    daemon.stop()
    daemon.ctl("health", status=3)


@pytest.mark.parametrize("prefix", ["", "tls:"])
def test_phfctl_gives_up_on_a_silent_server(prefix):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        server = f"{prefix}127.0.0.1:{silent.getsockname()[1]}"
        assert "raise --timeout" in run(PHFCTL, "-s", server, "--timeout", "1", "status", status=3).stderr
    assert "use whole seconds" in run(PHFCTL, "-s", server, "--timeout", "1s", "status", status=2).stderr


def test_the_log_as_json(serve, file):
    daemon = serve("--log-format", "json", file('a"b\\c\n.csv', "k,v\n"))
    lines = [json.loads(line) for line in daemon.log.splitlines()]
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", line["time"]) for line in lines)
    assert any('a"b\\' in line["message"] for line in lines) and lines[-1]["level"] == "info"
    failed = run(PHFD, "-c", "absent.conf", env=environment(PHFD_LOG_FORMAT="json"), status=1)
    assert json.loads(failed.stderr)["level"] == "error"


def test_a_reload_changes_the_log_level(serve, file):
    path = file("t.csv", "k,v\n")
    daemon = serve("-c", file("c.conf", "[server]\n"), path)
    for level, expected in [("warning", {"warning", "error"}), ("error", {"error"})]:
        file("c.conf", f"[server]\nlog-level = {level}\nthreads = 7\n")
        before = len(daemon.log)
        file("t.csv", "")
        daemon.ask("RELOAD")
        file("t.csv", "k,v\n")
        daemon.json("RELOAD")
        assert {line.split(": ")[1] for line in daemon.log[before:].splitlines()} == expected


def test_the_commands_in_the_samples_keep_large_tables_and_the_health_check():
    manifest = (TOP / "conf/kubernetes.yaml").read_text()
    assert re.findall(r"kubectl apply \S+", manifest) == ["kubectl apply --server-side"]
    assert "podman build --format docker " in (TOP / "conf/Containerfile").read_text()
