"""Files that Debian ships, against an independent reading."""

import csv
import json
import shlex
from pathlib import Path

from harness import WORDS, dump, refusal, run


def test_ieee_registry_csv():
    path = "/usr/share/ieee-data/oui.csv"
    expected = {}
    with open(path, newline="") as source:
        for row in csv.DictReader(source):
            expected.setdefault(row["Assignment"], row["Organization Address"])
    assert len(expected) > 30000
    assert dump(path, "--key=assignment", "--value=organization address", "--duplicates=first",
                "--no-trim") == expected


def test_unicode_data_with_semicolons():
    path = Path("/usr/share/unicode/UnicodeData.txt")
    rows = [line.split(";") for line in path.read_text().splitlines()]
    assert dump(path) == {row[0]: row[1:] for row in rows}


def test_iso_codes_json():
    path = Path("/usr/share/iso-codes/json/iso_639-3.json")
    records = json.loads(path.read_text())["639-3"]
    assert dump(path, "--records", "639-3", "--key", "alpha_3") == {r["alpha_3"]: r for r in records}


def test_tzdata_text():
    path = Path("/usr/share/zoneinfo/iso3166.tab")
    assert dump(path) == dict(line.split("\t") for line in path.read_text().splitlines() if line[0] != "#")


def test_os_release_env():
    path = Path("/usr/lib/os-release")
    assert dump(path) == dict(word.split("=", 1) for word in shlex.split(path.read_text(), comments=True))


def test_word_list():
    assert dump(WORDS) == dict.fromkeys(WORDS.read_text().splitlines(), "")


def test_postfix_maps_agree_with_postmap(serve, file, tmp_path):
    file("main.cf", "compatibility_level = 3.6\nsmtputf8_enable = no\n")
    source = file("map", 'Ann@Example.org  ann\n# note\n\n\tbob,\n  # note\n  carol  \n"a b"@x  quoted\n'
                  "k\\ y z # not a note\n.example.org smtp:[relay]:25\n")
    run("postmap", "-c", tmp_path, f"cdb:{source}")
    daemon = serve("--format", "postfix", source)
    compiled = serve("--fold-case", "ascii", "map.cdb")
    found = 0
    for key in ["ann@example.org", "ANN@EXAMPLE.ORG", '"a b"@x', "k\\ y", ".example.org", "bob,", "k"]:
        answer = run("postmap", "-c", tmp_path, "-q", key, f"cdb:{source}", status=None)
        expected = "OK " + answer.stdout.removesuffix("\n") if answer.returncode == 0 else "MISS"
        assert daemon.ask(f"GET map {key}") == compiled.ask(f"GET map {key}") == expected
        found += answer.returncode == 0
    assert found == 5
    assert "truncated" in refusal(file("cut.cdb", (tmp_path / "map.cdb").read_bytes()[:-1]))
