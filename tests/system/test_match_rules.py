"""Each kind of matching against a brute-force reading of its rule, on seeded random tables."""

import ipaddress
import itertools
import json
import random

import pytest

from harness import PHFCTL, run

SEEDS = range(6)


def answers(daemon, table, keys):
    """For each key, the row and the value, or None."""
    results = []
    for start in range(0, len(keys), 2000):
        results += daemon.http(f"/v1/tables/{table}/lookup", "POST", {"keys": keys[start:start + 2000]}).json["results"]
    return [(result["matched"], result["value"]) if result["found"] else None for result in results]


@pytest.fixture
def check(serve, file, tmp_path):
    """Serves the rows from the file, from its snapshot and from its dump, and compares each with the rule."""
    def compare(rows, flags, keys, rule):
        path = file("t.jsonl", "".join(json.dumps({"key": key, "value": value}) + "\n" for key, value in rows))
        run(PHFCTL, "build", *flags, path, "-o", tmp_path / "s.phf")
        file("d.jsonl", run(PHFCTL, "dump", *flags, path).stdout)
        daemon, restored = serve(*flags, path, "d.jsonl"), serve("s.phf")
        expected = [rule(key) for key in keys]
        for server, table in [(daemon, "t"), (daemon, "d"), (restored, "s")]:
            assert list(zip(keys, answers(server, table, keys))) == list(zip(keys, expected))
            assert server.tables()[table]["digest"] == daemon.tables()["t"]["digest"]
        assert any(expected)

    return compare


def nested_intervals(chance, low, high, count):
    """Ranges that nest or lie apart. Their ends crowd around a few places, among them both ends of the space."""
    places = [low, high, *(chance.randint(low, high) for _ in range(6))]
    points = [min(max(chance.choice(places) + chance.randint(-20, 20), low), high) for _ in range(300)]
    kept = set()
    for _ in range(count):
        a, b = sorted(chance.sample(points, 2))
        if all(b < c or d < a or (c <= a and b <= d) or (a <= c and d <= b) for c, d in kept):
            kept.add((a, b))
    return sorted(kept)


def edges(intervals, low, high):
    return sorted({n + step for pair in [*intervals, (low, high)] for n in pair for step in (-1, 0, 1)
                   if low <= n + step <= high})


def narrowest(rows, number):
    holding = [(last - first, name, value) for first, last, name, value in rows if first <= number <= last]
    _, name, value = min(holding, default=(0, None, None))
    return None if value is None else (name, value)


@pytest.mark.parametrize("seed", SEEDS)
def test_range(check, seed):
    chance, low, high = random.Random(seed), -2**63, 2**63 - 1
    intervals = nested_intervals(chance, low, high, 30 * 3**seed)
    rows = [(a, b, f"{a}-{b}", f"v{chance.randrange(5)}") for a, b in intervals]
    chance.shuffle(rows)
    keys = [chance.choice(["{}", "{:030}"]).format(n) for n in edges(intervals, low, high)]
    check([row[2:] for row in rows], ["--match", "range"], keys, lambda key: narrowest(rows, int(key)))


def address_name(kind, first, last):
    networks = list(itertools.islice(ipaddress.summarize_address_range(kind(first), kind(last)), 2))
    if first == last:
        return str(kind(first))
    return str(networks[0]) if len(networks) == 1 else f"{kind(first)}-{kind(last)}"


