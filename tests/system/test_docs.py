"""The examples in docs/ are run, and the lists there are checked against the programs."""

import re
import sys

import pytest

from harness import BUILD, NOTES, PAGES, PAGES_NEEDING_PEERS, PHFCTL, PHFD, TOP, dead_links, run

EXAMPLES = [page for page in PAGES + NOTES if "```console" in page.read_text() and page not in PAGES_NEEDING_PEERS]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda p: str(p.relative_to(TOP)))
def test_console_examples(check_examples, page):
    check_examples(page)


def test_links_lead_somewhere():
    assert dead_links([*PAGES, *NOTES, TOP / "CHANGELOG.md"]) == []
    assert all(f"({page.relative_to(TOP)})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_generated_pages_are_current():
    run(sys.executable, TOP / "docs/generate.py", BUILD, "--check")


def test_the_paths_that_the_code_and_the_map_name_exist():
    for path in (TOP / "src").rglob("*.[ch]"):
        for name in re.findall(r"docs/[\w/]+\.\w+", path.read_text()):
            assert (TOP / name).exists(), (path, name)
    for page in [TOP / "docs/architecture.md", *NOTES]:
        for name in re.findall(r"`([\w/]+/\w+\.[ch])`", page.read_text()):
            assert "name" in name or any((top / name).exists() for top in (TOP, TOP / "src", page.parent)), (page, name)


def test_each_configuration_in_the_manual_is_understood(file):
    blocks = [block for page in PAGES for block in re.findall(r"```ini\n(.*?)```", page.read_text(), re.S)
              if "[Socket]" not in block]
    for block in blocks:
        path = file("c.conf", block + "\n[table last]\nno-such-option = 1\n")
        assert f"c.conf:{block.count(chr(10)) + 3}: unknown option" in run(PHFD, "--check", "-c", path,
                                                                           status=1).stderr, block
    assert len(blocks) > 5


def test_the_manual_is_short():
    words = {page.name: len(page.read_text().split()) for page in PAGES[1:]}
    assert words.pop("architecture.md") <= 2000 and sum(words.values()) - words["benchmarks.md"] <= 22000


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
