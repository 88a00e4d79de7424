"""The examples in docs/ are run, and the lists there are checked against the programs."""

import re
import sys

import pytest

from harness import BUILD, PAGES, PAGES_NEEDING_PEERS, PHFCTL, PHFD, TOP, dead_links, run

EXAMPLES = [page for page in PAGES if "```console" in page.read_text() and page not in PAGES_NEEDING_PEERS]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda p: p.name)
def test_console_examples(check_examples, page):
    check_examples(page)


def test_links_lead_somewhere():
    assert dead_links([*PAGES, TOP / "CHANGELOG.md"]) == []
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_generated_pages_are_current():
    run(sys.executable, TOP / "docs/generate.py", BUILD, "--check")


def test_every_option_is_documented():
    options = set(re.findall(r"^  --(?:\[no-\])?([a-z-]+)", run(PHFD, "--help").stdout, re.M)) - {"check"}
    rows = re.findall(r"^\| (`[^|]*`) \|[^|]*\|[^|]*\|$", (TOP / "docs/configuration.md").read_text(), re.M)
    assert set(re.findall(r"`([a-z-]+)`", " ".join(rows))) == options
    terms = re.findall(r"^\.TP\n(.*)", (TOP / "docs/man/phfd.conf.5").read_text().replace("\\-", "-"), re.M)
    assert set(re.findall(r"\\fB([a-z-]+)", " ".join(terms))) == options


def test_the_manuals_are_sound_and_name_every_command():
    for page in TOP.glob("docs/man/*"):
        assert run("man", "--warnings", "-l", page).stderr == ""
    manual = run("man", "-l", TOP / "docs/man/phfctl.1").stdout
    for command in re.findall(r"^  ([a-z]+) ", run(PHFCTL, "--help").stdout, re.M):
        assert re.search(rf"^ +{command} ", manual, re.M)


@pytest.mark.parametrize("words, offered", [
    ("phfd --no-h", "--no-header"), ("phfd --engine r", "recursive remainder"), ("phfctl r", "reload rollback"),
    ("phfd --storage d", "disk"), ("phfd --compress z", "zstd"),
    ("phfd --duplicates f", "first"), ("phfctl solve fk", "fks fks-prime"), ("phfctl reload --dr", "--dry-run"),
    ("phfctl join --inn", "--inner")])
def test_bash_completion(words, offered):
    program, *_ = words = words.split()
    script = (f"source {TOP}/conf/completion.bash; COMP_CWORD={len(words) - 1}; COMP_WORDS=({' '.join(words)}); "
              f"_phfd {BUILD / program} {words[-1]} {words[-2]}; echo ${{COMPREPLY[@]}}")
    assert run("bash", "-c", script).stdout == offered + "\n"
