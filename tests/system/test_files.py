"""The rules of docs/files.md."""

import gzip
import io
import subprocess
import zipfile

import pytest

from harness import ENGINES, PHFCTL, PHFD, dump, refusal, run

TWO = {"a": "1", "b": "2"}


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


def workbook():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return data.getvalue()


LOADS = [
    ("t.csv", b"\xef\xbb\xbfsku,qty\r\nx1,4\r\n", "--key sku", {"x1": "4"}),
    ("t.csv", "Price list\n\nSKU;Price\nx1;4,50\n", "--key sku", {"x1": "4,50"}),
    ("t.csv", "x1,4\n", "--key 1 --value 1", {"x1": "x1"}),
    ("t.csv", b"caf\xe9,4\n", "--encoding windows-1252", {"café": "4"}),
    ("t.csv", "a,1\rb,2", "", TWO),
    ("t.CSV", "a|1\n\n||\n | \nb|2\n", "", TWO),
    ("t.csv", "a\t1\nb\t2\n", "", TWO),
    ("t.csv", "a,1\n,,\nb,2\n", "", TWO),
    ("t.csv", "sep=;\r\na;1,5\r\n", "", {"a": "1,5"}),
    ("t.csv", "a;1,5\n", "--delimiter semicolon", {"a": "1,5"}),
    ("t.csv", ' a , 1 \n "b " ," 2"\n', "", {"a": "1", "b ": " 2"}),
    ("t.csv", " a , 1 \n", "--no-trim", {" a ": " 1 "}),
    ("t.csv", 'a,"x,""y""\r\nz"\nb,5" nail\n', "", {"a": 'x,"y"\r\nz', "b": '5" nail'}),
    ("t.csv", '"a,"1\n', "--no-quotes", {'"a': '"1'}),
    ("t.csv", "id,Indonesian\nen,English\n", "", {"id": "Indonesian", "en": "English"}),
    ("t.csv", "id,n\na,1\nb,2\n", "--header", TWO),
    ("t.csv", "N, Id \n1,a\n\ufeffN, Id \n2,b\n", "--key ID", TWO),
    ("t.csv", "id,n,,\na,1,,\nb,2,,\n", "--header", TWO),
    ("t.csv", "a,007,x\n", "", {"a": ["007", "x"]}),
    ("t.csv", "id,n,m\na,007,x\n", "--header", {"a": {"n": "007", "m": "x"}}),
    ("t.csv", "id,n,m\na,1,x\n", "--value m,1", {"a": {"m": "x", "id": "a"}}),
    ("t.csv", 'id,"x,y"\na,1\n', "--value x,y", {"a": "1"}),
    ("t.csv", "a\nb\n", "", {"a": "", "b": ""}),
    ("t.csv", "a,1\na,1\nb,2\n", "", TWO),
    ("t.csv", "a,1\na,2\na,1\na,3\n", "--duplicates first", {"a": "1"}),
    ("t.csv", "a,1\na,2\na,1\n", "--duplicates last", {"a": "1"}),
    ("t.csv", "a,2\nb,1\na,1\na,2\na,3\n", "--duplicates all", {"a": ["2", "1", "3"], "b": ["1"]}),
    ("t.csv", "A,1\nÉ,2\n", "--fold-case ascii", {"a": "1", "É": "2"}),
    ("t.csv", "", "--min-keys 0", {}),
    ("t.csv.gz", gzip.compress(b"a,1\n") + gzip.compress(b"b,2\n"), "", TWO),
    ("t.csv.zst", zstd(b"a,1\n") + zstd(b"b,2\n"), "", TWO),
    ("t", gzip.compress("\ufeffa\t1\r\nb\t2\r\n".encode("utf-16-be")), "", TWO),
    ("t.tsv", "a\t1\nb\t2\n".encode("utf-16"), "", TWO),
    ("t.tsv", "a\t1\nb\t2\n".encode("utf-16-le"), "--encoding utf-16le", TWO),
    ("t.tsv", '"a"\t"x""y"\nb\t"open\nc\t"x" y\n', "", {"a": 'x"y', "b": '"open', "c": '"x" y'}),
    ("t.tsv", 'a\t"x\ny"\n', "--quotes", {"a": "x\ny"}),
    ("t.tsv", 'a\t"x"\n', "--no-quotes", {"a": '"x"'}),
    ("t.tsv", "a\t\n#b\t2\n", "", {"a": "", "#b": "2"}),
    ("t.txt", "# note\na  some, words # here\n\nlone\n", "", {"a": "some, words # here", "lone": ""}),
    ("t.txt", "a\t1\nb\t2\n", "", TWO),
    ("t.txt", "a;1\nb;2\n", "", TWO),
    ("t.txt", "a=1\nb = 2\n", "", TWO),
    ("t.txt", '{\n "a": "1",\n "b": "2"\n}', "", TWO),
    ("t.txt", '{"key":"a","value":"1"}\n{"key":"b","value":"2"}\n', "", TWO),
    ("t.txt", "[::1] local\n", "", {"[::1]": "local"}),
    ("t.txt", "YQ==\nYWI=\n", "", {"YQ==": "", "YWI=": ""}),
    ("t.txt", "A=db\nB=\nC=\n", "", {"A": "db", "B": "", "C": ""}),
    ("t.txt", "# cities\nNY\tNew York\n", "", {"NY": "New York"}),
    ("t.txt", "a x, y\nb x, y, z\n", "", {"a": "x, y", "b": "x, y, z"}),
    ("t.csv", "id,n\na,1\nID,N\nb,2\n", "--header", TWO),
    ("t.csv", '"Écrit\u00a0\n",2023,2024\na,0,1\n', "--key éCRIT --value 2024", {"a": "1"}),
    ("t.csv", "\ufeffa,1\nb,2\n", "--encoding bytes", TWO),
    ("t.csv.gz", gzip.compress(b"a,1\nb,2\n") + bytes(9), "", TWO),
    ("t.list", "two words\n#tag\n", "", {"two words": "", "#tag": ""}),
    ("t.env", "# note\nexport A=x=y # note\nB = \"p\\n\\\"q # r\"\nC='\\n\nz'\nD=\nE=a#b\n", "",
     {"A": "x=y", "B": 'p\n"q # r', "C": "\\n\nz", "D": "", "E": "a#b"}),
    ("t", "Ann x\n#note\n  y\n", "--format postfix", {"ann": "x  y"}),
    ("t", "Ann x\n", "--format postfix --fold-case no", {"Ann": "x"}),
    ("t.json", '[{"id":7,"n":"x"}]', "--key id", {"7": {"id": 7, "n": "x"}}),
    ("t.json", '[{"id":7,"n":"x"}]', "--key ID --value n", {"7": "x"}),
    ("t.json", '[{"id":7,"n":1,"m":2}]', "--key id --value m,n", {"7": {"m": 2, "n": 1}}),
    ("t.json", '{"v":[1],"r":{"s":[{"key":"a","value":"1"}]},"w":0}', "--records r.s", {"a": "1"}),
    ("t.json", '{"a":{"n":"1"},"b":{"n":"2"}}', "--value n", TWO),
    ("t.json", '{"\\ud83d\\ude00":"\\u00e9\\/"}', "", {"😀": "é/"}),
    ("t.jsonl", '{"key":"a","value":"1"}\r\n\r\n{"value":"2","key":"b"}', "", TWO),
]

