"""Files that Debian ships, against an independent reading."""

import csv
import json
from pathlib import Path

from harness import dump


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
