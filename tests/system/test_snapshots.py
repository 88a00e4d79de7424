import gzip

import pytest

from harness import ENGINES, PHFCTL, STORAGES, TOP, dump, refusal, run


@pytest.mark.parametrize("engine", ENGINES)
def test_snapshots_of_format_1_open_whole(serve, engine):
    """These files are never rebuilt: they stand for what users have stored."""
    folder = TOP / "tests/data/snapshot-1"
    assert run(PHFCTL, "dump", folder / f"{engine}.phf").stdout == (folder / "entries.jsonl").read_text()
    daemon = serve(f"t={folder}/{engine}.phf")
    table = daemon.tables()["t"]
    assert (table["engine"], table["digest"]) == (engine, "d28049022fdbc80f")
    assert daemon.ask("MGET t FR n139 absent") == "OK France\nOK 19321\nMISS"


@pytest.mark.parametrize("name, source, digest", [
    *((engine, "snapshot-1", "d28049022fdbc80f") for engine in ENGINES),
    *((kind, "snapshot-3", "f82dbd024e65c5bf") for kind in STORAGES if kind != "plain")])
def test_snapshots_of_format_4_open_whole(serve, name, source, digest):
    path = TOP / f"tests/data/snapshot-4/{name}.phf"
    assert run(PHFCTL, "dump", path).stdout == (TOP / f"tests/data/{source}/entries.jsonl").read_text()
    daemon = serve(*STORAGES.get(name, []), "--state-dir", "state", f"t={path}")
    assert daemon.tables()["t"]["digest"] == digest and "index rebuilt" in daemon.log
    assert daemon.ask("MGET t FR absent") == "OK France\nMISS" and path.read_bytes()[8] == 4


@pytest.mark.parametrize("sample", ["snapshot-1/fks", "snapshot-3/disk-zstd"])
def test_an_old_snapshot_that_is_changed_or_cut_is_refused(file, sample):
    whole = (TOP / f"tests/data/{sample}.phf").read_bytes()
    for at in [*range(0, 128, 7), *range(128, len(whole), len(whole) // 20)]:
        assert "t.phf: " in refusal(file("t.phf", whole[:at]))
        assert "t.phf: " in refusal(file("t.phf", whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:]))
    assert "after its end" in refusal(file("t.phf", whole + b"\0"))


def test_a_snapshot_is_served_and_reloaded_like_any_file(serve, file, tmp_path):
    out = tmp_path / "t.phf"
    run(PHFCTL, "build", "--fold-case", "ascii", file("t.tsv", {"Key": "1"}), "-o", out)
    out.chmod(0o640)
    daemon = serve(out)
    assert daemon.ask("GET t KEY") == "OK 1"
    assert "folded to lower case" in refusal(out, "--fold-case", "no")

    out.write_bytes(out.read_bytes()[:-1])
    assert "t.phf: the snapshot is damaged: it is cut short" in daemon.ctl("reload", status=1).stderr
    out.write_bytes(b"?" + out.read_bytes()[1:])
    assert "not a snapshot" in daemon.ctl("reload", status=1).stderr
    assert daemon.ask("GET t KEY") == "OK 1"

    run(PHFCTL, "build", file("t.tsv", {"Key": "2"}), "-o", out)
    daemon.ctl("reload")
    assert daemon.ask("MGET t Key KEY") == "OK 2\nMISS" and out.stat().st_mode & 0o777 == 0o640


def test_a_snapshot_under_any_name_compressed_or_for_another_engine(serve, file, tmp_path):
    table = {f"k{n}": str(n) for n in range(100000)}
    run(PHFCTL, "build", file("t.tsv", table), "-o", tmp_path / "t.csv")
    assert dump(file("packed", gzip.compress((tmp_path / "t.csv").read_bytes(), 1))) == table
    daemon = serve("--engine", "fks", "t.csv")
    assert daemon.tables()["t"]["engine"] == "fks" and daemon.ask("GET t k77") == "OK 77"


def test_build_overwrites_no_other_kind_of_file(file):
    path = file("t.tsv", {"k": "v"})
    assert "no snapshot" in run(PHFCTL, "build", path, "-o", path, status=2).stderr
    assert path.read_text() == "k\tv\n"


@pytest.mark.storages("plain", "disk-zstd")
def test_build_applies_the_guards_that_it_is_given(file, tmp_path, storage):
    def build(rows, *flags, status=0):
        return run(PHFCTL, "build", *STORAGES[storage], *flags, file("t.tsv", rows), "-o", out, status=status).stderr

    out, rows = tmp_path / "out.phf", {f"k{n}": "v" for n in range(2000)}
    build(rows, "--max-shrink", 10, "--max-removed", 10)
    assert "would shrink from 2000 to 1 keys" in build({"k": 1}, "--max-shrink", 10, status=1)
    assert "would lose 2000 of its 2000" in build({f"x{n}": "v" for n in range(2000)}, "--max-removed", 10, status=1)
    assert dump(out) == rows
    build({**rows, "more": "v"}, "--max-shrink", 10, "--max-removed", 0)
    build({"k": "v"}, "--max-shrink", 100, "--max-removed", 100)
    assert dump(out) == {"k": "v"} and "no effect" in run(PHFCTL, "dump", "--max-shrink", 10, out).stderr
    assert "guards cannot be applied" in build(rows, "--max-shrink", 10, status=file("out.phf", "x") and 1)