FAILS = [
    ("t.csv", 'x1,4\nx2,"open', "", [":2: quote never closed"]),
    ("t.csv", "x1,4\nx2\nx3,5\n", "", [":2: line 2 has 1 column, not 2"]),
    ("t.txt", "x1,4\nx2\nx3,5\n", "", [":2: line 2 has 1 column, not 2"]),
    ("t.csv", 'a,"1\n\n"\r\nb\n', "", [":4: line 4 has"]),
    ("t.csv", "x1,4\n,5\n", "", [":2: empty key"]),
    ("t.tsv", "x1\t4\nx1\t5\n", "", [":2: ", "'x1'", "lines 1 and 2", "duplicates"]),
    ("t.tsv", "".join(f"{n % 50000}\t{n}\n" for n in range(100000)), "", ["lines 1 and 50001"]),
    ("t.csv", "a,1\nA,2\n", "--fold-case ascii", ["lines 1 and 2"]),
    ("t.csv", b"caf\xe9,4\n", "", [":1: ", "not UTF-8", "encoding"]),
    ("t.csv", b"a,1\r\n" * 100000 + b"b,\xc3", "", [":100001: ", "not UTF-8"]),
    ("t.csv", "a,1\nb,2".encode("utf-16") + b"x", "", [":2: ", "not UTF-16"]),
    ("t.csv", "a,1\nb,2\n".encode("utf-16-le"), "", ["byte-order mark", "encoding"]),
    ("t.csv", b"a,\xff,b\n", "--encoding bytes", [":1: ", "JSON"]),
    ("t.csv", b"a,\xff\n", "--encoding bytes --duplicates all", [":1: ", "duplicates"]),
    ("t.csv", "a;1,5\nb;2,5\n", "", ["','", "';'", "delimiter"]),
    ("t.csv", 'a,"x"y\n', "", [":1: ", "quotes"]),
    ("t.csv", "sku,qty\nx1,4\n", "--key skew", ["'skew'", "'sku' 'qty'"]),
    ("t.csv", "a,1\n", "--value 3", ["column 3"]),
    ("t.csv", "id,n,n\na,1,2\n", "--header", ["two columns are named 'n'"]),
    ("t.csv", "Title,\nid,n\na,1\n", "--header", [":2: ", "title"]),
    ("t.tsv", "a,1\nb,2\n", "", ["no tab", "format"]),
    ("t.txt", "FR France, Republic\n", "", ["csv or text", "format"]),
    ("t.txt", "postmaster root,admin\nabuse root,security\n", "", ["csv or text"]),
    ("t.txt", "# cities\nNew York,NY\nSan Jose,CA\n", "", ["csv or text"]),
    ("t.txt", "New York\t1\nBoston\t2\n# end\n", "", ["tsv or text"]),
    ("t.txt", "".join(f"host{n}\n" for n in range(50000)) + "late REJECT\n", "", [":50001: ", "format"]),
    ("t.txt", '[["a",1]]', "", ["an object for each record"]),
    ("t.csv", '\n<HTML lang="en">\n', "", ["web page"]),
    ("t.csv", "id,x,y\na,1,2\nid,y,x\nb,3,4\n", "--header", [":3: ", "another order"]),
    ("t.json", '[{"id":1,"a":1}]', "--key id --value a,typo", ["no record has a member 'typo'"]),
    ("t.env", "A=1\nB\n", "", [":2: ", "'='"]),
    ("t.env", 'A=1\nB="x\nC=2\n', "", [":2: quote never closed"]),
    ("t.env", "A=1\n", "--key 2", ["no columns"]),
    ("t.postfix", " a b\n", "", [":1: ", "continues none"]),
    ("t.postfix", "a b\nc\n", "", [":2: ", "no value"]),
    ("t.json", '{"a":1,"\\u0061":2}', "", ["duplicate key 'a'"]),
    ("t.json", '{\n"a":1,\n}', "", [":3: invalid JSON"]),
    ("t.json", '{"a":01}', "", [":1: invalid JSON"]),
    ("t.json", '{"a":[1,2', "", ["truncated"]),
    ("t.json", '{"a":"\\ud800"}', "", ["surrogate"]),
    ("t.json", '{"a":1}\n{"b":2}', "", [":2: ", "jsonl"]),
    ("t.json", '{"rows":[{"id":1}]}', "--key id", ["records", "'rows'"]),
    ("t.json", '{"rows":[]}', "--records row", ["no member 'row'"]),
    ("t.jsonl", '{"key":"a"}\n{"id":"b"}\n', "", [":2: ", "no member 'key'"]),
    ("t.jsonl", '{"key":null}\n', "", [":1: ", "string or a number"]),
    ("t.jsonl", '{"key":"a","key":"b"}\n', "", ["two members"]),
    ("t.xlsx", workbook(), "", [".xlsx", "export it as CSV"]),
    ("t.csv", workbook(), "", [".xlsx", "export it as CSV"]),
    ("t.dat", bytes(range(256)), "", ["binary", "export it as CSV"]),
    ("t.csv.gz", gzip.compress(b"a,1\n")[:-1], "", ["truncated"]),
    ("t.csv.gz", gzip.compress(b"a,1\n")[:-8] + bytes(8), "", ["cannot unpack"]),
    ("t.csv.zst", zstd(b"a,1\n")[:-1], "", ["truncated"]),
    ("t.cdb", "a,1\n", "", ["not a cdb file"]),
]


