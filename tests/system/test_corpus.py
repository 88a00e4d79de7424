"""Reads every file of the corpus, and follows the advice that --check gives on it."""

import re
import shlex

import pytest

from corpus import CORPUS
from corpus.case import Fails, Loads
from harness import PHFD, dump, run


def settings(remedy):
    return [setting.split(" = ") for setting in remedy.split(", ")]


def digest(report):
    return re.search(r"digest (\w+)", report)[1]


def check_outcome(case, path, done):
    warnings = re.findall(r"  warning  (.*)", done.stdout)
    messages = "\n".join(warnings + [line for line in done.stderr.splitlines() if ": error: " in line])
    assert bool(warnings) != isinstance(case, Loads) or isinstance(case, Fails), done.stdout
    assert all(part in messages for part in case.says) and case.shows in done.stdout, messages
    assert case.lacks is None or case.lacks not in messages
    if isinstance(case, Fails):
        assert case.file in messages
    if case.table is not None:
        assert dump(path, *case.flags) == case.table
    if case.names:
        mended = [*case.flags, *(f"--{option}={value}" for option, value in settings(case.names))]
        assert all(option in messages for option, _ in settings(case.names))
        assert dump(path, *mended) == case.then and "  warning " not in run(PHFD, "--check", *mended, path).stdout


def rows_of(report):
    """How many rows are kept, and how many are left out as bad."""
    bad = re.search(r"left out (\d+) bad row", report)
    return int(re.search(r"  rows +(\d+) read", report)[1]), int(bad[1]) if bad else 0


def check_advice_loses_no_row(done, advised):
    """No reading that was tried may have kept more rows, unless its own warnings show that it misreads the file."""
    kept, bad = rows_of(advised.stdout)
    tried = re.findall(r": tried(.*): it keeps (?:at least )?(\d+) row", done.stderr)
    assert tried
    for flags, rows in tried:
        if int(rows) > kept:
            other = run(PHFD, "--check", *shlex.split(flags), advised.args[-1])
            assert not bad and "  warning " in other.stdout, flags
    assert not bad or done.returncode != 0 or kept >= rows_of(done.stdout)[0]


def check_advice_as_sections(case, path, advised, status):
    both = run(PHFD, "--check", *case.flags, f"a={case.file}", f"b={case.file}", status=status, cwd=path.parent)
    sections = both.stdout.split("suggested:\n")[1]
    assert all(f"\n{option} = {value}\n" in sections for option, value in settings(case.suggests))
    (path.parent / "c.conf").write_text(sections)
    report = run(PHFD, "--check", "-c", path.parent / "c.conf").stdout
    assert digest(report) == digest(advised.stdout) and report.endswith("ok: 2 tables\n")


@pytest.mark.parametrize("name", CORPUS)
def test_case(file, name):
    case = CORPUS[name]
    path = file(case.file, case.content)
    done = run(PHFD, "--check", *case.flags, path, status=int(isinstance(case, Fails)))
    check_outcome(case, path, done)

    command = done.stdout.partition("suggested:\n")[2].strip()
    assert case.suggests is None or bool(command) == bool(case.suggests), done.stdout + done.stderr
    if command:
        program, *words = shlex.split(command)
        advised = run(PHFD, "--check", *words)
        assert program == "phfd" and "suggested:" not in advised.stdout
        check_advice_loses_no_row(done, advised)
        if case.suggests:
            assert dump(path, *words[:-1]) == case.then and "  warning " not in advised.stdout
            check_advice_as_sections(case, path, advised, done.returncode)
