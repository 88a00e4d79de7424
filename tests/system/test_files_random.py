"""Random tables, written by Python in each format, read back equal. They span several reads."""

import base64
import csv
import gzip
import io
import json
import random
import subprocess

import pytest

from harness import PHFCTL, dump, run

WORD = "abcXYZ019_é漢😀"
LINE = WORD + " ,;|#='\\$"
ANY = LINE + '"\t\n\r'


def delimited(delimiter, quoting):
    def write(table, end):
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, quoting=quoting).writerows(table.items())
        return out.getvalue()
    return write


def lines(template, convert=str):
    return lambda table, end: "".join(template % (k, convert(v)) + end for k, v in table.items())


def env_quoted(value):
    for plain, escaped in [("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r")]:
        value = value.replace(plain, escaped)
    return value


# Flags, the alphabets of keys and values, and the writer.
FORMATS = {
    "comma": ("--format csv --no-trim", ANY, ANY, delimited(",", csv.QUOTE_MINIMAL)),
    "semicolon": ("--format csv", ANY, ANY, delimited(";", csv.QUOTE_ALL)),
    "quoted tsv": ("--format tsv --quotes --no-trim", ANY, ANY, delimited("\t", csv.QUOTE_MINIMAL)),
    "tsv": ("--format tsv", LINE, LINE, lines("%s\t%s")),
    "text": ("--format text", WORD, LINE, lines("%s \t%s")),
    "env": ("--format env", WORD, ANY, lines('export %s="%s"', env_quoted)),
    "list": ("--format list", LINE, "", lines("%s%s")),
    "postfix": ("--format postfix --fold-case no", WORD, LINE, lines("%s\n# note\n %s")),
    "json": ("--format json", ANY + "\0", ANY + "\0", lambda table, end: json.dumps(table, indent=1)),
    "jsonl": ("--format jsonl", ANY, ANY, lambda table, end: "".join(
        json.dumps({"key": k, "value": v}, ensure_ascii=False) + end for k, v in table.items())),
}


def text(rng, alphabet):
    if not alphabet:
        return ""
    return rng.choice(WORD) + "".join(rng.choices(alphabet, k=rng.randrange(40))) + rng.choice(WORD)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.exhaustive
def test_text_formats(file, name):
    flags, key_alphabet, value_alphabet, write = FORMATS[name]
    rng = random.Random(name)
    for rows, end, encoding, pack in [(1, "\n", "utf-8", bytes), (30, "\r", "utf-8-sig", bytes),
                                      (12000, "\r\n", "utf-8", bytes), (6000, "\n", "utf-16", gzip.compress)]:
        table = {text(rng, key_alphabet): text(rng, value_alphabet) for _ in range(rows)}
        assert dump(file("t", pack(write(table, end).encode(encoding))), *flags.split()) == table


def test_binary_tables_survive_cdb_dump_and_snapshot(file, tmp_path):
    def member(entry, name):
        return entry[name].encode() if name in entry else base64.b64decode(entry[name + "_base64"])

    rng = random.Random(1)
    table = {rng.randbytes(rng.randint(1, 20)): rng.randbytes(rng.randrange(100)) for _ in range(8000)}
    subprocess.run(["cdb", "-c", tmp_path / "t"], check=True, input=b"".join(
        b"+%d,%d:%s->%s\n" % (len(k), len(v), k, v) for k, v in table.items()) + b"\n")
    dumped = run(PHFCTL, "dump", tmp_path / "t").stdout
    entries = [json.loads(line) for line in dumped.split("\n")[:-1]]
    assert [(member(entry, "key"), member(entry, "value")) for entry in entries] == sorted(table.items())
    run(PHFCTL, "build", file("again", dumped), "-o", tmp_path / "t.phf")
    assert run(PHFCTL, "dump", tmp_path / "t.phf").stdout == dumped
