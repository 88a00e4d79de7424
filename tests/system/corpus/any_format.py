"""What holds for every format, and files that are no tables."""

import bz2
import gzip
import io
import lzma
import subprocess
import zipfile

from .case import SKIP, TWO, Fails, Loads, Warns


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


def workbook():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return data.getvalue()


BYTES = {
    "windows-1252": Loads("t.csv", b"caf\xe9,4\n", "--encoding windows-1252", {"café": "4"}),
    "gzip in two members": Loads("t.csv.gz", gzip.compress(b"a,1\n") + gzip.compress(b"b,2\n"), "", TWO),
    "zstd in two frames": Loads("t.csv.zst", zstd(b"a,1\n") + zstd(b"b,2\n"), "", TWO),
    "UTF-16 in gzip": Loads("t", gzip.compress("\ufeffa\t1\r\nb\t2\r\n".encode("utf-16-be")), "", TWO),
    "UTF-16 with a mark": Loads("t.tsv", "a\t1\nb\t2\n".encode("utf-16"), "", TWO),
    "UTF-16 by option": Loads("t.tsv", "a\t1\nb\t2\n".encode("utf-16-le"), "--encoding utf-16le", TWO),
    "a byte-order mark before bytes": Loads("t.csv", "\ufeffa,1\nb,2\n", "--encoding bytes", TWO),
    "zeros after gzip": Loads("t.csv.gz", gzip.compress(b"a,1\nb,2\n") + bytes(9), "", TWO),
    "xz in two streams": Loads("t.csv.xz", lzma.compress(b"a,1\n") + lzma.compress(b"b,2\n"), "", TWO),
    "bzip2 in two streams": Loads("t.csv.bz2", bz2.compress(b"a,1\n") + bz2.compress(b"b,2\n"), "", TWO),
    "xz by content": Loads("t", lzma.compress("a\t1\nb\t2\n".encode("utf-16")), "", TWO),
    "text that starts as bzip2 does": Loads("t.csv", "BZh9,1\n", "", {"BZh9": "1"}),
    "Latin-1": Fails("t.csv", b"caf\xe9,4\n", "", ":1: ", "not UTF-8", "encoding"),
    "a cut character at the end": Fails("t.csv", b"a,1\r\n" * 100000 + b"b,\xc3", "", ":100001: ", "not UTF-8"),
    "an odd byte in UTF-16": Fails("t.csv", "a,1\nb,2".encode("utf-16") + b"x", "", ":2: ", "not UTF-16"),
    "UTF-16 with no mark": Fails("t.csv", "a,1\nb,2\n".encode("utf-16-le"), "", "byte-order mark", "encoding"),
    "bytes in an array": Fails("t.csv", b"a,\xff,b\n", "--encoding bytes", ":1: ", "JSON"),
    "bytes among duplicates": Fails("t.csv", b"a,\xff\n", "--encoding bytes --duplicates all", ":1: ", "duplicates"),
    "cut gzip": Fails("t.csv.gz", gzip.compress(b"a,1\n")[:-1], "", "truncated"),
    "gzip with a wrong checksum": Fails("t.csv.gz", gzip.compress(b"a,1\n")[:-8] + bytes(8), "", "cannot unpack"),
    "cut zstd": Fails("t.csv.zst", zstd(b"a,1\n")[:-1], "", "truncated"),
    "Latin-1 after a hash in CSV": Fails("t.csv", b"a,1\n#1,caf\xe9\n", "", ":2: this line is not UTF-8 (byte 0xE9)"),
    "Latin-1 after a hash in JSON": Fails("t.json", b'{"a":\n["flat # caf\xe9"]}', "", "not UTF-8 (byte 0xE9)"),
    "Latin-1 after a hash in YAML": Fails(
        "t.yaml", b"a: 1\nb: 'flat # caf\xe9'\n", "", ":2: this line is not UTF-8 (byte 0xE9)"),
    "Latin-1 in the key's name": Fails(
        "t.csv", b"n\xb0,name\na,1\n", "--key n°", ":1: this line is not UTF-8 (byte 0xB0)"),
    "Latin-1 in the header": Fails("t.csv", b"id,caf\xe9\na,1\n", "--header", ":1: this line is not UTF-8 (byte 0xE9)"),
    "Latin-1 below such a comment": Fails(
        "t.txt", b"# caf\xe9\na caf\xe8\n", "", ":2: this line is not UTF-8 (byte 0xE8)"),
    "Latin-1 by option": Fails("t.csv", b"a,\xe9\n", "", "not UTF-8", names="encoding = latin1", then={"a": "é"}),
    "cut xz": Fails("t.csv.xz", lzma.compress(b"a,1\n")[:-1], "", "cannot unpack"),
    "cut bzip2": Fails("t.csv.bz2", bz2.compress(b"a,1\n")[:-3], "", "cannot unpack"),
    "xz with a changed byte": Fails("t.csv.xz", lzma.compress(b"a,1\n").replace(b"a,1", b"a,2"), "", "cannot unpack"),
    "xz with a cut second stream": Fails(
        "t.csv.xz", lzma.compress(b"a,1\n") + lzma.compress(b"b,2\n")[:3], "", "cannot unpack"),
    "bzip2 with a cut second stream": Fails(
        "t.csv.bz2", bz2.compress(b"a,1\n") + bz2.compress(b"b,2\n")[:3], "", "cannot unpack"),
    **{f"a real U+FFFD below a comment in Latin-1, in {name} {flags}": Loads(
        name, b"# caf\xe9\n" + text.encode(), flags, {"a": "\ufffd"})
       for name, text, flags in [
           ("t.txt", "a \ufffd\n", ""), ("t.txt", "a \ufffd\n", "--encoding utf8"), ("t.csv", "a,\ufffd\n", ""),
           ("t.yaml", "a: \ufffd\n", ""), ("t.json", '{"a": "\ufffd"}', "--comments #")]},
    **{f"Latin-1 after a hash in {name}, with escapes": Fails(
        name, b"a\t1\nb\t# caf\xe9\n", "--escapes", ":2: this line is not UTF-8") for name in ("t.tsv", "t.list")},
    **{f"Latin-1 at byte {at} of {size}": Fails(
        "t.tsv", b"k\t" + b"x" * at + b"\xe9" + b"x" * (size - at - 1), "", ":1: this line is not UTF-8")
       for size, at in [(1, 0), (3, 1), (5, 4), (7, 0), (9, 8), (16, 7), (17, 0), (17, 16), (31, 17), (33, 20)]},
}

