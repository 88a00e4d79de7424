"""Builds the Python package. It has the library compiled in, so it needs no installed libphfd."""

import re
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup

FOLDERS = ["python", "lib", "table", "phf"]
BASE = ["arena", "base64", "buf", "error", "files/reads", "json", "memory", "random", "slice", "url", "utf8"]
VERSION = re.findall(r"AC_INIT\(\[phfd\], \[(.*)\]\)", Path("configure.ac").read_text())[0]
OPTIONAL = {"libzstd": ("HAVE_ZSTD", "compressed tables"), "libidn2": ("HAVE_IDN2", "host names that are not ASCII")}


def pkg_config(*arguments: str) -> "list[str] | None":
    try:
        return subprocess.run(["pkg-config", *arguments], capture_output=True, text=True, check=True).stdout.split()
    except (OSError, subprocess.CalledProcessError):
        return None


def extension() -> Extension:
    compile_flags = pkg_config("--cflags", "libxxhash")
    link_flags: "list[str]" = []
    if compile_flags is None:
        sys.exit("phfd needs pkg-config and the header of xxHash; on Debian, install pkg-config and libxxhash-dev")
    for library, (macro, purpose) in OPTIONAL.items():
        found = pkg_config("--cflags", library)
        if found is None:
            print(f"warning: {library} is missing, so this package will refuse {purpose}", file=sys.stderr)
        compile_flags += [f"-D{macro}={int(found is not None)}", *(found or [])]
        link_flags += pkg_config("--libs", library) or []
    sources = [str(path) for folder in FOLDERS for path in sorted(Path("src", folder).rglob("*.c"))]
    return Extension(
        "phfd._native", sources + [f"src/base/{name}.c" for name in BASE],
        depends=[str(path) for path in Path("src").rglob("*.h")], extra_link_args=link_flags,
        define_macros=[("PACKAGE_VERSION", f'"{VERSION}"')],
        extra_compile_args=["-std=c11", "-D_GNU_SOURCE=1", "-iquote", "src", "-fvisibility=hidden", *compile_flags])


Path("build/setuptools").mkdir(parents=True, exist_ok=True)
setup(version=VERSION, ext_modules=[extension()],
      options={"build": {"build_base": "build/setuptools"}, "egg_info": {"egg_base": "build/setuptools"}})
