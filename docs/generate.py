#!/usr/bin/env python3
"""Rewrites the parts of the reference and the manual pages that the programs declare. `make docs` runs it."""

import argparse
import json
import re
import socket
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent
Entries = list[tuple[str, str]]  # a term, and what is said of it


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


def type_of(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        name = schema["$ref"].split("/")[-1]
        return f"[{name}](#{name.lower()})"
    if "anyOf" in schema:
        return type_of(schema["anyOf"][0]) + "?"
    if "enum" in schema:
        return "`" + "|".join(schema["enum"]) + "`"
    name, *null = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    if name == "array":
        name = type_of(schema["items"]) + "[]"
    elif name == "object":
        name = type_of(schema["additionalProperties"]) + "{}"
    return str("time" if "format" in schema else name) + "?" * len(null)


def as_list(entries: Entries) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"(?<!\S)(?![(`\[])(\S*[$#{_]\S*?)(?=[.,]?(?:\s|$))", r"`\1`", text)

    wrapper = textwrap.TextWrapper(120, subsequent_indent="  ", break_on_hyphens=False)
    return "".join(wrapper.fill(f"- {term} {escaped(text)}") + "\n" for term, text in entries)


def as_roff(entries: Entries) -> str:
    def escaped(text: str) -> str:
        return "\\&" + text.replace("\\", "\\e").replace("-", "\\-")

    return "".join(f".TP\n\\fB{escaped(term)}\\fR\n{escaped(text)}\n" for term, text in entries)


def status_parts(build: Path) -> dict[str, str]:
    schemas, metrics = ask_daemon(build)
    entries = []
    for name, text, kind, sample in re.findall(r"^# HELP (\S+) (.*)\n# TYPE \S+ (.*)\n(.*)", metrics, re.M):
        labels = ",".join(label for label in re.findall(r'(\w+)="', sample) if label != "le")
        entries.append((f"`{name}{{{labels}}}`".replace("{}", ""), f"({kind}) {text}"))
    return {"metrics": as_list(entries), "fields": "\n".join(
        f"## {name}\n\n" + as_list([(f"`{field}` ({type_of(fact)})", fact["description"])
                                    for field, fact in schema["properties"].items()])
        for name, schema in schemas.items() if name not in ("Result", "Error"))}


def help_of(*command: str | Path) -> str:
    """Each option is on one line."""
    return re.sub(r"\n {28}", " ", subprocess.check_output([*command, "--help"], text=True))


def option_parts(build: Path) -> dict[str, str]:
    parts, texts = {}, help_of(build / "phfd").split("Server options")[1].split("Table options")
    for section, text in zip(["server", "table"], texts):
        found = re.findall(r"^  --(\[no-\])?([a-z-]+) ([A-Z]*(?:\|none)?) +(.*)", text, re.M)
        entries = [(f"{name}={'yes|no' if is_flag else value}", meaning) for is_flag, name, value, meaning in found]
        parts[f"{section} options"] = as_list([(f"`{term}`", meaning) for term, meaning in entries])
        parts[f"{section} options as roff"] = as_roff(entries)
    return parts


def command_parts(build: Path) -> dict[str, str]:
    def flags(text: str) -> Entries:
        return re.findall(r"^  (--.*?)  +(.*)", text, re.M)

    whole = help_of(build / "phfctl")
    remote, markdown, roff = flags(whole.split("To reach the daemon")[1].split("\n\n")[0]), "", ""
    for name, usage, meaning in re.findall(r"^  ([a-z]+) (.*)\n +(.*)", whole, re.M):
        own = [flag for flag in flags(help_of(build / "phfctl", name)) if flag not in remote]
        markdown += as_list([(f"`{f'{name} {usage}'.strip()}`:", meaning)])
        markdown += textwrap.indent(as_list([(f"`{flag}`:", text) for flag, text in own]), "  ")
        roff += as_roff([(f"{name} {usage}", meaning)]) + (f".RS\n{as_roff(own)}.RE\n" if own else "")
    return {"commands": markdown, "commands as roff": roff, "remote flags as roff": as_roff(remote),
            "remote flags": as_list([(f"`{flag}`:", text) for flag, text in remote])}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder that holds the programs")
    parser.add_argument("--check", action="store_true", help="only name the pages that are out of date")
    options = parser.parse_args()
    build, status = options.build.resolve(), 0
    parts = status_parts(build) | option_parts(build) | command_parts(build)
    for page in [*DOCS.glob("reference/*.md"), *DOCS.glob("man/*")]:
        text = re.sub(r"(^.*generated: ([a-z ]*[a-z]).*\n)(?:.*\n)*?(.*end of generated)",
                      lambda found: found[1] + parts[found[2]] + found[3], page.read_text(), flags=re.M)
        if text != page.read_text() and options.check:
            print(f"{page} is out of date; run make docs")
            status = 1
        elif not options.check:
            page.write_text(text)
    return status


if __name__ == "__main__":
    sys.exit(main())