ROWS = {
    "the same row twice": Loads("t.csv", "a,1\na,1\nb,2\n", "", TWO),
    "the first duplicate": Loads("t.csv", "a,1\na,2\na,1\na,3\n", "--duplicates first", {"a": "1"}),
    "the last duplicate": Loads("t.csv", "a,1\na,2\na,1\n", "--duplicates last", {"a": "1"}),
    "all duplicates": Loads(
        "t.csv", "a,2\nb,1\na,1\na,2\na,3\n", "--duplicates all", {"a": ["2", "1", "3"], "b": ["1"]}),
    "ASCII's case is folded": Loads("t.csv", "A,1\nÉ,2\n", "--fold-case ascii", {"a": "1", "É": "2"}),
    "an empty file that is allowed": Loads("t.csv", "", "--min-keys 0", {}),
    "a late key with a control character": Warns(
        "s.csv", "a,1\n" * 2000 + "b\x7f,2\n", "", "line 2001", suggests="trim-keys = yes", then=TWO),
    "a key with a no-break space": Warns(
        "t.csv", "a\u00a0,1\n", "", "U+00A0", names="trim-keys = no", then={"a\u00a0": "1"}),
    "an empty key": Fails("t.csv", "x1,4\n,5\n", "", ":2: empty key"),
    "a duplicate": Fails("t.tsv", "x1\t4\nx1\t5\n", "", ":2: ", "'x1'", "lines 1 and 2", "duplicates"),
    "a duplicate far away": Fails(
        "t.tsv", "".join(f"{n % 50000}\t{n}\n" for n in range(100000)), "", "lines 1 and 50001"),
    "a duplicate after folding": Fails("t.csv", "a,1\nA,2\n", "--fold-case ascii", "lines 1 and 2"),
    "an empty key that can be skipped": Fails(
        "e.csv", "code,name\nEUR,Euro\n,None\n", "--key code", ":3: empty key", suggests=SKIP, then={"EUR": "Euro"}),
    "a short row and a long key": Fails(
        "t.csv", f"a,1\nx\n{'k' * 5000},3\nb,2\n", "", ":2: ", suggests=f"ragged = yes, {SKIP}", then={**TWO, "x": ""}),
    "a duplicate that may be dropped": Fails(
        "t.csv", "a,1\na,2\n", "", "duplicate", names="duplicates = last", then={"a": "2"}),
    "an empty file": Fails("t.csv", "", "", "empty", names="min-keys = 0", then={}),
    **{f"a key with {what}": Warns("s.csv", f"sku,name\n{key},tea\n", "--key sku", "line 2",
                                   suggests="trim-keys = yes", then={"A1": "tea"})
       for what, key in [("a blank that does not break", "A1\u00a0"), ("a space of no width", "A1\u200b"),
                         ("two invisible marks", "\u200e\u200bA1"), ("a zero", "A1\0"), ("a quoted blank", '"A1 "')]},
    **{f"{policy} duplicates with {match}": Loads("t.csv", "1,10\n1,20\n1,10\n",
                                                  f"--match {match} --key 1 --duplicates {policy}", {key: values})
       for match, key in [("exact", "1"), ("prefix", "1"), ("range", "1-1")]
       for policy, values in [("all", ["10", "20"]), ("every", ["10", "20", "10"])]},
    **{f"{policy} duplicates of an exception with {match}": Loads(
        "t.tsv", f"{row}\tl1\n{row}\tl2\n{ok}\tl3\n!{ok}\tallow\n", f"--match {match} --duplicates {policy}",
        {row: ["l1", "l2"], "!" + ok: ""})
       for match, row, ok in [("domain", "a.example", "ok.a.example"), ("ip", "10.0.0.0/8", "10.0.0.1")]
       for policy in ("all", "every")},
}

