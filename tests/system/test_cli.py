import contextlib
import json
import os
import pty
import re
import subprocess

import pytest

from harness import ENGINES, PHFCTL, PHFD, free_port, run


def test_get(daemon):
    assert daemon.ctl("get", "t", "FR", "a b", "lines", "empty").stdout == "France\n007\nx\ny\n\n"
    missing = daemon.ctl("get", "t", "XX", "FR\nRELOAD", "FR", "--", "-x", status=1)
    assert missing.stdout == "France\n" and missing.stderr.count("has no key") == 3
    assert "no_such_table" in daemon.ctl("get", "u", "k", status=1).stderr


def test_status(daemon):
    assert re.search(r"^t +7 .* ok +[0-9a-f]{16} ", daemon.ctl("status").stdout, re.M)
    assert json.loads(daemon.ctl("status", "--json").stdout)["tables"][0]["keys"] == 7


def test_an_unreachable_daemon_is_status_3(daemon):
    for address in (f"127.0.0.1:{free_port()}", daemon.address("http")):
        assert "cannot reach phfd" in run(PHFCTL, "--server", address, "status", status=3).stderr


@pytest.mark.parametrize("program, words, cause", [
    (PHFD, "", "name a file"), (PHFD, "--thread 2 x", "'threads'"), (PHFD, "x --threads", "needs a value"),
    (PHFD, "--threads x x", "whole number"), (PHFD, "--no-threads x", "yes/no"), (PHFD, "-z", "unknown option"),
    (PHFD, "a/t.csv b/t.tsv", "NAME=FILE"), (PHFCTL, "", "name a command"), (PHFCTL, "gte", "unknown command"),
    (PHFCTL, "get", "usage"), (PHFCTL, "rollback t --dry-run", "does not take --dry-run"),
    (PHFCTL, "status --header", "does not take --header"), (PHFCTL, "build x", "-o"),
    (PHFCTL, "solve magic 1", "unknown method"), (PHFCTL, "--server x status", "no address"),
    (PHFD, "--redis :6379 x", "as in --resp"),
])
def test_wrong_usage_is_status_2(program, words, cause):
    assert cause in run(program, *words.split(), status=2).stderr


def test_help_starts_with_examples_and_each_command_has_its_own():
    whole = run(PHFCTL, "--help").stdout
    assert whole.startswith("Examples:\n") and run(PHFD, "--help").stdout.startswith("Examples:\n    phfd ")
    for command in re.findall(r"^  ([a-z]+) ", whole, re.M):
        text = run(PHFCTL, command, "--help").stdout
        assert re.match(rf"Examples:\n.*phfctl {command}\b", text) and len(text.splitlines()) < 30


@pytest.mark.parametrize("flags, rows, answer", [
    ([], {"a b": "1", "x1": "2"}, '"value":"2"'), (["--match=ip"], {"10.0.0.0/8": "3"}, '"value":"3"'),
    (["--http=off"], {"-x": "4"}, "4\n")])
def test_on_a_terminal_the_start_shows_a_lookup_that_works(file, flags, rows, answer):
    terminal, end = pty.openpty()
    http = [] if "--http=off" in flags else ["--http=127.0.0.1:0"]
    with subprocess.Popen([PHFD, "--line=127.0.0.1:0", *http, *flags, file("t.tsv", rows)], stderr=end) as daemon:
        os.close(end)
        try:
            with open(terminal) as log:
                program, *words = next(line for line in log if "try: " in line).split("try: ")[1].split()
                assert answer in run(*{"curl": ["curl", "--noproxy", "*"], "phfctl": [PHFCTL]}[program], *words).stdout
        finally:
            daemon.terminate()


def test_a_failed_write_is_a_failure(sample):
    with open("/dev/full", "w") as full:
        assert subprocess.run([PHFCTL, "dump", sample], stdout=full).returncode == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_explain_shows_real_arithmetic(file, engine):
    path = file("t.tsv", {f"k{n}": f"v{n}" for n in range(500)})
    checked = 0
    for n in range(0, 500, 25):
        text = run(PHFCTL, "explain", "--engine", engine, path, f"k{n}").stdout
        assert text.endswith(f"hit: 'v{n}'\n")
        names = {name: int(value) for name, value in re.findall(r"^number +(\w) = (\d+)", text, re.M)}
        for formula, result in re.findall(r"^(?:reduce|slot|bucket) +(?:.*= )?([(f].*) = (\d+)$", text, re.M):
            python = formula.replace("mod", "%").replace("floor", "").replace("/", "//")
            assert eval(python, {"p": 2**61 - 1, **names}) == int(result)
            checked += 1
    assert checked >= 20
    assert "result     miss" in run(PHFCTL, "explain", "--engine", engine, path, "absent").stdout


def test_a_long_load_draws_its_progress_on_a_terminal(tmp_path):
    os.mkfifo(tmp_path / "t.tsv")
    terminal, end = pty.openpty()
    with subprocess.Popen([PHFD, "--check", tmp_path / "t.tsv"], stdout=end, stderr=end) as check:
        with open(tmp_path / "t.tsv", "w") as fifo:
            fifo.write("".join(f"{n}\tv\n" for n in range(100000)))
            fifo.flush()
            while not re.search(rb"reading +[1-9]\d* rows", os.read(terminal, 4096)):
                pass
        os.close(end)
        with contextlib.suppress(OSError):
            while os.read(terminal, 4096):
                pass
    assert check.returncode == 0


def test_every_number_of_seconds_takes_none(serve, file):
    flags = [f"--{name}=none" for name in ("idle-timeout", "request-timeout", "load-timeout", "refresh")]
    assert serve(*flags, "--command=echo k,v", "t=").ask("GET t k") == "OK v"


def test_explain_keeps_a_table_on_disk_in_the_state_dir(file, tmp_path):
    words = [PHFCTL, "explain", "--storage=disk", file("t.csv", "k,v\n"), "k", "--state-dir"]
    assert "hit: 'v'" in run(*words, tmp_path).stdout
    assert "t.csv/below" in run(*words, tmp_path / "t.csv/below", status=1).stderr
