"""The rules of docs/data/files.md that take more than one file and its table, which are in the corpus."""

import gzip

import pytest

from harness import ENGINES, PHFCTL, PHFD, run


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
