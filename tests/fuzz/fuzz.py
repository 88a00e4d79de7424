#!/usr/bin/env python3
"""Runs the libFuzzer targets: briefly from a fixed seed, or for --seconds each."""

import argparse
import bz2
import contextlib
import gzip
import importlib
import io
import ipaddress
import lzma
import os
import sqlite3
import struct
import subprocess
import sys
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
sys.path.append(str(TOP / "tests"))
spop = importlib.import_module("spop")

# A file from `zstd --long=31` has a window of 2 GiB, which is allocated at once but touched only as it fills.
LARGEST_ALLOCATION_MIB = 2048 + 16


def resp(*commands: str) -> bytes:
    words = [command.split() for command in commands]
    return "".join(f"*{len(w)}\r\n" + "".join(f"${len(x)}\r\n{x}\r\n" for x in w)
                   for w in words).encode()


def binary(opcode: int, key: bytes = b"", rest: bytes = b"") -> bytes:
    return struct.pack(">BBHBBHIIQ", 0x80, opcode, len(key), 0, 0, 0, len(key + rest), 7, 0) + key + rest


def http(line: str, headers: str = "", body: str = "") -> bytes:
    length = f"Content-Length: {len(body)}\r\n" if body and "chunked" not in headers else ""
    return f"{line} HTTP/1.1\r\nHost: localhost\r\n{headers}{length}\r\n{body}".encode()


def cdb(*pairs: tuple[bytes, bytes]) -> bytes:
    records = b"".join(struct.pack("<II", len(k), len(v)) + k + v for k, v in pairs)
    return struct.pack("<II", 2048 + len(records), 0) * 256 + records


def archives() -> list[bytes]:
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as zip_file, tarfile.open(fileobj=tarred, mode="w") as tar_file:
        for name in ("README", "d/t.csv"):
            zip_file.writestr(zipfile.ZipInfo(name), b"a,1\n", zipfile.ZIP_DEFLATED)
            entry = tarfile.TarInfo(name)
            entry.size = 4
            tar_file.addfile(entry, io.BytesIO(b"a,1\n"))
    return [zipped.getvalue(), tarred.getvalue()[:3072]]


def database() -> bytes:
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("PRAGMA page_size = 512; CREATE TABLE t (id, a, b);"
                                 "INSERT INTO t VALUES ('k', 1.5, x'ff'), (7, NULL, 'é')")
        return connection.serialize()


