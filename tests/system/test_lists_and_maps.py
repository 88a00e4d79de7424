"""The limits of each format, rows at the end of the window, and the folding of case."""

import random
import subprocess

import pytest

from harness import PHFCTL, dump, refusal, run

TWO = {"a": "1", "b": "2"}
ROWS = {"aliases": "{}: {}\n", "nginx": "{} {};\n", "properties": "{}={}\n", "yaml": "? {}\n: {}\n"}


@pytest.mark.parametrize("name", ROWS)
def test_the_limits_hold_in_each_format(file, name):
    row = ROWS[name].format
    assert dump(file("t", row("k" * 4096, "v" * (16 << 20))), "--format", name) == {"k" * 4096: "v" * (16 << 20)}
    for key, value, limit in [("k" * 4097, "v", "4 KiB"), ("k", "v" * (16 << 20) + "v", "16 MiB"),
                              ("k", "v" * (35 << 20), "34 MiB")]:
        assert limit in refusal(file("t", row(key, value)), "--format", name)


def test_a_long_name_in_a_hosts_file_is_refused(file):
    assert "4 KiB" in refusal(file("t", "::1 " + "k" * 4097), "--format", "hosts")


@pytest.mark.parametrize("delimiter, escapes", [("\t", True), (",", True), ("<=|=>", False)])
def test_rows_are_split_the_same_wherever_the_window_ends(file, delimiter, escapes):
    chance = random.Random(1)
    rows = {f"k{n}": "".join(chance.choices('ab\\"\n\t,<=|> #', k=chance.randrange(40))) for n in range(60000)}

    def write(value):
        if delimiter == "\t":
            return "".join("\\" + c if c in "\\\n\t #" else c for c in value)
        return '"' + (value.replace("\\", "\\\\").replace('"', '\\"') if escapes else value.replace('"', '""')) + '"'

    path = file("t.csv",
                "".join(f'{key}{delimiter}{write(value)}{delimiter}x # "{key}\n' for key, value in rows.items()))
    assert dump(path, "--delimiter", delimiter, "--escapes" if escapes else "--no-escapes", "--comments", "#",
                "--value", "2") == rows


@pytest.mark.parametrize("start, flag", [(b"", "--long=31"), (b"\x5e\x2a\x4d\x18\x02\0\0\0xy", "-3")])
def test_zstd_with_a_long_window_or_a_skippable_frame(file, start, flag):
    packed = subprocess.run(["zstd", flag], input=b"a,1\nb,2\n", capture_output=True, check=True).stdout
    assert dump(file("t.csv.zst", start + packed)) == TWO


def test_mail_tables_ignore_case_in_every_script(serve, file, tmp_path):
    path = file("a.postfix", "Ärger@example.org 1\nΣΟΦΟΣ 2\nstrasse 3\n" + "Ⱥ" * 2048 + " 4\n")
    run(PHFCTL, "build", path, "-o", tmp_path / "b.phf")
    run(PHFCTL, "build", file("c.postfix", "strasse 3\n"), "-o", tmp_path / "c.phf")
    daemon = serve(path, "b.phf", "c.phf")
    for table in "ab":
        keys = f"ärger@example.org ÄRGER@example.org σοφος Straße {'Ⱥ' * 2048} arger@example.org"
        assert daemon.ask(f"MGET {table} {keys}").split("\n") == ["OK 1", "OK 1", "OK 2", "OK 3", "OK 4", "MISS"]
    assert daemon.ask("GET c Straße") == "OK 3"
