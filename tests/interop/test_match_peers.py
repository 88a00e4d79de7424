"""Networks and names, against Tor's data, mmdblookup and nginx."""

import bisect
import ipaddress
import itertools
import json
import os
import random
import re

import pytest

from harness import PHFCTL, TOP, dump, refusal, run

GEOIP = TOP / "build/geoip"  # bootstrap unpacks Tor's files here


def tor_ranges(name, kind):
    rows = [line.split(",") for line in (GEOIP / name).read_text().splitlines() if line[0] != "#"]
    return [(*(int(end) if end.isdigit() else int(kind(end)) for end in row[:2]), row[2]) for row in rows]


def ask_all(daemon, table, keys):
    return daemon.ask("\n".join(f"GET {table} {key}" for key in keys)).split("\n")


@pytest.mark.parametrize("name, kind", [("geoip", ipaddress.IPv4Address), ("geoip6", ipaddress.IPv6Address)])
@pytest.mark.slow
def test_every_range_of_tor_is_right_at_its_ends(serve, name, kind):
    ranges = tor_ranges(name, kind)
    starts = [first for first, _, _ in ranges]
    daemon = serve("--match", "ip", "--key", "1,2", f"t={GEOIP / name}")
    numbers = sorted({n for first, last, _ in ranges for n in (first - 1, first, last, last + 1)})
    holders = [ranges[bisect.bisect_right(starts, n) - 1] for n in numbers]
    expected = [f"OK {code}" if first <= n <= last else "MISS" for n, (first, last, code) in zip(numbers, holders)]
    assert ask_all(daemon, "t", map(kind, numbers)) == expected and len(ranges) > 100000
    assert daemon.tables()["t"]["bytes"] <= len(ranges) * (24 if name == "geoip" else 48)
    assert daemon.tables()["t"]["warnings"] == []


def mmdblookup(path, address, *member):
    found = re.search(r'"(.*)" <utf8_string>',
                      run("mmdblookup", "-f", path, "-i", address, *member, status=None).stdout)
    return f"OK {found[1]}" if found else "MISS"


def make_mmdb(path, version, rows):
    run("perl", TOP / "tests/interop/make_mmdb.pl", path, version, input="".join(f"{row}\n" for row in rows))
    return path


def test_an_mmdb_file_agrees_with_mmdblookup(serve, tmp_path):
    chance = random.Random(1)
    ranges = [(kind, *row) for name, kind in [("geoip", ipaddress.IPv4Address), ("geoip6", ipaddress.IPv6Address)]
              for row in tor_ranges(name, kind)[1000::25]]
    path = make_mmdb(tmp_path / "t.mmdb", 6, (f"{kind(a)},{kind(b)},{code}" for kind, a, b, code in ranges))
    daemon = serve("--value", "country.iso_code", path)
    assert ask_all(daemon, "t", (kind(n) for kind, a, b, _ in ranges for n in (a, b))) == [
        f"OK {code}" for *_, code in ranges for _ in "ab"]
    keys = [kind(n) for kind, a, b, _ in chance.sample(ranges, 100) for n in (a - 1, a, b, b + 1)]
    expected = [mmdblookup(path, key, "country", "iso_code") for key in keys]
    assert ask_all(daemon, "t", keys) == expected and "MISS" in expected

    os.truncate(path, 100)
    assert "not a whole MaxMind database" in daemon.ask("RELOAD") and ask_all(daemon, "t", keys) == expected


def test_an_mmdb_file_may_keep_ipv4_under_the_mapped_prefix(tmp_path, monkeypatch):
    monkeypatch.setenv("NO_ALIASES", "1")
    path = make_mmdb(tmp_path / "t.mmdb", 6, ["::ffff:1.2.3.0,::ffff:1.2.3.255,AU"])
    assert dump(path, "--value", "country.iso_code") == {"1.2.3.0/24": "AU"}


def test_mmdb_records_become_json(file, tmp_path):
    path = make_mmdb(tmp_path / "t.mmdb", 4, ["10.0.0.0,10.0.0.255,é,full", "11.0.0.0,11.0.0.0,b"])
    extras = {"list": [1.1, 0.1], "single": 0.1, "on": True, "low": -7, "huge": 2**100, "raw": "/wA="}
    assert dump(path) == {"10.0.0.0/24": {"country": {"iso_code": "é"}, **extras},
                          "11.0.0.0": {"country": {"iso_code": "b"}}}
    assert dump(path, "--value", "country.iso_code, list.1") == {
        "10.0.0.0/24": {"country.iso_code": "é", "list.1": 0.1}, "11.0.0.0": {"country.iso_code": "b"}}
    assert dump(path, "--value", "low") == {"10.0.0.0/24": -7}
    assert "left out 1 network whose record has no member 'low'" in run(PHFCTL, "dump", "--value", "low", path).stderr
    assert "no record has the member 'lo'" in refusal(path, "--value", "lo")
    assert dump(path, "--value", "low", "--empty-value", "?") == {"10.0.0.0/24": -7, "11.0.0.0": "?"}

    whole = path.read_bytes()
    assert "not a whole" in refusal(file("loop.mmdb", bytes(7) + whole[7:]))
    chance = random.Random(2)
    for at in chance.sample(range(len(whole)), 150):
        damaged = file("d.mmdb", whole[:at] + bytes([chance.randrange(256)]) + whole[at + 1:])
        done = run(PHFCTL, "dump", damaged, status=None)
        assert done.returncode in (0, 1) and all(map(json.loads, done.stdout.split("\n")[:-1]))


def test_the_public_suffix_list_as_domains(serve):
    daemon = serve("--match", "domain", "t=/usr/share/publicsuffix/public_suffix_list.dat")
    found = daemon.http("/v1/tables/t/lookup", "POST", {"keys": ["a.b.co.uk", "a.b.ck", "www.ck", "a.公司.cn"]}).json
    assert [result.get("matched") for result in found["results"]] == ["co.uk", "*.ck", None, "xn--55qx5d.cn"]


def test_nginx_geo_and_hostnames(serve, nginx, file):
    chance = random.Random(3)
    networks = [ipaddress.ip_network((base + chance.getrandbits(12), width - chance.randrange(12)), strict=False)
                for base, width in [(10 << 24, 32), (0x2001 << 112, 128)] for _ in range(150)]
    addresses = [str(network[end] + step) for network in networks for end, step in [(0, -1), (0, 0), (-1, 0), (-1, 1)]]
    hosts = [".".join(labels) for count in (1, 2, 3, 4) for labels in itertools.product("abc", repeat=count)]
    geo = file("geo.conf", "geo $http_key $geo {\ndefault MISS;\n" + "".join(
        f"{network} g{n};\n" for n, network in enumerate(networks)) + "}\n")
    names = file("names.conf", "map $http_key $names {\nhostnames;\ndefault MISS;\n" + "".join(
        f"{chance.choice(['', '.', '*.'])}{host} n{n};\n" for n, host in enumerate(chance.sample(hosts[:39], 25)))
                 + "}\n")
    ask = nginx(f"include {geo}; include {names};", 'location /geo { return 200 "$geo"; } '
                'location /names { return 200 "$names"; }')
    daemon = serve(geo, names)
    for table, keys in [("geo", [*addresses, "::ffff:" + addresses[1]]), ("names", [*hosts, "A.B.C."])]:
        theirs = [ask(f"/{table}", key) for key in keys]
        assert [answer.removeprefix("OK ") for answer in ask_all(daemon, table, keys)] == theirs and "MISS" in theirs
