"""The gate and SPOP, by themselves and behind nginx and HAProxy, and the module for nginx."""

import contextlib
import ipaddress
import random
import re
import signal
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from matching import write
from network import HEAD, compare
from rig import MIB, MILLION, SERVER_CORE, Rig, Server, Table, free_port, median, ratios, spread

NGINX = """{module} daemon off; worker_processes {workers}; pid {folder}/nginx.pid; events {{}}
http {{ access_log off; keepalive_requests 2000000000; {temp_paths}
    {top}
    server {{ listen 127.0.0.1:{port}; {site} }} }}
"""
NGINX_GATE = """location / {{ auth_request /phfd; auth_request_set $value $upstream_http_phfd_value;
    try_files /no-such-file @answered; }}
location @answered {{ return 200 $value; }}
location = /phfd {{ proxy_pass http://phfd/v1/gate/tag/t/ip; proxy_http_version 1.1; proxy_pass_request_headers off;
    proxy_set_header Connection ""; proxy_set_header X-Forwarded-For $http_key; }}"""
HAPROXY = """global
    nbthread 1
    maxconn 200
defaults
    mode http
    timeout connect 2s
    timeout client 60s
    timeout server 60s
backend phfd
    mode tcp
    server phfd 127.0.0.1:{spop}
frontend site
    bind 127.0.0.1:{port}
    {ask}
    http-request return status 200 content-type text/plain lf-string %[{value}]
"""
SPOE = """[phfd]
spoe-agent phfd
    messages ask
    use-backend phfd
    timeout hello 1s
    timeout idle 2m
    timeout processing 5s
spoe-message ask
    args table=str(t) key=req.hdr_ip(key)
    event on-frontend-http-request
"""


def networks(rig: Rig) -> tuple[list[ipaddress.IPv4Network], Path]:
    """A million networks, and a TSV of an address in each."""
    numbers = sorted(random.Random(1).sample(range(1 << 16, 223 << 16), MILLION))
    found = [ipaddress.IPv4Network((number << 8, 24)) for number in numbers]
    return found, write(rig, "visitors.tsv", (f"{network[7]}\tFR\n" for network in found[1:]))


def gate(rig: Rig) -> Table:
    table, rows = Table(HEAD), rig.rows(MILLION)
    found, visitors = networks(rig)
    with rig.phfd(rows) as exact, \
            rig.phfd(write(rig, "networks.tsv", (f"{each}\tFR\n" for each in found)), "--match=ip") as ip:
        for work, server, protocol, path, peer in [("gate, a header", exact, "http-gate", rows, "http"),
                                                   ("SPOP", exact, "spop", rows, "line")]:
            compare(rig, table, work, rig.client(server, protocol, path), f"phfd, {peer.replace('http', 'HTTP')}",
                    rig.client(server, peer, path))
        compare(rig, table, "gate, an address", rig.client(ip, "http-gate-ip", visitors), "phfd, HTTP",
                rig.client(exact, "http", rows))
    return table


