"""The printed parameters, put into each paper's formula here, give the printed slots."""

import json
import random

import pytest

from harness import PHFCTL, TOP, WORDS, run

MONTHS = [49625, 50147, 58581, 50647, 58567, 49621, 50626, 55257, 50627, 55013, 58579, 49640]
SPRUGNOLI = [17, 138, 173, 294, 306, 472, 540, 551, 618]
ATICI = [41, 614, 9958, 11125, 99987]


def solve(method, keys, *flags):
    answer = json.loads(run(PHFCTL, "solve", method, "--json", *flags, "-",
                            input="\n".join(map(str, keys))).stdout)
    assert answer["method"] == method and len(set(answer["slots"])) == len(keys)
    assert 0 <= min(answer["slots"]) and max(answer["slots"]) < answer["size"]
    return answer


def two_level(cell):
    def slot(x, first):
        bucket = first["buckets"][cell(x, first, first)]
        return bucket["offset"] + cell(x, bucket, first)
    return slot


def recursive(x, f):
    q = f["q"]
    for j, d in zip(reversed(range(len(f["d"]))), f["d"]):
        n = (q * q if "r" in f else q) ** 2**j
        x = (x % n + d * (x // n)) % n
    if "c" in f:
        return sum(c < x for c in f["c"]) + sum(c <= x for c in f["c"])
    return x // q if f["r"] < 0 else (x // q * f["r"] + x) % q


def with_cut(w, f):
    return (w + f["s"] + (f["r"] if w > f["cut"] else 0)) // f["N"]


FORMULAS = {
    "fks": two_level(lambda x, f, first: (f["a"] * x + f["b"]) % first["p"] % f["m"]),
    "fks-prime": two_level(lambda x, f, _: sum(a * (x // f["m"]**i) for i, a in enumerate(f["a"])) % f["m"]),
    "recursive": recursive,
    "quotient": lambda w, f: (w + f["s"]) // f["N"],
    "quotient-cut": with_cut,
    "quotient-cut-fast": with_cut,
    "remainder": lambda w, f: (f["d"] + w * f["q"]) % f["M"] // f["N"],
}


@pytest.mark.parametrize("method", FORMULAS)
def test_parameters_give_the_slots(method):
    rng = random.Random(method)
    for count, bound in [(1, 1), (2, 2), (3, 10), (8, 1000), (11, 2**32), (20, 2**60)]:
        keys = rng.sample(range(bound), count)
        answer = solve(method, keys)
        assert answer["slots"] == [FORMULAS[method](key, answer["parameters"]) for key in keys]


def test_the_papers_examples():
    assert solve("recursive", ATICI, "--universe", 10**5)["parameters"] == {"q": 11, "d": [0, 1, 1], "c": [3, 7]}
    affine = solve("recursive", ATICI, "--size", 12)
    assert affine["parameters"] == {"q": 11, "d": [0, 1], "r": 1}
    assert affine["slots"] == [recursive(key, affine["parameters"]) for key in ATICI]
    assert solve("quotient", SPRUGNOLI)["parameters"] == {"N": 64, "s": 25}
    assert solve("quotient-cut-fast", SPRUGNOLI)["parameters"] == {"N": 72, "s": -7, "cut": 306, "r": -35}
    assert solve("remainder", MONTHS)["size"] == 12
    assert "h(w) = floor((w + 3) / 5)" in run(PHFCTL, "solve", "quotient", 1, 3, 8, 14, 17, 23).stdout


def test_mincycle_is_minimal():
    words = [line.split()[2] for line in (TOP / "tests/data/sager-256.txt").read_text().splitlines()[2:]]
    answer = solve("mincycle", words)
    g, half = answer["parameters"]["g"], answer["parameters"]["R"] // 2
    assert answer["size"] == 256 and "seed" not in answer["parameters"]
    assert answer["slots"] == [(len(w) + sum(w[::3]) + g[sum(w[::2]) % half] + g[sum(w[1::2]) % half + half])
                               % 256 for w in map(str.encode, words)]

    dictionary = WORDS.read_text().split()
    for keys in (dictionary[300000:301000], dictionary[::663][:1000], dictionary[:767], ["one"]):
        assert solve("mincycle", keys)["size"] == len(keys)


@pytest.mark.parametrize("words, cause", [
    ("fks 1 2 01", "duplicate key 1"), ("mincycle a b a", "duplicate key 'a'"),
    ("recursive --size 2 1 2 3", "too small"), ("quotient --size 9 " + " ".join(map(str, SPRUGNOLI)), "needs 11"),
    ("recursive --universe 5 5", "not below"), ("fks x", "not an unsigned integer"),
    (f"remainder {2**64}", "overflow"), (f"fks {2**64 - 1}", "overflow"), (f"quotient 1 {2**60}", "overflow"),
    (f"mincycle --size {2**40} a", "overflow"), ("fks -", "not 0"),
    ("remainder --size 40 " + " ".join(str(n**7) for n in range(40)), "bounded search"),
    (f"quotient 0 1 {10**15 + 37} {10**15 + 38} {2**59} {2**59 + 1}", "bounded search"),
])
def test_hard_input_gets_a_clear_error(words, cause):
    assert cause in run(PHFCTL, "solve", *words.split(), input="", status=1).stderr


def test_keys_that_are_far_apart_get_a_function_that_is_right():
    keys = [0, 10**15 + 37, 2**59]
    found = json.loads(run(PHFCTL, "solve", "quotient", "--json", *keys).stdout)
    assert found["slots"] == [(key + found["parameters"]["s"]) // found["parameters"]["N"] for key in keys]
    assert len(set(found["slots"])) == len(keys) and max(found["slots"]) < found["size"]
