"""The system's own description and the word list, against an independent reading."""

import shlex
from pathlib import Path

from harness import WORDS, dump


def test_os_release_env():
    path = Path("/usr/lib/os-release")
    assert dump(path) == dict(word.split("=", 1) for word in shlex.split(path.read_text(), comments=True))


def test_word_list():
    assert dump(WORDS) == dict.fromkeys(WORDS.read_text().splitlines(), "")
