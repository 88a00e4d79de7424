"""The shape that docs/architecture.md describes."""

import re

from harness import PHFCTL, PHFD, TOP, run

# What each folder may include, besides itself and base.
LAYERS = {
    "phfd": "net proto catalog config",
    "phfctl": "net proto catalog config table phf",
    "net": "proto catalog config",
    "proto": "catalog config",
    "catalog": "config source table",
    "config": "source table",
    "source": "",
    "table": "phf",
    "phf": "",
    "base": "",
}


def sources(folder):
    return {path: path.read_text() for path in (TOP / "src" / folder).glob("*.[ch]")}


def test_includes_go_only_downwards():
    order = list(LAYERS)
    assert sorted(order) == sorted(path.name for path in (TOP / "src").iterdir())
    for folder, allowed in LAYERS.items():
        assert all(order.index(other) > order.index(folder) for other in allowed.split())
        for path, text in sources(folder).items():
            assert set(re.findall(r'#include "([^/"]*)', text)) <= {folder, "base", *allowed.split()}, path


def test_each_layer_keeps_to_its_job():
    for folders, pattern in [("proto catalog source table phf", r"<(event2/|sys/socket|netinet/)"),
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
