"""Past a limit, a file is refused at its line within a memory cap; just under it, it loads."""

import gzip
import os
import resource

import pytest

from harness import MIB, PHFCTL, PHFD, SANITIZED, dump, run


def check_capped(path, *flags):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (200 * MIB, 200 * MIB))

    # The sanitizer reserves terabytes of addresses, so it must do its own capping.
    capped = {**os.environ, "ASAN_OPTIONS": os.environ["ASAN_OPTIONS"] + ":hard_rss_limit_mb=800"}
    return run(PHFD, "--check", *flags, path, status=1, env=capped, preexec_fn=None if SANITIZED else cap).stderr


@pytest.mark.parametrize("name, start, filler, cause", [
    ("t.csv", b'a,1\nb,"', b"more,text\n", "quote never closed"),
    ("t.csv", b"a,1\nb,", b"x", "limit of 34 MiB"),
    ("t.csv", b"a,1\nb", b",", "limit of 16384 columns"),
    ("t.tsv", b"a\t1\n", b"x", "limit of 34 MiB"),
    ("t.txt", b"a 1\nb ", b"x", "limit of 34 MiB"),
    ("t.list", b"a\n", b"x", "limit of 34 MiB"),
    ("t.env", b'a=1\nb="', b"c=2\n", "quote never closed"),
    ("t.postfix", b"a 1\nb 2\n", b" more\n", "limit of 34 MiB"),
    ("t.json", b'{"a":1,\n"b":"', b"x", "limit of 16 MiB"),
    ("t.json", b'{"a":1,\n"b":"', b"\\n", "limit of 16 MiB"),
    ("t.json", b'{"a":1,\n"b":[', b"1,", "limit of 16 MiB"),
    ("t.json", b'{"a":1,\n"b":', b"[", "nesting limit of 512"),
    ("t.jsonl", b'{"key":1}\n{', b'"":1,', "limit of 16 MiB"),
])
@pytest.mark.exhaustive
@pytest.mark.sanitizer_aware
def test_four_gigabytes_without_an_end(file, name, start, filler, cause):
    endless = gzip.compress(start) + gzip.compress(filler * (4 * MIB // len(filler))) * 1024
    message = check_capped(file(name + ".gz", endless))
    assert f"{name}.gz:2: " in message and cause in message


@pytest.mark.parametrize("name, template", [("t.tsv", "a\t1\n%s\t%s\n"), ("t.csv", 'a,1\n%s,"%s"\n'),
                                            ("t.env", "a=1\n%s='%s'\n"), ("t.json", '{"a":"1",\n"%s":"%s"}')])
def test_keys_and_values_at_their_limits(file, name, template):
    key, value = "k" * 4096, "v" * (16 * MIB)
    assert dump(file(name, template % (key, value))) == {"a": "1", key: value}
    assert f"{name}:2: the key has 4097 bytes" in check_capped(file(name, template % (key + "k", "v")))
    assert f"{name}:2: " in (message := check_capped(file(name, template % ("k", value + "v"))))
    assert "16 MiB" in message


def test_the_largest_value_survives_the_longest_escapes(file):
    line = '{"key":"k","value":"%s"}\n' % ("\\u0001" * (16 * MIB))
    assert run(PHFCTL, "dump", file("t.jsonl", line)).stdout == line


def test_nesting_at_its_limit(file):
    assert run(PHFD, "--check", file("t.json", '{"a":%s}' % ("[" * 511 + "]" * 511))).stdout.endswith("1 table\n")
    assert "nesting" in check_capped(file("t.json", '{"a":%s}' % ("[" * 512 + "]" * 512)))


def test_an_array_of_duplicates_is_a_value_too(file):
    path = file("t.tsv", "".join(f"k\t{n}{'v' * MIB}\n" for n in range(17)))
    assert "t.tsv:16: " in check_capped(path, "--duplicates", "all")
