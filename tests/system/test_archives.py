"""Tables in zip and tar archives."""

import gzip
import io
import lzma
import subprocess
import tarfile
import zipfile

import pytest

from harness import PHFCTL, PHFD, dump, numbered, refusal, run
from web import reply

ROWS = {"a": "1", "b": "2"}
CSV = "a,1\nb,2\n"


def pack(kind, members):
    out = io.BytesIO()
    members = [(name, data.encode() if isinstance(data, str) else data) for name, data in members.items()]
    if kind == "zip":
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members:
                archive.writestr(name, data)
        return out.getvalue()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, data in members:
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return gzip.compress(out.getvalue(), 1) if kind == "tar.gz" else out.getvalue()


every_kind = pytest.mark.parametrize("kind", ["zip", "tar", "tar.gz"])


@every_kind
def test_the_only_data_file_is_read(file, tmp_path, kind):
    path = file(f"t.{kind}", pack(kind, {"./d/README": "x", "d/LICENSE.txt": "x", "__MACOSX/d/._t.csv": "x",
                                         "../d/licenses.csv": CSV, "d/t.csv.sha256": "x"}))
    assert dump(path) == ROWS and list(tmp_path.iterdir()) == [path]
    assert subprocess.run([PHFCTL, "dump", "-"], input=path.read_bytes(), capture_output=True).stdout.count(b"\n") == 2


@every_kind
def test_several_are_listed_and_member_picks(file, kind):
    odd = "-é 'x' \"y\" $(z) [1].csv"
    path = file(f"t.{kind}", pack(kind, {"d/p-1.csv.gz": gzip.compress(b"v,k\n2,b\n3,a\n"), "d/p-0.csv": "k,v\na,1\n",
                                         "d/p-2.csv": "", odd: CSV, "readme.txt": "x", "_old/q.csv": CSV}))
    assert "4 data files: 'd/p-1.csv.gz', 'd/p-0.csv'" in refusal(path) and "set member" in refusal(path)
    assert dump(path, f"--member={odd}") == dump(path, "--member=_old/*") == ROWS
    assert dump(path, "--member=p-*", "--key=k", "--duplicates=first") == ROWS
    assert f"t.{kind}/d/p-1.csv.gz:3" in (text := refusal(path, "--member=d/p-*", "--key=k")) and "d/p-0.csv" in text
    assert "no member matches '*.txt'" in refusal(path, "--member=*.txt")


def test_a_glob_takes_what_it_would_in_a_folder_and_says_what_it_leaves_out(file):
    path = file("t.zip", pack("zip", {"o/books.txt": "a 1\n", "o/authors.txt": "b 2\n", "o/readme.txt": "c 3\n",
                                      "o/books.txt.bak": "d 4\n", "o/old/x.txt": "e 5\n"}))
    assert dump(path, "--member=o/*.txt") == ROWS and dump(path, "--member=o/*") == {**ROWS, "e": "5"}
    assert "left out the member 'o/readme.txt'" in run(PHFCTL, "dump", "--member=o/*.txt", path).stderr


def test_what_would_lose_rows_is_refused(file):
    joined = pack("tar.gz", {"a.csv": "a,1\n"}) + pack("tar.gz", {"b.csv": "b,2\n"})
    assert "more data follows the end" in refusal(file("t.tgz", joined), "--member=*")
    assert "log of a database" in refusal(file("t.tar", pack("tar", {"t.db": "a,1\n", "t.db-wal": "x"})))


def test_a_database_with_a_hot_journal_is_refused(file):
    assert "log of a database" in refusal(file("t.tar", pack("tar", {"t.db": CSV, "t.db-journal": b"\xd9\xd5\x05"})))
    assert dump(file("t.tar", pack("tar", {"t.db": CSV, "t.db-journal": bytes(512)}))) == ROWS


def test_documents_with_longer_names_are_no_data(file):
    members = {"DB1.CSV": CSV, "README_LITE.TXT": "x", "LICENSE-CC-BY-SA-4.0.TXT": "x"}
    assert dump(file("t.zip", pack("zip", members))) == ROWS
    assert "2 data files" in refusal(file("t.zip", pack("zip", {**members, "license_plates.txt": "x"})))


def test_a_zip_whose_member_has_two_names_is_refused(file):
    whole = pack("zip", {"a.csv": "a,1\n", "b.csv": "b,2\n"})
    assert "has a member 'b.csv'" in refusal(file("t.zip", whole.replace(b"b.csv", b"b.csw", 1)), "--member=*.csv")


