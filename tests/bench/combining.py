"""One table from many files, and one from other tables."""

import itertools
import subprocess

from loading import load
from network import HEAD, compare
from rig import MIB, MILLION, Rig, Table, in_words, median, ratios, spread


def parts(rig: Rig) -> Table:
    table = Table([f"{in_words(rig.many)} rows", "16 parts, s", "one file, s", "its time ÷ the parts'", "peak MiB",
                   "one file's"])
    whole, folder = rig.folder / "whole.tsv", rig.folder / "parts"
    folder.mkdir()
    whole.write_bytes(rig.rows(rig.many).read_bytes())
    subprocess.run(["split", "-l", str(rig.many // 16), "--additional-suffix=.tsv", whole, folder / "part-"],
                   check=True)
    for packing in ("plain", "gzip"):
        if packing == "gzip":
            subprocess.run(["gzip", whole, *folder.iterdir()], check=True)
            whole = whole.with_suffix(".tsv.gz")
        load(rig, folder)
        several, one = rig.turns(lambda: load(rig, folder), lambda: load(rig, whole))
        ours, theirs = ([turn[0] for turn in side] for side in (several, one))
        table.add(packing, median(ours, 2), median(theirs, 2), spread(ratios(theirs, ours)),
                  *(median([turn[2] / MIB for turn in side]) for side in (several, one)))
    return table


def layers(rig: Rig) -> Table:
    """Each of the six tables has a million keys of its own. Every hit is checked against the allow list."""
    table, paths = Table(HEAD), [rig.folder / f"{name}.tsv" for name in "abcdef"]
    with open(rig.rows(6 * MILLION)) as rows:
        for path in paths:
            path.write_text("".join(itertools.islice(rows, MILLION)))
    spread_out, named = rig.folder / "spread.tsv", rig.folder / "named.tsv"
    fifths = [path.read_text().splitlines(keepends=True)[:MILLION // 5] for path in paths[:5]]
    spread_out.write_text("".join(itertools.chain(*zip(*fifths))))
    named.write_text("".join(f'{row.split()[0]}\t["e"]\n' for row in paths[4].read_text().splitlines()))

    flags = ["--layers=t=a,b,c,d,e", "--except=f", *map(str, paths)]
    with rig.phfd(paths[4]) as plain, rig.phfd(None, *flags) as layered, \
            rig.phfd(None, "--answer=names", *flags) as naming:
        for work, server, asked in [("a hit in any layer", layered, spread_out),
                                    ("a hit in the last layer", layered, paths[4]),
                                    ("`answer = names`", naming, named)]:
            compare(rig, table, f"{work}, line, 64 deep", rig.client(server, "line", asked), "one plain table",
                    rig.client(plain, "line", paths[4]))
    return table
