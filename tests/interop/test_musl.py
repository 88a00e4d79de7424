"""The sources against musl, the C library of Alpine Linux. Debian has no other library built for it."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import BUILD, PHFCTL, PHFD, TOP, run

HEADERS = """event2 jansson.h jansson_config.h xxhash.h ini.h zlib.h zconf.h zstd.h zstd_errors.h zdict.h yaml.h idn2.h
    maxminddb.h maxminddb_config.h archive.h archive_entry.h sqlite3.h curl openssl systemd
    linux asm asm-generic""".split()


def symbols(*words):
    return set(re.findall(r"^(\w+)\S* [A-Za-z]", run("nm", "-P", *words).stdout, re.M))


@pytest.mark.packaging
def test_the_sources_compile_with_musl_and_need_no_symbol_that_it_lacks(tmp_path):
    machine = run("gcc", "-dumpmachine").stdout.strip()
    folders = []
    for number, root in enumerate([Path("/usr/include") / machine, Path("/usr/include")]):
        folders.append(tmp_path / f"include-{number}")
        folders[-1].mkdir()
        for name in filter(lambda name: (root / name).exists(), HEADERS):
            (folders[-1] / name).symlink_to(root / name)
    flags = [f"-isystem{folder}" for folder in [*folders, "/usr/share/include/llhttp"]]
    said = run(TOP / "configure", "CC=musl-gcc", "CPPFLAGS=" + " ".join(flags), cwd=tmp_path).stderr
    assert "makecontext is missing" in said

    def compile(source):
        out = tmp_path / (str(source.relative_to(TOP)).replace("/", "-") + ".o")
        run("musl-gcc", "-std=c11", "-Wall", "-Werror", *flags, "-include", tmp_path / "config.h",
            "-iquote", TOP / "src", '-DSERVICE_CONFIG=""', "-c", source, "-o", out)
        return out

    sources = [path for path in TOP.glob("src/**/*.c") if (BUILD / path.relative_to(TOP)).with_suffix(".o").exists()]
    with ThreadPoolExecutor(2) as pool:
        objects = list(pool.map(compile, sources))
    libraries = [path for path in re.findall(r"=> (\S+)", run("ldd", PHFD, PHFCTL).stdout)
                 if not re.search(r"/lib(c|m|resolv)\.so", path)]
    musl = next(Path("/usr/lib").glob("*-linux-musl/libc.so"))
    libgcc = run("gcc", "-print-libgcc-file-name").stdout.strip()
    known = symbols("--defined-only", *objects, libgcc, BUILD / "assets.o")
    known |= symbols("-D", "--defined-only", musl, *libraries)
    lacking = {name for name in symbols("-u", *objects) - known if not name.startswith(("llhttp_", "_GLOBAL_"))}
    assert lacking == set() and len(objects) > 150
