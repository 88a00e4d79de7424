"""The shape that docs/architecture.md describes."""

import graphlib
import re
from collections import Counter, defaultdict

from harness import BUILD, PHFCTL, PHFD, TOP, run

SRC = TOP / "src"

# What each folder may include, besides itself and base. A subfolder belongs to its parent's layer.
LAYERS = {
    "phfd": "phfctl net proto reload catalog config source builder",
    "phfctl": "net proto reload catalog config source builder table phf",
    "python": "lib",
    "nginx": "",
    "node": "",
    "net": "proto reload catalog config",
    "proto": "reload catalog config table",
    "reload": "catalog config source builder table",
    "catalog": "config source builder table",
    "config": "source builder table",
    "source": "builder table",
    "builder": "table phf",
    "lib": "table",
    "table": "phf",
    "phf": "",
    "base": "",
}


def sources(folder):
    return {path: path.read_text() for path in (SRC / folder).rglob("*.[ch]")}


def module(path):
    """A .c file and its header count as one, but for the public header, which has several files."""
    if path == SRC / "lib/phfd.h":
        return "lib/phfd.h"
    return str(path.relative_to(SRC).with_suffix(""))


def dependencies():
    """For each module, the others that it includes or whose symbols its object file uses."""
    uses = defaultdict(set)
    for path, text in sources("").items():
        uses[module(path)] |= {module(SRC / name) for name in re.findall(r'#include "([^"]*)"', text)}

    objects = {module(path): BUILD / "src" / f"{module(path)}.o" for path in SRC.rglob("*.c")}
    assert all(path.exists()
               or re.match("net/tls|source/drivers/(http|s3)/|source/database/trans|python/|nginx/|node/", name)
               for name, path in objects.items())
    built = {str(path): name for name, path in objects.items() if path.exists()}
    symbols = defaultdict(list)
    for path, symbol, kind in re.findall(r"^(.*): (\w+) (\w)", run("nm", "-A", "-g", "-P", *built).stdout, re.M):
        symbols[built[path]].append((symbol, kind))
    homes = {symbol: name for name, listed in symbols.items() for symbol, kind in listed if kind in "BDRT"}
    for name, listed in symbols.items():
        uses[name] |= {homes[symbol] for symbol, kind in listed if kind == "U" and symbol in homes}
    return {name: others - {name} for name, others in uses.items()}


def test_includes_go_only_downwards():
    order = list(LAYERS)
    assert sorted(order) == sorted(path.name for path in SRC.iterdir())
    for folder, allowed in LAYERS.items():
        assert all(order.index(other) > order.index(folder) for other in allowed.split())
        for path, text in sources(folder).items():
            assert set(re.findall(r'#include "([^/"]*)/', text)) <= {folder, "base", *allowed.split()}, path


def test_no_files_depend_on_each_other():
    uses = dependencies()
    assert "proto/line" in uses["proto/protocols"]  # by a symbol alone, so the object files were read
    graphlib.TopologicalSorter(uses).prepare()  # raises CycleError, which names the files


def test_reading_a_table_needs_no_thread_log_or_locale():
    uses = dependencies()
    needed, found = set(), {name for name in uses if name.startswith("table/")}
    while found:
        needed |= found
        found = {other for name in found for other in uses[name]} - needed
    assert {name.split("/")[0] for name in needed} == {"table", "phf", "base"} and "base/log" not in needed
    objects = [path for name in needed if (path := BUILD / "src" / f"{name}.o").exists()]
    symbols = re.findall(r"^(\w+) (\w)", run("nm", "-g", "-P", *objects).stdout, re.M)
    outside = {name for name, kind in symbols if kind == "U"} - {name for name, kind in symbols if kind != "U"}
    libc = re.search(r"libc\.so\S* => (\S+)", run("ldd", PHFD).stdout)[1]
    in_libc = set(re.findall(r"^(\w+)@", run("nm", "-D", "-P", "--defined-only", libc).stdout, re.M))
    assert [name for name in outside - in_libc if not re.match(r"_|idn2_|ZSTD_", name)] == []
    assert [name for name in outside
            if re.search(r"pthread|locale|^(tow|isw|mbr?to|wc)|_l$|ctype|^(f?puts|f?write|std(out|err)|signal)$|"
                         r"^(__)?v?f?printf|ZSTD_\w*(CCtx|_compress)", name)] == []


def test_each_layer_keeps_to_its_job():
    for folders, pattern in [("proto reload catalog source builder table phf", r"<(event2/|sys/socket|netinet/)"),
                             ("net proto reload catalog config source builder table phf", r"\bisatty\("),
                             ("reload/machine", r"<(stdio|unistd|fcntl|pthread)\.h>|base/log|clock_now|\btime\("),
                             ("phf", r"<(stdio|unistd|fcntl)\.h>"),
                             ("net", r'#include "proto/(?!session|protocol)'),
                             (" ".join(LAYERS), r"\bexit\(")]:
        for folder in folders.split():
            for path, text in sources(folder).items():
                assert not re.search(pattern, text), path


def test_the_programs_are_hardened():
    for program in (PHFD, PHFCTL):
        elf = run("readelf", "--wide", "--dynamic", "--program-headers", "--dyn-syms", program).stdout
        assert re.search(r"Flags: NOW PIE", elf) and "GNU_RELRO" in elf and "__stack_chk_fail" in elf
        assert re.search(r"GNU_STACK.* RW  ", elf)


def test_few_headers_are_tiny_and_few_files_share_a_name():
    files = sources("")
    assert sum(path.suffix == ".h" and text.count("\n") <= 25 for path, text in files.items()) <= 45
    assert [name for name, count in Counter(path.name for path in files).items() if count > 2] == []