@pytest.mark.parametrize("name, content, flags, entries", LOADS, ids=range(len(LOADS)))
def test_loads(file, name, content, flags, entries):
    assert dump(file(name, content), *flags.split()) == entries


@pytest.mark.parametrize("name, content, flags, causes", FAILS, ids=range(len(FAILS)))
def test_fails(file, name, content, flags, causes):
    message = refusal(file(name, content), *flags.split())
    assert all(cause in message for cause in [name, *causes]), message


def test_values_keep_their_text(serve, file):
    daemon = serve(file("n.json", '{"a":9007199254740993,"b":1.10,"c":null,"d":1e999,"e":[ 1, "x y" ]}'),
                   file("z.json", '{"a":"x\\u0000y"}'), file("p.postfix", "Ann x\n#note\n  y\n"))
    assert daemon.ask("MGET n a b c d e").split("\n") == [
        "OK 9007199254740993", "OK 1.10", "OK null", "OK 1e999", 'OK [1,"x y"]']
    assert daemon.http("/v1/tables/n/keys/c").json == {"key": "c", "found": True, "value": None}
    assert daemon.ask("GET z a") == "OK64 eAB5"
    assert daemon.ask("MGET p ann ANN") == "OK x  y\nOK x  y"
    assert daemon.http("/v1/tables/p/keys/ANN").json["key"] == "ANN"