def test_a_zip_may_have_a_long_comment_and_a_method_is_named(file):
    whole = pack("zip", {"t.csv": CSV})
    assert dump(file("t.zip", whole[:-2] + (20000).to_bytes(2, "little") + b"x" * 20000)) == ROWS
    deflate64 = bytearray(whole)
    deflate64[8] = deflate64[whole.index(b"PK\1\2") + 10] = 9
    assert "deflation-64" in (text := refusal(file("t.zip", bytes(deflate64)))) and "cut short" not in text


@every_kind
def test_a_cut_or_damaged_archive_fails(file, kind):
    whole = pack(kind, {"a.csv": "a,1\n", "b.csv": "b,2\n"})
    for size in range(512, 2049, 256) if kind == "tar" else range(4, len(whole), 7):
        assert f"t.{kind}" in refusal(file(f"t.{kind}", whole[:size]), "--member=*"), size
    if kind != "tar":  # A tar has no checksum of its data.
        at = 14 if kind == "zip" else -6
        assert "copy the" in refusal(file("t", whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:]), "--member=*")


def test_what_is_no_plain_member_is_refused(file):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, kind in [("a.csv", tarfile.REGTYPE), ("a.csv", tarfile.REGTYPE), ("b.csv", tarfile.LNKTYPE),
                           ("c.csv", tarfile.SYMTYPE)]:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = kind, "" if kind == tarfile.REGTYPE else "/etc/passwd"
            archive.addfile(entry)
    for member, complaint in [("a.csv", "two members are named"), ("b.csv", "a link"), ("c.csv", "a link")]:
        assert complaint in refusal(file("t.tar", out.getvalue()), "--member", member)
    inner = pack("zip", {"t.csv": CSV})
    for members in ({"a.zip": inner}, {"a.zip": inner, "b.zip": inner}):
        assert "unpack that one first" in refusal(file("t.zip", pack("zip", members)), "--member=*")
    assert "command = xlsx2csv {}" in refusal(file("t.xlsx", pack("zip", {"[Content_Types].xml": "", "xl/a.xml": ""})))
    assert "member has no effect" in run(PHFCTL, "dump", "--member=x", file("t.csv", CSV)).stderr


@pytest.mark.parametrize("limit", ["--max-download=1M", "--max-memory=8M"])
@pytest.mark.parametrize("kind, name", [("zip", "t.csv"), ("tar.gz", "t.csv"), ("tar.gz", "README")])
def test_one_that_unpacks_to_too_much_is_refused(file, kind, name, limit):
    path = file(f"t.{kind}", pack(kind, {name: b"\n" * (70 << 20)}))
    assert "max-download" in (text := run(PHFD, "--check", limit, path, status=1).stderr) or "memory limit" in text


@pytest.mark.threads
@pytest.mark.storages("plain", "disk")
@pytest.mark.parametrize("kind, parts", [("zip", 1), ("tar.gz", 3)])
def test_it_is_watched_guarded_and_rolled_back(serve, file, kind, parts):
    def version(value, count=2000):
        rows = [f"{key},{value}\n" for key in numbered(count)]
        return pack(kind, {f"{n}.csv": "".join(rows[n::parts]) for n in range(parts)})

    daemon = serve("--watch", "--keep-previous", "--member=*.csv", file("t.x", version("old")))
    assert daemon.json("RELOAD")["tables"][0]["build"] == "none"
    file("t.x", version("new"))
    daemon.wait_for_value("t", "k1", "new")
    for bad, complaint in [(version("few", 9), "max-shrink"), (version("cut")[:-30], "copy the whole")]:
        file("t.x", bad)
        assert complaint in daemon.ask("RELOAD") and daemon.ask("GET t k1999") == "OK new"
    daemon.json("ROLLBACK t")
    assert daemon.ask("GET t k1") == "OK old"


def test_archives_may_be_parts_and_hold_snapshots_and_come_from_anywhere(file, site, tmp_path):
    (tmp_path / "out").mkdir()
    file("out/1.zip", pack("zip", {"x.csv": "a,1\n"}))
    file("out/2.tar", pack("tar", {"x.csv": "b,2\n"}))
    assert dump(tmp_path / "out") == ROWS
    run(PHFCTL, "build", tmp_path / "out", "-o", tmp_path / "t.phf")
    packed = file("t.zip", pack("zip", {"t.phf": (tmp_path / "t.phf").read_bytes()}))
    assert dump(packed) == dump(site(t=reply(packed.read_bytes())).url + "/t") == ROWS
    assert dump(packed, "--command=cat {}") == ROWS
    assert dump(file("t.tar.xz", lzma.compress(pack("tar", {"t.csv": CSV})))) == ROWS
    file("out/3.zip", pack("zip", {"x.csv": "", "y.csv": ""}))
    assert "3.zip: this part is an archive in which several" in refusal(tmp_path / "out", "--member=*")
