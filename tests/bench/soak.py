"""Swaps without a pause, while every kind of client checks each answer."""

import contextlib
import http.client
import mmap
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from proxies import nginx_command
from rig import MIB, PROTOCOLS, Rig, Server, Table, free_port
from stamina import two_versions, with_other_values

MAX_SWAP_SECONDS = 60
BEGUN, ANSWERED, OVER = range(3)  # the members of struct board in load.c

# The soak's clients and their depths. A request of many keys has more than the daemon looks up at a time.
SOAKERS = {**dict.fromkeys([*PROTOCOLS, "spop", "http-gate"], 16),
           **dict.fromkeys(["line-mget", "resp-mget", "memcache-mget", "http-batch"], 200)}

# The readers ask the table `shop` for the field `note` of these keys. Each line of input is answered with one line.
KEYS = [f"k{n}" for n in range(0, 20_000, 100)]
PYTHON = """import phfd, sys
table = phfd.open(sys.argv[1])
for _ in sys.stdin: print(*table.select(sys.argv[2:], ["note"])["note"], flush=True)"""
NODE = """const [path, ...keys] = process.argv.slice(1), notes = require("phfd").open(path).field("note");
require("readline").createInterface(process.stdin).on("line", () => console.log(notes.getMany(keys).join(" ")));"""


@contextlib.contextmanager
def new_board(path: Path) -> Iterator[memoryview]:
    """Memory shared with the clients, which read it around every round."""
    path.write_bytes(bytes(mmap.PAGESIZE))
    with open(path, "r+b") as file, mmap.mmap(file.fileno(), 0) as page, memoryview(page).cast("Q") as board:
        board[BEGUN] = board[ANSWERED] = 1
        yield board


def with_ballast(rows: Path, ballast: Path) -> Path:
    """The rows, followed by the other rows of a longer file."""
    path, start = rows.with_stem(f"{rows.stem}-ballast"), rows.read_bytes()
    path.write_bytes(start + ballast.read_bytes()[len(start):])
    return path


def in_parts(rows: Path) -> Path:
    folder, lines = rows.with_suffix(".parts"), rows.read_bytes().splitlines(keepends=True)
    folder.mkdir()
    for part in range(8):
        (folder / f"part-{part}.tsv").write_bytes(b"".join(lines[part::8]))
    (folder / "_SUCCESS").touch()
    return folder


@dataclass
class Reader:
    """`ask` gives the notes of the first keys, all from one version."""
    name: str
    pid: int
    ask: Callable[[], list[str]]
    lookups: int = 0
    samples: list[tuple[float, int]] = field(default_factory=list)

    def judge(self, board: memoryview) -> None:
        """It goes by the board as load.c does."""
        while not board[OVER]:
            answered = board[ANSWERED]
            found = self.ask()
            assert found and found in ([f"{key}-{generation % 2}" for key in KEYS[:len(found)]]
                                       for generation in range(answered, board[BEGUN] + 1)), (self.name, found)
            self.lookups += len(found)
            time.sleep(0.005)

    def sample(self) -> None:
        """Its own memory in MiB, and its mappings and descriptors, among which a table that it has kept would be."""
        process = Path(f"/proc/{self.pid}")
        own = int((process / "status").read_text().split("RssAnon:")[1].split()[0]) * 1024 / MIB
        self.samples.append((own, (process / "maps").read_text().count(".phf") + len(os.listdir(process / "fd"))))


def start_readers(rig: Rig, phfd: Server, path: Path, stack: contextlib.ExitStack) -> list[Reader]:
    def program(name: str, *command: str) -> Reader:
        process = stack.enter_context(subprocess.Popen(
            [*command, str(path), *KEYS], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
            env={**os.environ, "PYTHONPATH": f"{rig.build}/python", "NODE_PATH": f"{rig.build}/js"}))

        def ask() -> list[str]:
            assert process.stdout is not None
            print(file=process.stdin, flush=True)
            return process.stdout.readline().split()

        return Reader(name, process.pid, ask)

    def ask_daemon() -> list[str]:
        client.sendall(f"MGET shop.note {' '.join(KEYS)}\n".encode())
        return [replies.readline().split()[-1] for _ in KEYS]

    def ask_nginx() -> list[str]:
        web.request("GET", f"/?key={KEYS[0]}")
        return [web.getresponse().read().decode()]

    port = free_port()
    nginx = stack.enter_context(rig.start(nginx_command(rig, "soak", port, f"phfd $arg_key $value {path} field=note;"),
                                          {"http": port}, None))
    web = stack.enter_context(contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)))
    client = stack.enter_context(socket.create_connection(("127.0.0.1", phfd.ports["line"])))
    replies = stack.enter_context(client.makefile())
    ask_nginx()
    worker = int(Path(f"/proc/{nginx.process.pid}/task/{nginx.process.pid}/children").read_text())
    return [Reader("the daemon", phfd.process.pid, ask_daemon), Reader("nginx's module", worker, ask_nginx),
            program("C", rig.program("notes")), program("Python", sys.executable, "-B", "-c", PYTHON),
            program("Node.js", "node", "-e", NODE)]


