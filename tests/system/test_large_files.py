"""Files that are large enough to be read, staged and built on several threads."""

import gzip
import random

import pytest

from harness import MIB, PHFCTL, dump, run
from test_incremental import text


@pytest.mark.threads
@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)], ids=["plain", "gzip"])
@pytest.mark.exhaustive
def test_rows_and_errors_pass_through_the_threads_in_order(file, pack):
    draw = random.Random(1)
    rows = {f"ключ{n}": draw.randbytes(draw.randrange(1, 60)).hex() for n in range(150000)}
    rows |= {"large": "v" * 200000, "after": "it"}
    lines = text(rows).encode()
    assert dump(path := file("t.tsv", pack(lines))) == rows and path.stat().st_size > 4 * MIB
    for tail, error in [(b"bad\t\xff\n", "t.tsv:150003: this line is not UTF-8"),
                        ("ключ140000\tagain\n".encode(), "on lines 140001 and 150003")]:
        assert error in run(PHFCTL, "dump", file("t.tsv", pack(lines + tail)), status=1).stderr
    early = file("t.tsv", pack(b"a\tb\nc\td\n" * 40000 + b"\tno key\n" + lines))
    assert "t.tsv:80001: empty key" in run(PHFCTL, "dump", early, status=1).stderr


def test_pages_that_the_table_takes_over_from_the_bins_leave_no_trace(file, tmp_path):
    """Values this large are padded apart, and the padding must be zeros."""
    rows = {f"key{n}": f"{n:07}" * 1001 for n in range(14000)}
    run(PHFCTL, "build", file("t.tsv", rows), "-o", tmp_path / "t.phf")
    assert dump(tmp_path / "t.phf") == rows
