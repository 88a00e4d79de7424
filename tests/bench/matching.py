"""Tables of networks, ranges, names and prefixes, beside exact tables and beside their peers."""

import ipaddress
import itertools
import os
import random
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path

from loading import load
from network import HEAD, compare
from rig import MIB, MILLION, Rig, Table, in_words, median, ratios, spread

ASKED = 64 << 13  # as in addresses.c
FAMILIES: dict[str, tuple[str, Callable[[int | str], ipaddress.IPv4Address | ipaddress.IPv6Address]]] = {
    "IPv4": ("geoip", ipaddress.IPv4Address), "IPv6": ("geoip6", ipaddress.IPv6Address)}


def write(rig: Rig, name: str, lines: Iterable[str]) -> Path:
    with open(rig.folder / name, "w") as out:
        out.writelines(lines)
    os.sync()
    return rig.folder / name


def tor_data(rig: Rig, family: str) -> tuple[Path, list[str], Path]:
    """Tor's file; its rows with addresses for ends; and a TSV of addresses, each in a range drawn at random."""
    name, address = FAMILIES[family]
    path, chance = rig.build / "geoip" / name, random.Random(1)
    rows = [line.split(",") for line in path.read_text().splitlines() if not line.startswith(("#", "2001::", "2002:"))]
    ranges = [(address(int(a) if a.isdigit() else a), address(int(b) if b.isdigit() else b), code) for a, b,
              code in rows]
    asked = (f"{address(chance.randint(int(a), int(b)))}\t{code}\n" for a, b, code in chance.choices(ranges, k=ASKED))
    return path, [f"{a},{b},{code}\n" for a, b, code in ranges], write(rig, f"asked-{name}.tsv", asked)


def addresses(rig: Rig) -> Table:
    table = Table(["Tor's ranges", "libphfd, ns", "libmaxminddb, ns", "its time ÷ libphfd's", "bytes a range"])
    snapshot, mmdb = rig.folder / "geoip.phf", rig.folder / "geoip.mmdb"
    for family in FAMILIES:
        path, rows, asked = tor_data(rig, family)
        subprocess.run([rig.program("phfctl"), "build", "--force", "--match=ip", "--key=1,2", path, "-o", snapshot],
                       check=True, stdout=subprocess.DEVNULL)
        subprocess.run(["perl", Path(__file__).parents[1] / "interop/make_mmdb.pl", mmdb, family[-1]], check=True,
                       input="".join(rows), text=True)
        output = subprocess.check_output([rig.program("addresses"), str(rig.rounds), snapshot, mmdb, asked], text=True)
        singly, batched, theirs = zip(*[map(float, line.split()) for line in output.splitlines()])
        with rig.phfd(snapshot) as phfd:
            status = phfd.ask("TABLES")["tables"][0]
        for how, ours in [("singly", singly), ("batched", batched)]:
            table.add(f"{family}, {how}", median(ours), median(theirs), spread(ratios(theirs, ours)),
                      median([status["bytes"] / status["keys"]], 1))
    return table


def patterns(rig: Rig) -> Table:
    """Half of the million domains have two labels and half have three. Each asked name has four."""
    table, exact = Table(HEAD), rig.rows(MILLION)
    geoip, ranges, asked_addresses = tor_data(rig, "IPv4")
    rows = [(f"{'cdn.' * (n % 2)}{key[:10]}{n}.example", value)
            for n, (key, value) in enumerate(line.split() for line in exact.read_text().splitlines())]
    domains = write(rig, "domains.tsv", (f"{name}\t{value}\n" for name, value in rows))
    asked_names = write(rig, "names.tsv",
                        (f"{'www.' * (3 - name.count('.'))}{name}\t{value}\n" for name, value in rows))
    geo = write(rig, "geo", (row.replace(",", "-", 1).replace(",", " ").replace("\n", ";\n") for row in ranges))
    hosts = write(rig, "hostnames", (f".{name} {value};\n" for name, value in rows))
    for kind, flag, path, asked, peer, block in [
        ("ip", "--key=1,2", geoip, asked_addresses, "nginx geo",
         f"geo $http_key $value {{ ranges; include {geo}; }}"),
        ("domain", "--key=1", domains, asked_names, "nginx hostnames",
         f"map $http_key $value {{ hostnames; include {hosts}; }}"),
    ]:
        with rig.phfd(path, f"--match={kind}", flag) as phfd, rig.phfd(exact) as plain, \
                rig.nginx(MILLION, block) as nginx:
            work = f"`{kind}`, line, 64 deep"
            compare(rig, table, work, rig.client(phfd, "line", asked), "phfd, exact", rig.client(plain, "line", exact))
            compare(rig, table, work, rig.client(phfd, "line", asked), peer, rig.client(nginx, "http-header", asked))
    return table


