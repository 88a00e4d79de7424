"""Servers, the checking client and the clocks that the benchmarks share. All of it is on loopback."""

import contextlib
import json
import os
import re
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

MILLION = 1_000_000
MIB = 1 << 20
WORDS = Path("/usr/share/dict/american-english-insane")
SERVER_CORE, CLIENT_CORE = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
PROTOCOLS = ["line", "http", "resp", "memcache", "socketmap"]
Result = TypeVar("Result")

# Huge pages for whatever uses glibc's malloc or jemalloc.
HUGE_PAGES = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin",
              "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", "MALLOC_CONF": "thp:always,metadata_thp:always"}

# What comes before the rows, a row, what stands between two, and what follows.
LAYOUTS = {
    "tsv": ("", "^\t~", "\n", "\n"), "csv": ("", "^,~", "\n", "\n"), "text": ("", "^ ~", "\n", "\n"),
    "env": ("", "^=~", "\n", "\n"), "list": ("", "^", "\n", "\n"), "postfix": ("", "^ ~", "\n", "\n"),
    "aliases": ("", "^: ~", "\n", "\n"), "hosts": ("", "0.0.0.0 ^", "\n", "\n"),
    "properties": ("", "^=~", "\n", "\n"), "yaml": ("", "^: ~", "\n", "\n"),
    "json": ("{", '"^":"~"', ",\n", "}\n"), "jsonl": ("", '{"key":"^","value":"~"}', "\n", "\n"),
    "cdbmake": ("", "+16,32:^->~", "\n", "\n\n"), "nginx": ("", "/^ ~;", "\n", "\n"),
    "redis": ("", "*3\r\n$3\r\nSET\r\n$16\r\n^\r\n$32\r\n~", "\r\n", "\r\n"),
    "memcached": ("", "set ^ 0 0 32 noreply\r\n~", "\r\n", "\r\nmn\r\n"),
}


@dataclass
class Table:
    """One section's result. Each bar is a label, and how many times less phfd takes."""
    head: list[str]
    rows: list[list[str]] = field(default_factory=list)
    bars: list[tuple[str, float]] = field(default_factory=list)

    def add(self, *cells: str) -> None:
        self.rows.append(list(cells))
        print("   ", " | ".join(cells), flush=True)


def median(samples: Sequence[float], digits: int = 0) -> str:
    return f"{statistics.median(samples):,.{digits}f}"


def in_words(count: int) -> str:
    return f"{count // MILLION} million"


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]


def spread(samples: Sequence[float]) -> str:
    digits = 2 if statistics.median(samples) < 3 else 1
    return f"{median(samples, digits)} ({min(samples):.{digits}f}–{max(samples):.{digits}f})"


def free_port(candidates: Iterator[int] = iter(range(29000, 32000))) -> int:
    """Never the same twice, and below the range that the kernel gives to clients."""
    for port in candidates:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("no port is free")


