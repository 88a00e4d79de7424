"""Networks and names, against Tor's data, mmdblookup, a running Postfix and nginx."""

import bisect
import ipaddress
import itertools
import json
import os
import random
import re
import smtplib
import tempfile
from pathlib import Path

import pytest

from harness import PATIENCE, PHFCTL, TOP, Process, accepts, dump, free_port, refusal, run

GEOIP = TOP / "build/geoip"  # bootstrap unpacks Tor's files here
AS_ROOT = [] if os.geteuid() == 0 else ["sudo", "-n"]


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
    assert "'11.0.0.0/32' has no member 'low'" in refusal(path, "--value", "low")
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


ACCESS = """spam.example REJECT a1
ok.spam.example DUNNO
ann@ok.spam.example REJECT a2
ann+list@ok.spam.example REJECT a3
bob@ REJECT a4
bob+x@ REJECT a5
Ärger@example.org REJECT a6
192.0.2 REJECT a7
192.0.2.9 DUNNO
2001:db8:1 REJECT a8
"""
CIDR = """10.1.2.0/24 REJECT c1
10.0.0.0/8 REJECT c2
10.2.0.0/16 REJECT shadowed
[2001:db8:2::]/48 REJECT c3
172.16.0.1 REJECT c4
"""
TRANSPORT = """example.org error:t1
.example.org error:t2
.deep.example.org error:t3
ann@example.org error:t4
ann+list@example.org error:t5
spam.example error:t6
* error:t7
"""
HOSTS = ["spam.example", "mail.SPAM.example", "ok.spam.example", "a.ok.spam.example", "notspam.example", "example.org",
         "a.example.org", "deep.example.org", "a.b.deep.example.org"]
ADDRESSES = [f"{user}@{host}" for user in ("ann", "Ann+list", "ann+x", "bob", "bob+x", "bob+y", "ärger")
             for host in HOSTS]
CLIENTS = ["10.1.2.3", "10.2.0.1", "11.0.0.1", "172.16.0.1", "192.0.2.1", "192.0.2.9", "9.192.0.2",
           "IPV6:2001:db8:1::1",
           "IPV6:2001:db8:2::1", "IPV6:2001:db8:3::1"]


def smtp_outcomes(port):
    """What smtpd says to each client, sender and recipient. A bad recipient shows its transport."""
    def outcome(name="good.example", address="198.51.100.1", sender="x@good.example", recipient="x@good.example"):
        with smtplib.SMTP("127.0.0.1", port, "client.example", PATIENCE) as smtp:
            assert smtp.docmd("XCLIENT", f"NAME={name} ADDR={address}")[0] == 220
            smtp.ehlo()
            assert smtp.mail(sender, ["SMTPUTF8"])[0] == 250
            return smtp.rcpt(recipient)[1].decode().rsplit(" ", 1)[1]

    return ([outcome(name, address) for name, address in itertools.product(HOSTS[:5], CLIENTS)]
            + [outcome(sender=address) for address in ADDRESSES]
            + [outcome(recipient=address) for address in ADDRESSES])


def postfix_outcomes(tmp_path, access, cidr, transport):
    """Postfix's master must start as root, in a folder that its own user can enter."""
    folder, port = Path(tempfile.mkdtemp()), free_port()
    folder.chmod(0o755)
    (folder / "queue").mkdir()
    (folder / "main.cf").write_text(f"""compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
myhostname = mail.test
mydestination =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = all
recipient_delimiter = +
smtpd_peername_lookup = no
smtpd_authorized_xclient_hosts = 127.0.0.1
smtpd_relay_restrictions = check_client_access static:OK, reject
smtpd_client_restrictions = check_client_access {cidr}, check_client_access {access}
smtpd_sender_restrictions = check_sender_access {access}
smtpd_error_sleep_time = 0
in_flow_delay = 0
maillog_file = /dev/stdout
transport_maps = {transport}
""")
    (folder / "master.cf").write_text(f"""127.0.0.1:{port} inet n - n - - smtpd
postlog unix-dgram n - n - 1 postlogd
rewrite unix - - n - - trivial-rewrite
proxymap unix - - n - - proxymap
anvil unix - - n - 1 anvil
cleanup unix n - n - 0 cleanup
""")
    run(*AS_ROOT, "postfix", "-c", folder, "check")
    program = run("postconf", "-c", folder, "-h", "daemon_directory").stdout.strip() + "/master"
    master = Process([*AS_ROOT, program, "-c", folder, "-d", "-s", "-e", 600], tmp_path / "master.log",
                     start_new_session=True)
    try:
        master.wait_for(lambda: accepts(port))
        return smtp_outcomes(port)
    finally:
        run(*AS_ROOT, "kill", master.process.pid)
        master.process.wait()
        run(*AS_ROOT, "rm", "-rf", folder)


def test_postfix_decides_the_same_over_socketmap(serve, file, tmp_path):
    access, cidr, transport = file("access", ACCESS), file("clients.cidr", CIDR), file("transport", TRANSPORT)
    daemon = serve("-c", file("c.conf", """
        [table access]\n file = access\n format = postfix\n match = email
        [table clients]\n file = clients.cidr\n match = ip
        [table transport]\n file = transport\n format = postfix\n match = email\n subdomains = no"""))
    direct = postfix_outcomes(tmp_path, f"texthash:{access}", f"cidr:{cidr}", f"texthash:{transport}")
    served = postfix_outcomes(tmp_path, *(f"socketmap:inet:{daemon.address('socketmap')}:{table}"
                                          for table in ("access", "clients", "transport")))
    assert served == direct
    assert set(direct) == set(re.findall(r"[act]\d\b", ACCESS + CIDR + TRANSPORT))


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
