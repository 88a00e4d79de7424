"""
What release a595f38 has stored: a snapshot of every kind, and the state directory and the published folder of the
configuration beside them. answers.json has what that release answered. None of these files is ever rebuilt.
"""

import hashlib
import json
import shutil

import pytest

from harness import PHFCTL, TOP, run

SAMPLES = TOP / "tests/data/release-a595f38"
EXPECTED = json.loads((SAMPLES / "answers.json").read_text())
SNAPSHOTS = sorted(path.stem for path in SAMPLES.glob("snapshots/*.phf"))
CONFIGURED = sorted(set(EXPECTED) - {"large"})


def assert_serves(daemon, names):
    tables = daemon.tables()
    for name in names:
        keys = list(EXPECTED[name]["answers"])
        results = daemon.http(f"/v1/tables/{name}/lookup", "POST", {"keys": keys}).json["results"]
        assert {each["key"]: each.get("value") for each in results} == EXPECTED[name]["answers"], name
        assert tables[name]["digest"] == EXPECTED[name]["digest"], name


def assert_reads(table, name):
    assert {key: table.get(key) for key in EXPECTED[name]["answers"]} == EXPECTED[name]["answers"], name
    assert table.digest == EXPECTED[name]["digest"], name


def test_every_snapshot_is_served_and_listed_whole(serve):
    assert len(SNAPSHOTS) == 21
    assert_serves(serve(SAMPLES / "snapshots"), SNAPSHOTS)
    for name in SNAPSHOTS:
        rows = run(PHFCTL, "dump", SAMPLES / f"snapshots/{name}.phf").stdout
        assert hashlib.sha256(rows.encode()).hexdigest() == EXPECTED[name]["dump_sha256"], name


@pytest.mark.parametrize("copy", [False, True])
def test_the_library_reads_every_snapshot_and_every_published_table(phfd, copy):
    for name in SNAPSHOTS:
        assert_reads(phfd.open(SAMPLES / f"snapshots/{name}.phf", copy=copy), name)
    for name in CONFIGURED:
        assert_reads(phfd.open(SAMPLES / f"published/{name}.phf", copy=copy), name)


def test_a_field_of_a_snapshot_without_columns_is_an_error_and_never_a_miss(phfd):
    table = phfd.open(SAMPLES / "snapshots/products.phf")
    for ask in (lambda: table.field("price"), lambda: table.select(["x1"], ["price"]), lambda: table.columns):
        with pytest.raises(phfd.Error, match="convert it with phfctl build"):
            ask()


@pytest.mark.parametrize("has_sources", [True, False])
def test_the_state_directory_and_the_published_folder_are_taken_over(serve, phfd, tmp_path, has_sources):
    """Table swapped went from old to new. Table rolled went from good to bad, and was rolled back."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    if not has_sources:
        for path in (tmp_path / "sources").rglob("*"):
            if path.is_file() and path.suffix != ".token":
                path.unlink()
    readers = {name: phfd.open(tmp_path / f"published/{name}.phf") for name in CONFIGURED}
    for _ in range(2):
        daemon = serve("-c", "phfd.conf")
        assert_serves(daemon, CONFIGURED)
        assert "not used" not in daemon.log and daemon.ask("GET secret k").startswith("ERR unauthorized")
        assert daemon.ask("AUTH made-up-token\nGET secret k").endswith("OK secret")
        assert daemon.ask("GET products.price x1") == "OK 1.50" and readers["products"].field("price")["x1"] == "1.50"
        for name, table in readers.items():
            assert_reads(table, name)
        daemon.wait_until_saved()
        assert daemon.stop() == 0
    daemon = serve("-c", "phfd.conf")
    daemon.json("ROLLBACK swapped")
    assert daemon.ask("GET swapped k") == "OK old" and readers["swapped"]["k"] == "old"