KINDS: dict[str, Callable[[int], str]] = {
    "ip, IPv4": lambda n: f"{n >> 24}.{n >> 16 & 255}.{n >> 8 & 255}.{n & 255},v{n & 255}\n",
    "ip, IPv6": lambda n: f"2001:{n >> 16:x}:{n & 65535:x}::/48,v{n & 255}\n",
    "range, every value different": lambda n: f"{n}000,{n}499,{n:032x}\n",
    "range, each inside the last": lambda n: f"-{n},{n},v{n & 255}\n",
    "domain": lambda n: f"{n:08x}.example,{n:032x}\n",
    "email": lambda n: f"{n:08x}@example.org,{n:032x}\n",
    "prefix": lambda n: f"{n},{n:032x}\n",
}


def write_kind(rig: Rig, name: str) -> tuple[Path, str]:
    """The file and its flag. Multiplying by an odd number shuffles the numbers below 2^32."""
    path = write(rig, "kind.csv", (KINDS[name](n * 2654435761 & 0xffffffff) for n in range(rig.many)))
    return path, f"--match={name.split(',')[0]}"


def snapshots(rig: Rig) -> Table:
    table = Table([f"{in_words(rig.many)} rows", "snapshot, s", "its source, s", "the source's time ÷ the snapshot's"])
    for name in ("ip, IPv4", "domain"):
        path, flag = write_kind(rig, name)
        snapshot = path.with_suffix(".phf")
        subprocess.run([rig.build / "phfctl", "build", "--force", flag, path, "-o", snapshot], check=True,
                       capture_output=True)
        load(rig, snapshot)
        ours, source = zip(*[(load(rig, snapshot)[0], load(rig, path, flag)[0]) for _ in range(rig.rounds)])
        table.add(name, median(ours, 2), median(source, 2), spread(ratios(source, ours)))
    return table


def baseline_kinds(rig: Rig) -> Table:
    """A ratio above 1 means that this build is faster or smaller."""
    assert rig.baseline is not None
    table = Table(HEAD)
    for name in ("ip, IPv4", "domain"):
        path, flag = write_kind(rig, name)
        with open(path) as rows:
            asked = write(rig, "asked.tsv", (row.replace(",", "\t") for row in itertools.islice(rows, MILLION)))
        with rig.phfd(path, flag) as ours, rig.phfd(path, flag, build=rig.baseline) as theirs:
            compare(rig, table, f"{name}, line, 64 deep", rig.client(ours, "line", asked), "baseline",
                    rig.client(theirs, "line", asked))
        sides = rig.turns(lambda: load(rig, path, flag), lambda: load(rig, path, flag, build=rig.baseline))
        for at, (what, unit) in enumerate([("load, ms", 0.001), ("memory, MiB", MIB), ("peak, MiB", MIB)]):
            mine, other = ([turn[at] / unit for turn in side] for side in sides)
            table.add(f"{name}, {what}", median(mine), "baseline", median(other), spread(ratios(other, mine)))
    return table


def kinds(rig: Rig) -> Table:
    table = Table([f"{in_words(rig.many)} rows", "load, s", "exact table, s", "its time ÷ the exact table's"])
    for name in KINDS:
        path, flag = write_kind(rig, name)
        ours, exact = zip(*[(load(rig, path, flag)[0], load(rig, rig.rows(rig.many, "csv"))[0])
                            for _ in range(rig.rounds)])
        table.add(name, median(ours, 2), median(exact, 2), spread(ratios(ours, exact)))
    return table


def lists(rig: Rig) -> Table:
    """Each list has a million lines, and one in a hundred is an exception where the syntax has them."""
    table = Table(["block list", "load, ms", "TSV file, ms", "its time ÷ the TSV file's"])
    names = [f"{'cdn.' * (n % 2)}host{n * 2654435761 & 0xffffffff:08x}.example" for n in range(MILLION)]
    tsv = write(rig, "list.tsv", (f"{name}\t1\n" for name in names))
    spellings = {
        "bare names": ("{}", "!{}"),
        "hosts": ("0.0.0.0 {}", "0.0.0.0 {}"),
        "Adblock": ("||{}^", "@@||{}^"),
        "dnsmasq": ("address=/{}/0.0.0.0", "server=/{}/#"),
        "unbound": ('local-zone: "{}" always_nxdomain', 'local-zone: "{}" transparent'),
        "RPZ": ("{} CNAME .", "{} CNAME rpz-passthru."),
    }
    for spelling, forms in spellings.items():
        owners = names if spelling != "RPZ" else [star + name for name in names[::2] for star in ("", "*.")]
        path = write(rig, "list.txt", (forms[n % 100 == 0].format(name) + "\n" for n, name in enumerate(owners)))
        ours, plain = zip(*[(1000 * load(rig, path, "--format=blocklist")[0], 1000 * load(rig, tsv)[0])
                            for _ in range(rig.rounds)])
        table.add(spelling, median(ours), median(plain), spread(ratios(ours, plain)))
    return table
