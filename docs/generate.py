#!/usr/bin/env python3
"""Writes the pages that come from the programs' own declarations. `make docs` runs it."""

import argparse
import json
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent
NOTICE = "docs/generate.py writes this from {}. Change that, and run `make docs`."


def fetch(address: Path, path: str) -> str:
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(address))
        client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return client.makefile(encoding="utf-8").read().split("\n\n", 1)[1]


def ask_daemon(build: Path) -> tuple[dict[str, Any], str]:
    """The schemas and the metrics of a daemon that serves the sample."""
    with tempfile.TemporaryDirectory() as folder:
        address = Path(folder, "http")
        command = [str(build / "phfd"), "--line=off", f"--http=unix:{address}", str(DOCS / "../conf/countries.tsv")]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
            try:
                assert daemon.stderr is not None and any("ready:" in line for line in daemon.stderr)
                return json.loads(fetch(address, "/openapi.json"))["components"]["schemas"], fetch(address, "/metrics")
            finally:
                daemon.terminate()


def table(head: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in [head, *rows]]
    return lines[0] + "|---" * len(head) + "|\n" + "".join(lines[1:])


def type_of(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        name = schema["$ref"].split("/")[-1]
        return f"[{name}](#{name.lower()})"
    if "anyOf" in schema:
        return type_of(schema["anyOf"][0]) + "?"
    if "enum" in schema:
        return ", ".join(f"`{word}`" for word in schema["enum"])
    name, *null = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    if name == "array":
        name = type_of(schema["items"]) + "[]"
    elif name == "object":
        name = type_of(schema["additionalProperties"]) + "{}"
    return str("time" if "format" in schema else name) + "?" * len(null)


def status_page(build: Path) -> str:
    schemas, metrics = ask_daemon(build)
    rows = []
    for name, text, kind, sample in re.findall(r"^# HELP (\S+) (.*)\n# TYPE \S+ (.*)\n(.*)", metrics, re.M):
        labels = ",".join(label for label in re.findall(r'(\w+)="', sample) if label != "le")
        rows.append([f"`{name}{{{labels}}}`" if labels else f"`{name}`", kind, text])
    page = f"""# Status and metrics

<!-- {NOTICE.format("src/proto/status/facts.c")} -->

`/v1/stats` and `STATS` give [Stats](#stats). In a type, `?` allows null, `[]` is a list, and `{{}}` is a map.

## Metrics

{table(["metric", "type", "meaning"], rows)}"""
    for name, schema in schemas.items():
        if name not in ("Result", "Error"):
            page += f"\n## {name}\n\n" + table(["field", "type", "meaning"], [
                [f"`{field}`", type_of(fact), fact["description"]] for field, fact in schema["properties"].items()])
    return page


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder that holds the programs")
    parser.add_argument("--check", action="store_true", help="only name the pages that are out of date")
    options = parser.parse_args()
    pages = {DOCS / "status.md": status_page(options.build.resolve())}
    stale = [path for path, text in pages.items() if not path.exists() or path.read_text() != text]
    for path in stale:
        if options.check:
            print(f"{path} is out of date; run make docs")
        else:
            path.write_text(pages[path])
    return int(options.check and bool(stale))


if __name__ == "__main__":
    sys.exit(main())