PROTOCOLS = {
    "line": [b"GET t k\nget t lines\r\nGET64 t aw==\nMGET t k x big\nPING\nHELP\nAUTH x\nQUIT\n",
             b"HEALTH\nSTATS\nTABLES\n", b"RELOAD --dry-run --force t\nROLLBACK t\n",
             b"TYPED t aw==\nCOLUMNS t\nROWS t\nROWS t 1.0\n", b"MGET t.b.c.0 row k\nGET t.%61 row\nGET t.x k\n"],
    "http": [http("GET /v1/tables/t/keys/%6b?raw=1", 'If-None-Match: W/"x", *\r\n'),
             http("HEAD http://h/v1/tables/t/keys?key=a+b", "Authorization: Bearer x\r\n"),
             http("POST /v1/tables/t/lookup", "Expect: 100-continue\r\n", '{"keys":["k","x"]}'),
             http("POST /v1/tables/t/lookup", "", '{"keys":["big","big",{"key_base64":"aw"}]}'),
             http("POST /v1/tables/t/lookup", "Transfer-Encoding: chunked\r\n",
                  '3;x=y\r\n{"k\r\nb\r\neys":["k"]}\r\n0\r\nA: b\r\n\r\n'),
             http("POST /v1/tables/t/reload?dry_run=1", "Origin: http://localhost\r\n"),
             http("GET /v1/tables/t/keys/row?fields=b.c,a") + http("GET /v1/tables/t.a/keys/row"),
             http("POST /v1/tables/t/lookup", "", '{"fields":["a","b.c"],"keys":["row",-7]}'),
             http("GET /metrics") + http("GET /v1/tables/t") + b"GET /readyz HTTP/1.0\r\n\r\n"],
    "resp": [resp("GET t:k", "MGET t:k t t:big", "HMGET t k x", "EXISTS t t:k", "TYPE t:k"),
             resp("HGETALL t:row", "HMGET t:row a b.c", "HGET t:row a", "HKEYS t:k", "HLEN t:row", "GET t.a:row"),
             resp("MULTI", "HGET t k", "STRLEN t:k", "DBSIZE", "EXEC", "DISCARD", "SET a b"),
             resp("HELLO 3 AUTH u p SETNAME n", "CLIENT GETNAME", "CONFIG GET save", "INFO"),
             resp("SISMEMBER t k", "SISMEMBER t x", "SMISMEMBER t k x", "SCARD t", "CLUSTER SLOTS"),
             resp("SCAN 0 MATCH t:[^a-c\\]]*?g COUNT 9", "HSCAN t 0 COUNT 1 NOVALUES", "SSCAN t 4503599627370496"),
             resp("COMMAND", "COMMAND INFO get x", "COMMAND GETKEYS mget a b", "INFO keyspace"),
             b"PING\r\nECHO \"a\\x41\\n\" \r\nTTL 't:k'\nSELECT 0\nCOMMAND DOCS\nQUIT\n"],
    "memcache": [b"get t:k t:x\r\ngets t:big\r\nmg t:k v k s t f c Oa q\r\nmg dDpr b k\r\nmn\r\n",
                 b"set a 0 0 2 noreply\r\nhi\r\nms a 1\r\nx\r\ndelete a\r\nversion\r\nquit\r\n",
                 b"stats\r\n"],
    "memcache-binary": [b"".join(binary(opcode, b"t:k") for opcode in (0, 9, 12, 13)) + binary(10) + binary(7),
                        binary(1, b"a", b"data") + binary(12, b"t:x") + binary(11) + binary(16) + binary(0, b"t:big")],
    "resp-cluster": [resp("GET t:k", "GET t:{a}b", "MGET t:k t:{} t", "HGET t k", "SCAN 0", "HLEN t", "HELLO 3"),
                     resp(*(f"CLUSTER {word}" for word in ("SLOTS", "SHARDS", "NODES", "INFO", "KEYSLOT {a}")))],
    "spop": [spop.hello() + spop.notify(1, table="t", key="k") + spop.notify(300, key=7, table="u")
             + spop.notify(2, table="t", key=ipaddress.ip_address("::1")) + spop.frame(spop.DISCONNECT, b""),
             spop.hello(99999) + spop.notify(1, table="t", key="big"), spop.hello(healthcheck=True)],
    "http-gate": [http("GET /v1/gate/deny/t/ip", "X-Forwarded-For: 1.2.3.4, [::1]:80\r\n")
                  + http("PUT http://h/v1/gate/redirect/t/path/x?y", "X-Forwarded-Uri: /a/../%6b?q\r\n", "body"),
                  http("HEAD /v1/gate/tag/t/header:K", "K: lines\r\nPhfd-Token: x\r\n")
                  + http("GET /v1/gate/allow/t/host", "X-Forwarded-Host: K.:80\r\nConnection: close\r\n")],
    "socketmap": [b"3:t k,5:t big,3:u x,0:,"],
}