def write_shop(rig: Rig, generation: int) -> None:
    """`shop` merges a few corrections over records. Both files change in each swap."""
    for name, step, cells in [("fixes", 300, dict[str, str]()), ("records", 1, {"name": "thing", "price": "10"})]:
        lines = [["id", *cells, "note"],
                 *([f"k{n}", *cells.values(), f"k{n}-{generation % 2}"] for n in range(0, 20_000, step))]
        (rig.folder / "shop.new").write_text("".join(",".join(line) + "\n" for line in lines))
        (rig.folder / "shop.new").replace(rig.folder / f"{name}.csv")


def first_and_last(series: Sequence[float]) -> tuple[float, float]:
    """The medians of the first and the last quarter."""
    quarter = max(len(series) // 4, 1)
    return statistics.median(series[:quarter]), statistics.median(series[-quarter:])


def is_flat(first: float, last: float) -> bool:
    """A heap moves by a MiB or two by itself, and a reader may be caught with two versions of each layer mapped."""
    return last <= first * 1.1 + 3


def soak_once(rig: Rig, table: Table, work: str, seconds: float, rows: Path, sections: str,
              swap: Callable[[Server], None]) -> None:
    """The table t starts with the rows, and each swap gives them their other values."""
    other, board_path = with_other_values(rows), rig.folder / "board"
    dialects = {"http": "http-layered", "http-batch": "http-batch-layered"} if "layers" in sections else {}
    write_shop(rig, 1)
    (rig.folder / "soak.ini").write_text(
        sections + "".join(f"[table {name}]\nfile = {name}.csv\nkey = id\n" for name in ("fixes", "records"))
        + "[table shop]\nlayers = fixes, records\nanswer = merge\n")
    with ThreadPoolExecutor(8) as pool, contextlib.ExitStack() as stack:
        published = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        published.chmod(0o755)  # for nginx's worker
        phfd = stack.enter_context(rig.phfd(None, "--threads=2", f"--publish-dir={published}", "-c", "soak.ini",
                                            core=None))
        board = stack.enter_context(new_board(board_path))
        readers = start_readers(rig, phfd, published / "shop.phf", stack)

        # The daemon deals connections out in turn, and clients connect one after another, so each has every worker.
        clients = [stack.enter_context(rig.client(phfd, dialects.get(protocol, protocol), rows, depth, connections=8,
                                                  swaps=(other, board_path)))
                   for protocol, depth in SOAKERS.items()]
        end = time.monotonic() + seconds
        for client in clients:
            client.begin(seconds + MAX_SWAP_SECONDS)
        judges = [pool.submit(reader.judge, board) for reader in readers]
        try:
            while time.monotonic() < end and not any(judge.done() for judge in judges):
                generation = board[BEGUN] = board[ANSWERED] + 1
                write_shop(rig, generation)
                swap(phfd)
                board[ANSWERED] = generation
                for reader in readers:
                    reader.sample()
                for client in clients:
                    client.confirm(generation)
        finally:
            board[OVER] = 1
            for judge in judges:
                judge.result()
        readers[0].lookups += sum(client.finish()[0] for client in clients)
        assert phfd.ask("STATS")["errors"] == 0
    for reader in readers:
        memory, handles = map(first_and_last, zip(*reader.samples))
        assert is_flat(*memory) and is_flat(*handles), f"{reader.name} has grown: {memory} MiB, {handles} descriptors"
        table.add(work, reader.name, f"{len(reader.samples):,}", f"{reader.lookups:,}",
                  *(" → ".join(f"{round(median, 1):g}" for median in pair) for pair in (memory, handles)))


def soak(rig: Rig) -> Table:
    """Fails on a reply that mixes two versions, or shows the old one after RELOAD has answered, and on growth."""
    table = Table(["soak", "who", "swaps", "lookups, all right", "own MiB", "descriptors and mapped tables"])
    many, few = rig.rows(200_000), rig.rows(10_000)
    ballast = rig.rows(1_400_000)
    link, swap = two_versions(rig, with_ballast(few, ballast), with_ballast(with_other_values(few), ballast),
                              "incremental")
    soak_once(rig, table, f"incremental, {rig.soak_seconds // 10} s", rig.soak_seconds / 10, few,
              f"[table t]\nfile = {link}\n", swap)

    link, swap = two_versions(rig, in_parts(many), in_parts(with_other_values(many)), "full", "parts")
    sections = f"[table t]\nlayers = ours, parts\nexcept = withdrawn\n[table parts]\nfile = {link}\n"
    for name in ("ours", "withdrawn"):
        (rig.folder / f"{name}.tsv").write_text("".join(f"{name}{n}\t{n}\n" for n in range(1000)))
        sections += f"[table {name}]\nfile = {name}.tsv\n"
    soak_once(rig, table, f"layers over parts, {rig.soak_seconds} s", rig.soak_seconds, many, sections, swap)
    return table