@pytest.mark.parametrize("seed", SEEDS)
def test_ip(check, seed):
    chance, rows, keys = random.Random(seed), {}, []
    for kind, bits in [(ipaddress.IPv4Address, 32), (ipaddress.IPv6Address, 128)]:
        high = 2**bits - 1
        if seed % 2:
            intervals = nested_intervals(chance, 0, high, 40 * seed**2)
        else:
            places = [0, high, *(chance.randint(0, high) for _ in range(20))]
            masks = [2**chance.choice([*range(8), *range(bits - 12, bits + 1)]) - 1 for _ in range(100 * seed + 20)]
            intervals = sorted({(n & ~mask, n | mask) for mask in masks for n in [chance.choice(places) ^ mask // 3 * 2]
                                if n <= high})
        rows[bits] = [(a, b, address_name(kind, a, b), chance.choice([None, "x", "y", "z"])) for a, b in intervals]
        spellings = ["{0}", "::ffff:{0}"] if bits == 32 else ["{0}", "{0.exploded}", "[{0}]", "{0}%eth0"]
        keys += [chance.choice(spellings).format(kind(n)).upper() for n in edges(intervals, 0, high)]
    lines = [(name, value) if value else ("!" + name, "") for *_, name, value in rows[32] + rows[128]]
    chance.shuffle(lines)

    def rule(key):
        address = ipaddress.ip_address(key.strip("[]").partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        return narrowest(rows[address.max_prefixlen], int(address))

    check(lines, ["--match", "ip"], keys, rule)


def test_ranges_may_cross_only_if_their_values_agree(serve, file):
    chance, refused = random.Random(1), 0
    daemon = serve("--match", "range", file("t.csv", "0,0,x\n"))
    for _ in range(150):
        rows = list({tuple(sorted(chance.choices(range(14), k=2))): chance.choice("xxxy") for _ in range(6)}.items())
        file("t.csv", "".join(f"{a},{b},{value}\n" for (a, b), value in rows))
        crossings = {(i + 1, k + 1) for (i, ((a, b), x)), (k, ((c, d), y)) in itertools.permutations(enumerate(rows), 2)
                     if a < c <= b < d and x != y}
        reply = daemon.ask("RELOAD")
        if crossings:
            refused += 1
            assert any(f"on line {i}" in reply and f"on line {k}" in reply for i, k in crossings), rows
            continue
        expected = [narrowest([(a, b, "", value) for (a, b), value in rows], n) for n in range(14)]
        found = answers(daemon, "t", [str(n) for n in range(14)])
        assert [hit and hit[1] for hit in found] == [hit and hit[1] for hit in expected], rows
    assert 30 < refused < 120


LABELS = ["a", "b", "ab"]
HOSTS = [".".join(labels) for count in range(1, 5) for labels in itertools.product(LABELS, repeat=count)]


def host_patterns(host, subdomains):
    """The rows that would match a host, the most specific first."""
    labels = host.split(".")
    yield host
    for parent in (".".join(labels[n:]) for n in range(1, len(labels))):
        yield "*." + parent
        if subdomains:
            yield parent


def first_row(rows, patterns):
    name = next((pattern for pattern in patterns if pattern in rows), None)
    return None if rows.get(name) is None else (name, rows[name])


def random_rows(chance, patterns, count):
    """The rows, where None is an exception, and the same as they might be written."""
    rows = {pattern: chance.choice([None, "x", "y", "z"]) for pattern in chance.sample(patterns, count)}
    written = [(chance.choice([name, name.upper(), name.replace("*.", ".")]), value) for name, value in rows.items()]
    return rows, [(name, value) if value else ("!" + name, "") for name, value in written]


@pytest.mark.parametrize("seed", SEEDS)
def test_domain(check, seed):
    chance, subdomains = random.Random(seed), seed % 2
    rows, lines = random_rows(chance, [*HOSTS, *("*." + host for host in HOSTS[:39]), "*"], 10 + 30 * seed)
    keys = [chance.choice([host, host.upper(), host + "."]) for host in [*HOSTS, "c", "a." * 1500 + "b"]]
    check(lines, ["--match", "domain", "--subdomains", "yes" if subdomains else "no"], keys,
          lambda key: first_row(rows, [*host_patterns(key.lower().rstrip("."), subdomains), "*"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_email(check, seed):
    chance, hosts, users = random.Random(seed), HOSTS[:20], ["u", "ü", "u+x", "u+x+y", "+x", "u+"]
    addresses = [f"{user}@{host}" for user in users for host in hosts]
    rows, lines = random_rows(chance, [*addresses[::3], *(user + "@" for user in users), *hosts, "*",
                                       *(mark + host for mark in ("@", "*.") for host in hosts)], 12 + 18 * seed)

    def rule(key):
        user, at, host = key.lower().rpartition("@")
        names = [user, user[:1] + user[1:].partition("+")[0]] if at else []
        return first_row(rows, [*(f"{name}@{host}" for name in names), *(["@" + host] if at else []),
                                *host_patterns(host, seed % 2), *(name + "@" for name in names), "*"])

    keys = [chance.choice([key, key.upper()]) for key in [*addresses, *hosts, "v@c", '"a@b"@a', "u+" * 1000 + "@a.b"]]
    check(lines, ["--match", "email", "--subdomains", "yes" if seed % 2 else "no"], keys, rule)


@pytest.mark.parametrize("seed", SEEDS)
def test_prefix(check, seed):
    chance, fold = random.Random(seed), str.lower if seed % 2 else str
    stems = ["".join(chance.choices("!0aA", k=4096)) for _ in range(4)]
    lengths = [*range(1, 140), 4095, 4096]
    rows = {fold(chance.choice(stems)[:chance.choice(lengths)]): f"v{n}" for n in range(5 * 3**seed)}
    keys = ["", *(stem[:length] + end for stem in stems for length in lengths[:-1] for end in ("", "a"))]
    check(rows.items(), ["--match", "prefix", "--fold-case", "ascii" if seed % 2 else "no"], keys,
          lambda key: first_row(rows, [fold(key)[:n] for n in range(len(key), 0, -1)]))


def test_addresses_are_accepted_exactly_as_python_accepts_them(serve, file):
    chance = random.Random(1)
    parts = ["0", "1", "9", "10", "99", "100", "255", "256", "999", "01", "1000", "", "a", "ffff", "12345", "/", "é"]
    keys = ["".join(chance.choices(parts, [9] * 7 + [1] * 10)[0] + chance.choices(marks, [40, 3, 1])[0]
                    for _ in range(count))[:-1]
            for marks, counts in [([".", ":", "x"], [3, 4, 4, 5]), ([":", "::", "."], [2, 5, 7, 8, 9])]
            for count in counts for _ in range(2000)]
    keys += [f"::{key}" for key in keys[::5]]

    def reply(key):
        try:
            return f"OK {ipaddress.ip_address(key).version}"
        except ValueError:
            return "ERR "

    keys = [key for key in keys if key and not key.startswith("::ffff:")]
    daemon = serve("--match", "ip", file("t.csv", "0.0.0.0/0,4\n::/0,6\n"))
    replies = [line[:4] for line in daemon.ask("\n".join(f"GET t {key}" for key in keys)).split("\n")]
    assert list(zip(keys, replies)) == [(key, reply(key)) for key in keys]
    assert min(replies.count(kind) for kind in ("OK 4", "OK 6", "ERR ")) > 1000