JSON = b'{"id":7,"key":"k\\u00e9\\ud83d\\ude00","a":[1.5e-3,true,{"b":null}],"b":"\\n"}'
FORMATS = {
    "csv": [b'sep=;\nid;a;b\nx;"1\n""2";3\n;;\n', b"Title\n\nid,a,b,\r\nx, 1 ,2,\r\n",
            b'id,a,b\nx,-1.5e3,"{""c"": [1, ""\\n""]}"\ny,1,"""z"""\n'],
    "tsv": [b'id\ta\tb\n"x"\t"a""b"\t"open\n', b"# c\na\\\\\t\\N\t\\x41\\\n\\101 // d\n\\.\n"],
    "text": [b"# c\nkey  some words\nalone\n"],
    "env": [b"# c\nexport A=1 # d\nB=\"x\\n\ny\"\nC='z'\n", b"'A'=`x\ny`\nB='it\\'s'\n"],
    "list": [b"\xef\xbb\xbfone\r two \r\n"],
    "postfix": [b'Ann x\n#note\n  y\n"a b"\\ c d\n'],
    "aliases": [b'# c\n"A b": x@y, (c (d)) "e\\"" <f>\n  [1] g\\ h\nroot: |"/bin/x y"\n'],
    "adblock": [b"[Adblock Plus]\n! c\n||a.b^\n@@||c.a.b^|\n/x$y\n"],
    "blocklist": [b"a.b #c\n!c.a.b\n0.0.0.0 d e\n||f^$important\n@@|g.f^|\n||f^$badfilter\nh##i\n/j/\n",
                  b'address=/a.b/*.c/#\nserver=/d.a.b/#\nlocal-zone: "e" always_transparent\nlocal-data: "e A 1"\n',
                  b"$ORIGIN z.\n@ SOA a b (\n1) ; c\n*.a CNAME .\nb.c.a.z. 1 IN CNAME rpz-passthru.\n A 1\n"],
    "access": [b"a.b REJECT c\n\"d e\"@ OK\n f\ng\n"],
    "virtual": [b"a@b c, <d>\n@e f\ng h\n"],
    "transport": [b".a b:c\n* d:\n"],
    "hosts": [b"# caf\xe9\n# c\n0.0.0.0 a B#x\n0.0.0.0 c\nfe80::1%lo d\n"],
    "nginx": [b"map $a $b {\n default x; # c\n'a\\' b' \"c\nd\";\\~e ${f};~g h;\n}\n",
              b"geo $a {\nranges; 1.0.0.0-1.0.0.9 b;\n}\n", b"hostnames;\n.a b;\n"],
    "properties": [b"! c\na\\ b = \\u00e9\\ud83d\\ude00\\\n  \\t\nc:d\ne\n"],
    "yaml": [b"a: &x {b: [1, 'c', &y d]}\n*y : *x\ne: |\n  f\n", b"---\n- id: 1\n  a: ~\n", b"- a\n- 1\n"],
    "json": [b'["a",1]', JSON, b"[" + JSON + b"]", b'{"x":[],"a":{"b":[' + JSON + b"]}}"],
    "jsonl": [JSON + b'\n{"key_base64":"/w==","value_base64":"/w"}\n{"key":1,"value":"v"}\n'],
    "cdb": [cdb((b"k", b"v"), (b"a", b"")), cdb((b"k\0", b"v\0"))],
    "sqlite": [database()],
}
FORMATS["auto"] = [seed for seeds in FORMATS.values() for seed in seeds] + archives() + [
    lzma.compress(b"a,1\n", preset=0), bz2.compress(b"a,1\n", 1), b"# key,n\na,1\n",
    gzip.compress(b"a,1\nb,2\n", mtime=0), "a\t1\n".encode("utf-16"),
    b"\x28\xb5\x2f\xfd\x20\x04\x21\x00\x00a,1\n"]

KINDS = {
    "ip": "10.1.2.3/8\n!::ffff:1.2.3.4\n[2001:db8::]/32\n::-::9\n0-4294967296\nfe80::1%a\n",
    "range": "-9223372036854775808--1\n007\n+1-9223372036854775807\n",
    "domain": "A.example.\n*.b\n!.c.b\n=d\nu@d:1\nü-。d\n*\nbücher.example\n192.0.2\n192.0.2.1\n",
    "email": "Ü+x@a.b\nu@\n@a\n!*.a\n*\n",
    "access-match": 'a.b\n.b\nu@\n10.1\n10.1.2.3\n"U+x\\y"@c.a.b\n::1\n',
    "virtual-match": 'u@a\n@b\nu+x@a\n"u-x y"@a\nowner-u@a\n',
    "transport-match": "u@a\n.b\nu+x@c.b\n*\n",
    "url": "/a/b\n/a/*\n!/a/c/\nhttp://H:80/%41?x=%26#f\na.b/../c\nhttps://u@[::1]/*?q\n",
    "prefix": "33\n336\nİß\n",
}


