"""How --check tries options, and where warnings and advice are shown."""

import re
import shlex

import pytest

from harness import PHFCTL, PHFD, dump, refusal, run

WARNS, FAILS = 0, 1


def suggestion(*words, status):
    """The flags of the command that --check suggests, or None, and all that it has printed."""
    done = run(PHFD, "--check", *words, status=status)
    command = done.stdout.partition("suggested:\n")[2]
    return shlex.split(command)[1:-1] if command else None, done.stdout + done.stderr


def test_no_message_advises_to_drop_an_exception(file):
    exception = file("t.tsv", "a.example\t1\n!ok.a.example\n")
    assert "bad-rows" not in refusal(exception, "--match", "domain")
    assert "line 2: left out an exception" in run(PHFCTL, "dump", "--match=domain", "--bad-rows=skip", exception).stderr


def test_a_large_file_is_tried_on_a_sample(file):
    path = file("t.csv", "id,n\n" + "".join(f"k{n},{n}\n" for n in range(150000)))
    flags, report = suggestion("--min-keys", 140000, path, status=WARNS)
    assert "on a sample" in report and "100000 keys" in report and len(dump(path, *flags)) == 150000


def test_nothing_is_suggested_for_a_pipe():
    done = run(PHFD, "--check", "t=/dev/stdin", input="id,n\na,1\n")
    assert "suggested" not in done.stdout and "only once" in done.stderr


@pytest.mark.parametrize("last, status", [("", WARNS), ("z,9\n", FAILS)])
def test_check_shows_the_first_rows_in_their_order(file, last, status):
    report = run(PHFD, "--check", file("t.csv", "z,1\ny,2\nx,3\na,4\n" + last), status=status).stdout
    assert re.findall(r"  entry +(.*)", report) == ["'z' -> '1'", "'y' -> '2'", "'x' -> '3'"]


@pytest.mark.parametrize("key", ["4.00638E+12", "4,00638E+12", "1E+15"])
def test_keys_that_a_spreadsheet_has_rounded(file, key):
    rows = "ean;name\n" + "".join(f"{n};x\n" for n in range(2000)) + f"{key};tea\n"
    assert f"line 2002: the key '{key}' has lost digits: a spreadsheet has rounded" in run(
        PHFCTL, "dump", "--key", "ean", file("e.csv", rows)).stderr
    error = run(PHFCTL, "dump", "--key", "ean", file("e.csv", rows + f"{key};milk\n"), status=1).stderr.splitlines()[-1]
    assert "spreadsheet" in error and "duplicates" not in error


def test_an_nginx_variable_is_pointed_out(file):
    assert "line 1: the value '$host/x'" in run(PHFCTL, "dump", file("t.map", "a $host/x;\n")).stderr


def test_warnings_reach_the_answer_and_the_status_and_survive_a_restart(serve, file):
    flags = ["--state-dir", "state", "--bad-rows", "skip", "t.csv"]
    file("t.csv", "a,1\nb,2\n")
    daemon = serve(*flags)
    assert daemon.tables()["t"].items() >= {"warnings": [], "bad_rows": 0}.items()
    file("t.csv", "a,1\nb,2\n#<c>,3\n" + ",4\n" * 50)
    assert "t.csv: line 3: " in daemon.ctl("reload", "--dry-run").stdout and daemon.tables()["t"]["warnings"] == []
    answer, = daemon.json("RELOAD")["warnings"]
    assert "comments = #" in answer and daemon.log.count("left out: empty key") == 2 * 5
    daemon.stop()

    daemon = serve(*flags)
    table = daemon.tables()["t"]
    assert "the copy in state-dir is served" in daemon.log and answer in daemon.log
    assert (table["warnings"], table["bad_rows"]) == ([answer.removeprefix("t.csv: ")], 50)
    assert re.search(r"warning: line 3: .*\n  bad rows left out: 50", daemon.ctl("status").stdout)
    file("t.csv", "a,1\nb,2\n")
    assert daemon.json("RELOAD")["warnings"] == [] == daemon.tables()["t"]["warnings"]


def test_one_flag_cannot_differ_between_files(file):
    x, y = file("x.csv", "a,1\n"), file("y.csv", "b,2\n")
    for words in (["--key", "1", x, "--key", "2", y], [x, "--key", "1", y, "--key", "2"]):
        assert "applies to every file" in run(PHFD, "--check", *words, status=2).stderr
    for words in (["--key", "1", x, y, "--key", "2"], ["--key", "1", "--key", "2", x, y], ["--key=2", x, "--key=2", y]):
        assert "'2' -> 'b'" in run(PHFD, "--check", *words).stdout


def test_yes_after_a_flag_is_still_a_file_or_a_key_if_it_can_be(file, tmp_path):
    path = file("t.csv", "id,n\nno,1\n")
    assert "'no'" in run(PHFCTL, "explain", path, "--header", "no").stdout
    file("yes", "id,n\na,1\n")
    assert run(PHFCTL, "dump", "--header", "yes", cwd=tmp_path).stdout == '{"key":"a","value":"1"}\n'


@pytest.mark.parametrize("flag, advice", [("--port", "--http 127.0.0.1:8080"), ("--zzzzzz", "--help"),
                                          ("--comment", "nearest is 'comments'"), ("--sep", "delimiter")])
def test_an_unknown_flag_gets_advice_that_fits(flag, advice):
    assert advice in run(PHFD, flag, "8080", "t.csv", status=2).stderr
