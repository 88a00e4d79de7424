"""Every word of Debian's wamerican-insane, with its line number."""

import re
from urllib.parse import quote

import pytest

from harness import ENGINES, WORDS


@pytest.fixture(scope="module")
def words():
    words = WORDS.read_text().splitlines()
    assert len(words) > 660000
    return words


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.exhaustive
def test_every_word_is_right_and_as_many_others_miss(serve, file, words, engine):
    numbers = [str(number) for number in range(1, len(words) + 1)]
    absent = [word + "~" for word in words]
    daemon = serve("--engine", engine, file("w.tsv", dict(zip(words, numbers))))

    replies = daemon.talk("".join(f"GET w {key}\n" for key in words + absent).encode()).decode()
    assert replies.split("\n") == [f"OK {number}" for number in numbers] + ["MISS"] * len(absent) + [""]

    table = daemon.tables()["w"]
    assert (table["engine"], table["hits"], table["misses"]) == (engine, len(words), len(words))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_every_word_over_http(serve, file, words):
    numbers = [str(number) for number in range(1, len(words) + 1)]
    absent = [word + "~" for word in words]
    daemon = serve(file("w.tsv", dict(zip(words, numbers))))
    requests = "".join(f"GET /v1/tables/w/keys/{key if key.isascii() else quote(key)} HTTP/1.1\r\nHost: x\r\n\r\n"
                       for key in words + absent)
    replies = daemon.talk(requests.encode(), "http").decode()
    assert replies.count("HTTP/1.1 200 ") == replies.count("HTTP/1.1 404 ") == len(words)
    assert "".join(re.findall(r"\{[^}]*\}", replies)) == (
        "".join(f'{{"key":"{word}","found":true,"value":"{number}"}}' for word, number in zip(words, numbers))
        + "".join(f'{{"key":"{key}","found":false}}' for key in absent))