def mappable_snapshots(build: Path) -> list[bytes]:
    """The samples of version 4, and in the present version those and a table with columns."""
    old = sorted(TOP.glob("tests/data/snapshot-4/*.phf"))
    (build / "rows.jsonl").write_text('{"key":"k","value":{"a":"\\n","b":[1]}}\n{"key":"0","value":{"c":"x","a":2}}\n')
    found = [path.read_bytes() for path in old]
    for source in [*old, build / "rows.jsonl"]:
        subprocess.run([build / "phfctl", "build", "--force", source, "-o", build / "seed.phf"], check=True,
                       capture_output=True)
        found.append((build / "seed.phf").read_bytes())
    return found


def targets() -> dict[str, tuple[str, list[bytes]]]:
    """Each target's program and seeds."""
    found = {name: ("protocol", seeds) for name, seeds in PROTOCOLS.items()}
    for name, seeds in FORMATS.items():
        found[name] = ("source", [bytes([n]) + seed for seed in seeds for n in range(21)])
    for name, rows in KINDS.items():
        found[name] = ("match", [bytes([n]) + rows.encode() for n in (0, 1, 15)])
    config = (TOP / "conf/phfd.conf").read_bytes() + (TOP / "conf/conf.d/sample.conf").read_bytes()
    found["config"] = ("config", [b"[tables]\nfiles = absent/*\n", b"[server]\ninclude = absent.conf\n",
                                  (TOP / "conf/shard.conf").read_bytes() + b"[server]\nshard=a\n",
                                  (TOP / "conf/cluster.conf").read_bytes() + b"[server]\nshard=127.0.0.1:7430\n",
                                  b"\n".join(line.lstrip(b"#") for line in config.splitlines()
                                             if not line.startswith(b"# "))])
    found["snapshot"] = ("snapshot", [p.read_bytes() for p in sorted(TOP.glob("tests/data/*/*.phf"))])
    found["mapped"] = ("mapped", [])
    found["manifest"] = ("manifest", (TOP / "tests/data/state-1/manifest").read_bytes().splitlines() + [
        b"phfd-layers 1\nanswer names\nlayer a 0123456789abcdef\nexcept b 0000000000000000\n",
        b"phfd-layers 2\nanswer merge\nlayer a 0123456789abcdef\n"])
    found["bucket"] = ("bucket", [b"<Key>a/b&amp;&#233;&#x41;.csv</Key><Key>a/_SUCCESS</Key><Key>c/</Key>"])
    return found


def fuzz(build: Path, name: str, limit: str) -> bool:
    program, seeds = targets()[name]
    seeds = mappable_snapshots(build) if name == "mapped" else seeds
    corpus = build / "corpus" / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    done = subprocess.run(
        [str(build / f"tests/fuzz/{program}"), limit, "-seed=1", f"-max_len={max(4096, *map(len, seeds))}",
         f"-malloc_limit_mb={LARGEST_ALLOCATION_MIB}", "-timeout=60", "-close_fd_mask=2",
         f"-artifact_prefix={corpus}-", str(corpus)],
        env={**os.environ, "FUZZ_TARGET": name}, capture_output=True, text=True, errors="replace")
    lines = done.stderr.splitlines()
    print(f"fuzz {name}:", "\n".join(lines[-1 if done.returncode == 0 else -40:]), flush=True)
    return done.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build with -fsanitize=fuzzer-no-link")
    parser.add_argument("target", nargs="*", help=" ".join(targets()))
    parser.add_argument("--seconds", type=int)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_intermixed_args()
    limit = f"-max_total_time={options.seconds}" if options.seconds else "-runs=1000"
    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(lambda name: fuzz(options.build, name, limit),
                                options.target or targets()))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