def on_core(core: int | None) -> list[str]:
    return [] if core is None else ["taskset", "-c", str(core)]


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    ports: dict[str, int]

    def cpu_ns(self) -> int:
        """User and system time of all its threads."""
        tasks = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks)

    def process_cpu_ns(self) -> int:
        """The same in ticks of 10 ms, but including the threads that have ended."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) * 1_000_000_000 // os.sysconf("SC_CLK_TCK")

    def memory(self, kind: str = "VmRSS") -> int:
        return int(re.findall(rf"{kind}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) * 1024

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", next(iter(self.ports.values())))) == 0

    def ask(self, request: str) -> Any:
        with socket.create_connection(("127.0.0.1", self.ports["line"])) as client:
            client.sendall(request.encode() + b"\n")
            reply = client.makefile().readline()
        assert reply.startswith("OK "), reply
        return json.loads(reply[3:])

    def serves(self, key: bytes, value: bytes) -> bool:
        """Whether a RESP GET gives the value. Until then, the server must say that it is loading."""
        with socket.create_connection(("127.0.0.1", self.ports["resp"])) as client, client.makefile("rb") as replies:
            client.sendall(b"GET %s\r\n" % key)
            head = replies.readline()
            if head.startswith(b"-LOADING"):
                return False
            assert head == b"$%d\r\n" % len(value) and replies.readline() == value + b"\r\n", head
        return True

    def wait_until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 600
        while True:
            assert self.process.poll() is None and time.monotonic() < deadline, self.process.args
            if condition():
                return
            time.sleep(0.01)


@dataclass
class Client:
    process: subprocess.Popen[str]
    server: Server

    def begin(self, seconds: float) -> None:
        print(seconds, file=self.process.stdin, flush=True)

    def finish(self) -> tuple[int, int]:
        """Lookups, and the 99th percentile in ns."""
        assert self.process.stdout is not None
        answer = self.process.stdout.readline().split()
        assert answer, "a reply was wrong or missing"
        return int(answer[0]), int(answer[1])

    def confirm(self, generation: int) -> None:
        """Waits until each of its connections has been checked against this generation alone."""
        assert self.process.stdout is not None
        assert self.process.stdout.readline() == f"{generation}\n", "a reply was wrong or missing"

    def lookups_in_a_second(self) -> float:
        self.begin(1)
        return self.finish()[0]

    def cpu_per_lookup(self, seconds: float) -> float:
        before = self.server.cpu_ns()
        self.begin(seconds)
        lookups = self.finish()[0]
        return (self.server.cpu_ns() - before) / lookups


@dataclass
class Rig:
    build: Path
    folder: Path
    rounds: int
    soak_seconds: int
    is_large: bool  # the very large sizes are wanted
    baseline: Path | None = None  # another build folder, to compare with

    def millions(self, usual: int, large: int) -> int:
        return (large if self.is_large else usual) * MILLION

    @property
    def many(self) -> int:
        """The rows of a load that is only compared with another of phfd's."""
        return self.millions(3, 10)

    def program(self, name: str, build: Path | None = None) -> str:
        return str((build or self.build) / (name if name.startswith("phf") else f"tests/bench/{name}"))

    def turns(self, ours: Callable[[], Result], theirs: Callable[[], Result],
              before: Callable[[], None] = lambda: None) -> tuple[list[Result], list[Result]]:
        """Each side's results. Going first can cost a third more time, so the two alternate in that."""
        results: tuple[list[Result], list[Result]] = [], []
        for turn in range(self.rounds):
            before()
            for side in (turn % 2, 1 - turn % 2):
                results[side].append((ours, theirs)[side]())
        return results

    def rows(self, count: int, layout: str = "tsv", value_size: int = 32) -> Path:
        path = self.folder / f"{count}-{value_size}.{layout}"
        if path.exists():
            return path
        if layout == "cdb":
            subprocess.run(["cdb", "-c", path, self.rows(count, "cdbmake")], check=True)
        elif layout == "phf":
            subprocess.run([self.program("phfctl"), "build", self.rows(count), "-o", path], check=True,
                           stdout=subprocess.DEVNULL)
        else:
            with open(path, "wb") as out:
                subprocess.run([self.program("generate"), str(count), str(value_size), *LAYOUTS[layout]],
                               stdout=out, check=True)
        os.sync()  # so that no measurement shares the machine with the writing back
        return path

    @contextlib.contextmanager
    def start(self, command: Sequence[object], ports: dict[str, int], core: int | None,
              environment: dict[str, str] | None = HUGE_PAGES) -> Iterator[Server]:
        with open(self.folder / "servers.log", "ab") as log:
            process = subprocess.Popen([*on_core(core), *map(str, command)], stdout=log, stderr=log,
                                       env=environment, cwd=self.folder)
        try:
            server = Server(process, ports)
            server.wait_until(server.listens)
            yield server
        finally:
            process.terminate()
            process.wait()

    @contextlib.contextmanager
    def phfd(self, path: Path | None, *flags: str, core: int | None = SERVER_CORE,
             build: Path | None = None) -> Iterator[Server]:
        """This build's daemon, or the one in another build folder, such as the baseline. `path` is table t."""
        ports = {name: free_port() for name in PROTOCOLS + ["spop"] * (build is None)}
        listeners = [f"--{name}=127.0.0.1:{port}" for name, port in ports.items()]
        with self.start([self.program("phfd", build), *listeners, "--default-table=t", *flags,
                         *([f"t={path}"] if path else [])], ports, core, None) as server:
            server.wait_until(lambda: bool(server.ask("HEALTH")["ready"]))
            yield server

    def bare(self) -> contextlib.AbstractContextManager[Server]:
        port = free_port()
        return self.start([self.program("bare"), port], {"bare": port}, SERVER_CORE)

    def redis(self, *flags: object, core: int | None = SERVER_CORE) -> contextlib.AbstractContextManager[Server]:
        port = free_port()
        return self.start(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--disable-thp",
                           "no", "--latency-tracking", "no", "--slowlog-log-slower-than", "-1",
                           "--rdbcompression", "no", "--rdbchecksum", "no", *flags], {"resp": port}, core)

    def fill_redis(self, redis: Server, commands: Path) -> None:
        with open(commands) as source:
            subprocess.run(["redis-cli", "-p", str(redis.ports["resp"]), "--pipe"], stdin=source, check=True,
                           stdout=subprocess.DEVNULL)

    def save_redis(self, redis: Server, rdb: Path) -> None:
        """The file is moved from its usual name, under which every later Redis would load it."""
        subprocess.run(["redis-cli", "-e", "-p", str(redis.ports["resp"]), "SAVE"], check=True,
                       stdout=subprocess.DEVNULL)
        (self.folder / "dump.rdb").rename(rdb)
        os.sync()

    @contextlib.contextmanager
    def memcached(self, count: int) -> Iterator[Server]:
        port = free_port()
        with self.start(["memcached", "-l", "127.0.0.1", "-p", port, "-t", 1, "-m", 1024, "-R", 1000, "-L", "-o",
                         "hashpower=21", *["-u", "root"] * (os.geteuid() == 0)], {"memcache": port},
                        SERVER_CORE) as server:
            with socket.create_connection(("127.0.0.1", port)) as client:
                client.sendall(self.rows(count, "memcached").read_bytes())
                assert client.recv(99) == b"MN\r\n"
            yield server

    @contextlib.contextmanager
    def nginx(self, count: int, block: str = "") -> Iterator[Server]:
        """`block` sets $value, in place of a map of that many rows."""
        block = block or f"map $request_uri $value {{ include {self.rows(count, 'nginx')}; }}"
        port = free_port()
        folders = " ".join(f"{kind}_temp_path {self.folder};"
                           for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid {self.folder}/nginx.pid; events {{}}
            http {{ access_log off; server_tokens off; {folders}
                keepalive_requests 2000000000; keepalive_timeout 1h; client_header_buffer_size 16k;
                map_hash_max_size {4 * count}; map_hash_bucket_size 512;
                {block}
                server {{ listen 127.0.0.1:{port}; return 200 $value; }} }}""")
        with self.start(["nginx", "-e", "stderr", "-c", self.folder / "nginx.conf"], {"http": port},
                        SERVER_CORE) as server:
            yield server

    @contextlib.contextmanager
    def client(self, server: Server, protocol: str, path: Path, depth: int = 64, keys: str = "hits",
               connections: int = 32, rate: int = 0, ca: Path | None = None,
               core: int | None = CLIENT_CORE, swaps: tuple[Path, Path] | None = None) -> Iterator[Client]:
        """`swaps` is the table's other version and the board, as load.c describes them."""
        port = server.ports[protocol.split("-")[0]]
        words = [self.program("load"), protocol, port, path, connections, depth, keys, rate, ca or "-", *(swaps or ())]
        with subprocess.Popen([*on_core(core), *map(str, words)], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, text=True) as process:
            try:
                client = Client(process, server)
                client.cpu_per_lookup(0.3)  # warms both up
                yield client
            finally:
                process.terminate()  # after a failure elsewhere, it may be in the middle of a long turn