UNUSED_OPTIONS = {
    "delimiter with JSON": Warns(
        "t.json", '{"a":1}', "--delimiter ;", "delimiter has no effect with format = json, as it is for csv, tsv and"),
    "records with TSV": Warns("t.tsv", "a\t1\n", "--records r", "records has no effect with format = tsv"),
    "subdomains with exact": Warns("t.tsv", "a\t1\n", "--no-subdomains", "subdomains has no effect with match = exact"),
    "engine with ip": Warns("t.tsv", "::1\t1\n", "--match ip --engine fks", "engine has no effect with match = ip"),
    "fold-case with domain": Warns(
        "t.tsv", "a\t1\n", "--match domain --fold-case no", "fold-case has no effect with match = domain"),
    "header with JSON": Warns("t.json", '{"a":1}', "--header", "header has no effect with format = json;"),
    "refresh with a file": Warns("t.tsv", "a\t1\n", "--refresh 5", "refresh has no effect on a file"),
}

NO_TABLE = {
    "a web page": Fails("t.csv", '\n<HTML lang="en">\n', "", "web page"),
    "a workbook": Fails("t.xlsx", workbook(), "", ".xlsx", "export it as CSV"),
    "a workbook that is named as CSV": Fails("t.csv", workbook(), "", ".xlsx", "export it as CSV"),
    "binary data": Fails("t.dat", bytes(range(256)), "", "binary", "export it as CSV"),
    "text that is named as cdb": Fails("t.cdb", "a,1\n", "", "not a cdb file"),
    "psql's table": Fails("psql.txt", " id | name \n----+------\n  1 | Ann\n(1 row)\n", "", "psql --csv"),
    "psql's table of one column": Fails("psql.txt", " id \n----\n  1\n  2\n(2 rows)\n", "", "psql --csv"),
    "mysql's table": Fails("mysql.txt", "+----+\n| id |\n+----+\n|  1 |\n+----+\n", "", "mysql --batch"),
    "phfd's own configuration": Fails(
        "phfd.conf", "# mine\n[server]\nthreads = 2\n[table t]\nfile = t.csv\n", "", "configuration", "-c"),
    "text that is named as MaxMind's": Fails("t.mmdb", "a,1\n", "", "not a whole MaxMind database"),
    "an empty MaxMind file": Fails("t.mmdb", "", "", "not a whole MaxMind database"),
}
