"""Files that Debian ships, against an independent reading."""

import csv
import json
from pathlib import Path

from harness import dump, refusal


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


def rows_without_comments(path, marker):
    with open(path) as lines:
        return [line.split() for line in (line.partition(marker)[0] for line in lines) if line.strip()]


def test_zone_tab_by_zone_name():
    path = "/usr/share/zoneinfo/zone.tab"
    expected = {row[2]: row[0] for row in rows_without_comments(path, "#")}
    assert dump(path, "--comments", "#", "--key", "3", "--value", "1") == expected and expected["Europe/Paris"] == "FR"


def test_services_by_port_and_by_name():
    rows = rows_without_comments("/etc/services", "#")
    flags = ["--comments", "#", "--delimiter", "blanks"]
    assert dump("/etc/services", *flags, "--key", "2", "--value", "1") == {row[1]: row[0] for row in rows}
    by_name = dump("/etc/services", *flags, "--value", "2", "--duplicates", "all")
    assert by_name == {row[0]: [other[1] for other in rows if other[0] == row[0]] for row in rows}
    assert by_name["domain"] == ["53/tcp", "53/udp"]
    assert "delimiter = blanks" in refusal("/etc/services", "--comments", "#", "--key", "2", "--value", "1")


def test_the_public_suffix_list():
    path = "/usr/share/publicsuffix/public_suffix_list.dat"
    assert dump(path) == {row[0]: "" for row in rows_without_comments(path, "//")} and "co.uk" in dump(path)


def test_the_oui_registry_names_its_unique_column():
    error = refusal("/usr/share/ieee-data/oui.csv").splitlines()[-1]
    assert "column 1 is hardly ever unique" in error and "'Assignment', is; set key = 2" in error
    assert "duplicates" not in error