@dataclass
class Site:
    proxy: Server
    servers: list[Server]
    line: Callable[[ipaddress.IPv4Network, str], str]
    path: Path
    reload: Callable[[], object]

    def memory(self) -> int:
        """The PSS of every process, including the proxy's workers."""
        total, pids = 0, [server.process.pid for server in self.servers]
        for pid in pids:
            with contextlib.suppress(OSError, IndexError):
                pids += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
                total += int(re.findall(r"Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())[0]) * 1024
        return total

    def says(self, address: object) -> str:
        request = urllib.request.Request(f"http://127.0.0.1:{self.proxy.ports['http']}/", headers={"Key": str(address)})
        with contextlib.suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=0.05) as reply:
            return str(reply.read().decode())
        return ""

    def update(self, first: ipaddress.IPv4Network, value: str) -> tuple[float, float]:
        """Changes the first row. Gives the seconds until that is served, and the peak of memory in MiB."""
        with open(self.path, "r+") as rows:
            rows.write(self.line(first, value))
        start, peak = time.monotonic(), 0
        self.reload()
        while self.says(first[7]) != value:
            peak = max(peak, self.memory())
            assert time.monotonic() < start + 120
            time.sleep(0.02)
        took = time.monotonic() - start
        peak = max(peak, self.memory())
        time.sleep(1)  # for the old workers to end
        return took, peak / MIB


def nginx_command(rig: Rig, name: str, port: int, top: str, site: str = "return 200 $value;",
                  workers: int = 1) -> list[object]:
    module = f"load_module {rig.build}/nginx/objs/ngx_http_phfd_module.so;" if top.startswith("phfd") else ""
    temp_paths = " ".join(f"{kind}_temp_path {rig.folder};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    text = NGINX.format(module=module, workers=workers, folder=rig.folder, port=port, top=top, site=site,
                        temp_paths=temp_paths)
    return ["env", f"LD_LIBRARY_PATH={rig.build}", "nginx", "-e", "stderr", "-c", write(rig, f"{name}.conf", [text])]


@contextlib.contextmanager
def publisher(rig: Rig, path: Path, match: str) -> Iterator[tuple[Server, str]]:
    """Its folder is in memory, as /run is, and open to nginx's workers."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        Path(folder).chmod(0o755)
        with rig.phfd(path, f"--match={match}", f"--publish-dir={folder}") as daemon:
            yield daemon, f"{folder}/t.phf"


@contextlib.contextmanager
def site(rig: Rig, way: str, found: list[ipaddress.IPv4Network]) -> Iterator[Site]:
    def line(network: ipaddress.IPv4Network, value: str) -> str:
        return f"{network[0]}-{network[-1]} {value};\n" if way == "geo" else f"{network}\t{value}\n"

    port, hangup = free_port(), signal.SIGUSR2 if way == "map_ip" else signal.SIGHUP
    path = write(rig, f"{way}.tsv", (line(network, "FR") for network in found))
    with contextlib.ExitStack() as stack:
        daemons = [stack.enter_context(rig.phfd(path, "--match=ip"))] if way in ("gate", "spop") else []
        if way == "module":
            daemon, published = stack.enter_context(publisher(rig, path, "ip"))
            daemons, command = [daemon], nginx_command(rig, way, port, f"phfd $http_key $value {published};")
        elif way == "gate":
            command = nginx_command(rig, way, port, f"upstream phfd {{ server 127.0.0.1:{daemons[0].ports['http']};"
                                    "keepalive 64; keepalive_requests 9999999; }", NGINX_GATE.format())
        elif way == "geo":
            command = nginx_command(rig, way, port, f"geo $http_key $value {{ ranges; include {path}; }}")
            subprocess.run([*map(str, command), "-qt"], check=True)  # this compiles the ranges
        else:
            text = HAPROXY.format(port=port, spop=daemons[0].ports["spop"] if daemons else 1, **(
                {"ask": f"filter spoe engine phfd config {write(rig, 'spoe.conf', [SPOE])}",
                 "value": "var(txn.phfd.value)"}
                if daemons else {"ask": "", "value": f"req.hdr_ip(key),map_ip({path})"}))
            command = ["haproxy", "-W", "-f", write(rig, f"{way}.conf", [text])]
        server = stack.enter_context(rig.start(command, {"http": port}, SERVER_CORE))
        started = Site(server, [server, *daemons], line, path,
                       lambda: (daemons or [server])[0].process.send_signal(hangup))
        server.wait_until(lambda: started.says(found[0][7]) == "FR")
        yield started


def rates_of(rig: Rig, ours: Server, theirs: Server, visitors: Path) -> tuple[list[float], list[float]]:
    with rig.client(ours, "http-header", visitors, 1) as first, \
            rig.client(theirs, "http-header", visitors, 1) as second:
        return rig.turns(first.lookups_in_a_second, second.lookups_in_a_second)


def proxies(rig: Rig) -> Table:
    table = Table(["a million networks", "requests a second", "÷ built in", "memory, MiB", "an update, s",
                   "its peak, MiB"])
    found, visitors = networks(rig)

    def add(name: str, each: Site, rate: list[float], ratio: str) -> None:
        memory = each.memory() / MIB
        times, peaks = zip(*[each.update(found[0], f"U{turn}") for turn in range(3)])
        table.add(name, median(rate), ratio, f"{memory:.0f}", f"{statistics.median(times):.2f}", median(peaks))

    for label, own, ways in [("nginx", "geo", {"module": "the module", "gate": "the gate"}),
                             ("HAProxy", "map_ip", {"spop": "SPOP"})]:
        with site(rig, own, found) as theirs:
            for way, name in ways.items():
                with site(rig, way, found) as ours:
                    rates = rates_of(rig, ours.proxy, theirs.proxy, visitors)
                    add(f"{label} with {name}", ours, rates[0], spread(ratios(*rates)))
            add(f"{label} with `{own}`", theirs, rates[1], "1")
    return table


def redirects(rig: Rig) -> Table:
    chance = random.Random(2)
    rows = {f"/blog/{2000 + n % 25}/post-{chance.getrandbits(48):x}-{n}": f"/articles/{chance.getrandbits(40):x}/{n}"
            for n in range(MILLION)}
    path = write(rig, "redirects.tsv", (f"{key}\t{value}\n" for key, value in rows.items()))
    included = write(rig, "redirects.map", (f"{key} {value};\n" for key, value in rows.items()))
    key, value = next(iter(rows.items()))

    @contextlib.contextmanager
    def start(top: str, workers: int) -> Iterator[tuple[Site, float]]:
        port = free_port()
        command, began = nginx_command(rig, f"redirects-{port}", port, top, workers=workers), time.monotonic()
        with rig.start(command, {"http": port}, SERVER_CORE) as server:
            started = Site(server, [server], lambda *_: "", path, lambda: None)
            server.wait_until(lambda: started.says(key) == value)
            yield started, time.monotonic() - began

    table = Table(["a million redirects", "requests a second", "÷ `map`", "start, s", "memory, MiB",
                   "with four workers"])
    with publisher(rig, path, "url") as (_, published):
        tops = [f"phfd $http_key $value {published};",
                f"map_hash_max_size {MILLION}; map_hash_bucket_size 1024;"
                f"map $http_key $value {{ include {included}; }}"]
        with start(tops[0], 1) as ours, start(tops[1], 1) as theirs:
            rates = rates_of(rig, ours[0].proxy, theirs[0].proxy, path)
            memories = [each.memory() / MIB for each, _ in (ours, theirs)]
        for name, top, rate, (_, took), memory in zip(["the module", "`map`"], tops, rates, (ours, theirs), memories):
            with start(top, 4) as (four, _):
                for _ in range(4):
                    with rig.client(four.proxy, "http-header", path, 1) as client:
                        client.lookups_in_a_second()
                table.add(f"nginx with {name}", median(rate), spread(ratios(rate, rates[1])) if rate is rates[0]
                          else "1",
                          f"{took:.2f}", f"{memory:.0f}", f"{four.memory() / MIB:.0f}")
    return table
