#!/usr/bin/env python3
"""Measures phfd beside its peers. Keep the machine otherwise idle."""

import argparse
import dataclasses
import json
import re
import tempfile
import time
from pathlib import Path

import chart
import combining
import databases
import embedding
import languages
import loading
import lookups
import matching
import network
import proxies
import records
import reloading
import shell
import soak
import stamina
import storage
from rig import Rig, Table

DOCS = Path(__file__).resolve().parents[2] / "docs"
SECTIONS = {section.__name__: section for section in [
    embedding.maps, embedding.library, embedding.python, embedding.opening, proxies.gate, proxies.proxies,
    proxies.redirects, languages.node, languages.data_frame,
    network.protocols, network.variety, lookups.libraries, lookups.engines, lookups.sager, loading.start,
    loading.restart, loading.formats, loading.folder, loading.growth, matching.addresses, matching.patterns,
    matching.kinds, matching.snapshots, matching.lists, combining.parts, combining.layers, databases.databases,
    reloading.reloads, reloading.latency, storage.disk, storage.stores, storage.compression,
    records.records, records.records_in_python, shell.join, shell.diff, stamina.idle, soak.soak]}

# The chart is drawn from these, once each has been measured with this build folder.
CHARTED = ["protocols", "maps", "start"]

# These need --baseline. They compare two builds, so they are neither kept nor written to the docs or the chart.
COMPARISONS = {section.__name__: section for section in [network.baseline, loading.baseline_loads,
                                                         matching.baseline_kinds, reloading.baseline_reloads,
                                                         embedding.baseline_absent, records.baseline_records]}


def markdown(table: Table) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [table.head, ["---"] * len(table.head), *table.rows])


def write_docs(results: dict[str, Table]) -> None:
    page = DOCS / "benchmarks.md"
    text = page.read_text()
    for name, table in results.items():
        text = re.sub(rf"(<!-- bench {name} -->\n)(\|.*\n)*", lambda found: found[1] + markdown(table), text)
    page.write_text(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="*", help=f"all but soak, unless some of: {' '.join(SECTIONS)}")
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--baseline", type=Path, metavar="BUILD_FOLDER",
                        help=f"compare with the phfd built there, in the sections {' '.join(COMPARISONS)}")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--large", action="store_true", help="use up to 200 million keys")
    parser.add_argument("--soak-seconds", type=int, default=600)
    parser.add_argument("--docs", action="store_true", help="write the tables and the chart into docs/")
    options = parser.parse_intermixed_args()
    if unknown := set(options.section) - set(SECTIONS) - set(COMPARISONS):
        parser.error(f"there is no section {unknown.pop()}")
    baseline = options.baseline.resolve() if options.baseline else None
    if baseline is None and (needy := set(options.section) & set(COMPARISONS)):
        parser.error(f"the section {needy.pop()} needs --baseline")
    if baseline is not None and not (baseline / "phfd").is_file():
        parser.error(f"there is no phfd in {baseline}")
    names = dict.fromkeys(options.section
                          or (COMPARISONS if baseline else [name for name in SECTIONS if name != "soak"]))

    # Each section's latest result is kept, so that the chart is whole after a partial run.
    build = options.build.resolve()
    saved = build / "bench.json"
    latest = json.loads(saved.read_text()) if saved.exists() else {}
    results, began = {}, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="bench-", dir=build) as folder:
        rig = Rig(build, Path(folder), options.rounds, options.soak_seconds, options.large, baseline)
        for name in names:
            print(f"{name} (at {time.monotonic() - began:.0f} s)", flush=True)
            results[name] = (SECTIONS | COMPARISONS)[name](rig)
            if name in SECTIONS:
                latest[name] = dataclasses.asdict(results[name])
                saved.write_text(json.dumps(latest))

    print("".join(f"\n## {name}\n\n{markdown(table)}" for name, table in results.items()))
    published = {name: table for name, table in results.items() if name in SECTIONS}
    if not published:
        return
    if all(name in latest for name in CHARTED):
        bars = [bar for name in CHARTED for bar in latest[name]["bars"]]
        ((DOCS if options.docs else build) / "benchmarks.svg").write_text(chart.draw(bars))
    if options.docs:
        write_docs(published)


if __name__ == "__main__":
    main()
