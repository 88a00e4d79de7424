"""The gate and SPOP, by themselves and behind nginx and HAProxy."""

import contextlib
import ipaddress
import random
import re
import signal
import statistics
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from matching import write
from network import HEAD, compare
from rig import MIB, MILLION, SERVER_CORE, Rig, Server, Table, free_port, median, ratios, spread

NGINX = """daemon off; worker_processes 1; pid {folder}/nginx.pid; events {{}}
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


@contextlib.contextmanager
def site(rig: Rig, proxy: str, with_phfd: bool, found: list[ipaddress.IPv4Network]) -> Iterator[Site]:
    def line(network: ipaddress.IPv4Network, value: str) -> str:
        return f"{network[0]}-{network[-1]} {value};\n" if (proxy, with_phfd) == ("nginx", False) else (
            f"{network}\t{value}\n")

    name, port = f"{proxy}-{with_phfd}", free_port()
    path = write(rig, f"{name}.tsv", (line(network, "FR") for network in found))
    with contextlib.ExitStack() as stack:
        daemons = [stack.enter_context(rig.phfd(path, "--match=ip"))] if with_phfd else []
        ports = daemons[0].ports if with_phfd else {"http": 1, "spop": 1}
        if proxy == "nginx":
            text = NGINX.format(
                folder=rig.folder, port=port, site=NGINX_GATE.format() if with_phfd else "return 200 $value;",
                temp_paths=" ".join(f"{kind}_temp_path {rig.folder};"
                                    for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")),
                top=f"upstream phfd {{ server 127.0.0.1:{ports['http']}; keepalive 64; keepalive_requests 9999999; }}"
                if with_phfd else f"geo $http_key $value {{ ranges; default ''; include {path}; }}")
            command, hangup = ["nginx", "-e", "stderr", "-c"], signal.SIGHUP
        else:
            text = HAPROXY.format(port=port, spop=ports["spop"], **(
                {"ask": f"filter spoe engine phfd config {write(rig, 'spoe.conf', [SPOE])}",
                 "value": "var(txn.phfd.value)"}
                if with_phfd else {"ask": "", "value": f"req.hdr_ip(key),map_ip({path})"}))
            command, hangup = ["haproxy", "-W", "-f"], signal.SIGUSR2
        server = stack.enter_context(rig.start([*command, write(rig, f"{name}.conf", [text])], {"http": port},
                                               SERVER_CORE))
        started = Site(server, [server, *daemons], line, path, lambda: (
            daemons[0].process.send_signal(signal.SIGHUP) if with_phfd else server.process.send_signal(hangup)))
        server.wait_until(lambda: started.says(found[0][7]) == "FR")
        yield started


def proxies(rig: Rig) -> Table:
    table = Table(["a million networks", "requests a second", "÷ built in", "memory, MiB", "an update, s",
                   "its peak, MiB"])
    found, visitors = networks(rig)
    for proxy, label, own in [("nginx", "nginx", "`geo`"), ("haproxy", "HAProxy", "`map_ip`")]:
        with site(rig, proxy, True, found) as ours, site(rig, proxy, False, found) as theirs:
            with rig.client(ours.proxy, "http-header", visitors, 1) as first, \
                    rig.client(theirs.proxy, "http-header", visitors, 1) as second:
                rates = rig.turns(first.lookups_in_a_second, second.lookups_in_a_second)
            for name, each, rate in [("phfd", ours, rates[0]), (own, theirs, rates[1])]:
                memory = each.memory() / MIB
                times, peaks = zip(*[each.update(found[0], f"U{turn}") for turn in range(3)])
                table.add(f"{label} with {name}", median(rate), spread(ratios(rate, rates[1])) if each is ours else "1",
                          f"{memory:.0f}", f"{statistics.median(times):.2f}", median(peaks))
    return table