def test_folded_keys_of_any_length_in_one_batch(serve, file):
    keys = ["k" * size for size in range(1, 4097, 65)]
    daemon = serve("--fold-case", "ascii", file("t.tsv", {key: len(key) for key in keys}))
    assert daemon.ask("MGET t " + " ".join(keys).upper()).split("\n") == [f"OK {len(key)}" for key in keys]


@pytest.mark.parametrize("engine", ENGINES)
def test_an_empty_table_serves_misses(serve, file, engine):
    assert serve("--engine", engine, "--min-keys", "0", file("t.tsv", "")).ask("GET t a") == "MISS"


def test_check_tells_what_it_understood(file):
    path = file("t.csv.gz", gzip.compress("Prices\n\nSKU;Price\nx2;5\nx1;4,50\n".encode("utf-16")))
    report = run(PHFD, "--check", "--key", "sku", path).stdout
    for fact in ("format csv", "UTF-16LE", "gzip", "delimiter ';'", "key 'SKU', value 'Price'",
                 "2 read, 3 skipped", "skipped the title 'Prices'", "'x1' -> '4,50'"):
        assert fact in report


def test_likely_mistakes_are_pointed_out(file):
    assert "has ';' too" in run(PHFCTL, "dump", file("t.csv", "a;1,5\nb;2,5\nc;3,5;x\n")).stderr
    assert "dropped '#fff'" in run(PHFCTL, "dump", file("t.env", "colour = #fff\n")).stderr
    assert "skipped '#general'" in run(PHFCTL, "dump", file("t.txt", "#general\nlobby\n")).stderr
    assert "looks like a title" in run(PHFCTL, "dump", file("t.csv", "Report,\nx1,4\n")).stderr
    assert "column 3 is always empty" in run(PHFCTL, "dump", file("t.csv", "x1,4,\nx2,5,\n")).stderr
    path = file("t.csv", "product,stock\nx1,4\n")
    assert "header = yes" in run(PHFCTL, "dump", path).stderr
    assert run(PHFCTL, "dump", "--no-header", path).stderr == ""
    assert run(PHFCTL, "dump", file("t.csv", "x1,4\nx2,5\n")).stderr == ""
