"""Two versions of a table to swap, and the cost of idle connections."""

import contextlib
import itertools
import os
import resource
import socket
from collections.abc import Callable
from pathlib import Path

from rig import Rig, Server, Table


def with_other_values(rows: Path) -> Path:
    """Every byte of every value differs, so that even a torn value belongs to neither version."""
    path, shift = rows.with_stem(f"{rows.stem}-other"), bytes.maketrans(b"0123456789abcdef", b"123456789abcdef0")
    if path.exists():
        return path
    with open(rows, "rb") as source, open(path, "wb") as out:
        for key, value in (line.split(b"\t") for line in source):
            out.write(key + b"\t" + value.translate(shift))
    os.sync()
    return path


def two_versions(rig: Rig, first: Path, second: Path, build: str,
                 name: str = "t") -> tuple[Path, Callable[[Server], None]]:
    """A path to serve, which leads to the first version, and a way to swap in the other by this kind of build."""
    link, versions = rig.folder / "current.tsv", itertools.cycle([first, second])

    def flip() -> None:
        link.unlink(missing_ok=True)
        link.symlink_to(next(versions))

    def swap(phfd: Server) -> None:
        flip()
        change = next(table for table in phfd.ask("RELOAD")["tables"] if table["name"] == name)
        assert (change["action"], change["build"]) == ("swapped", build)

    flip()
    return link, swap


def idle(rig: Rig) -> Table:
    table, count = Table(["10,000 idle connections, each after one request", "daemon's bytes each"]), 10_000
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    for protocol, request in [("line", b"GET t k\n"), ("http", b"GET /v1/tables/t/keys/k HTTP/1.1\r\nHost: x\r\n\r\n"),
                              ("resp", b"GET k\r\n")]:
        with rig.phfd(rig.rows(1000), f"--max-connections={2 * count}") as phfd, contextlib.ExitStack() as stack:
            before = phfd.memory()
            for _ in range(count):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", phfd.ports[protocol])))
                client.sendall(request)
                assert client.recv(999)
            assert phfd.ask("STATS")["connections"] > count
            table.add(protocol, f"{(phfd.memory() - before) / count:,.0f}")
    return table
