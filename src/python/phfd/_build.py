"""Making a snapshot from Python objects."""

from __future__ import annotations

import base64
import contextlib
import json
import operator
import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from typing import IO, Any

from ._errors import Error

# These would change how the rows are read on their way to phfctl.
_NOT_FOR_ROWS = {"format", "key", "any_key", "value", "records", "encoding", "command", "comments", "output"}


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):  # numpy's numbers and arrays have that
        raise TypeError(f"{value!r} cannot be written as JSON; make it a str")
    return value.tolist()


_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain).encode


def _member(name: str, item: Any) -> bytes:
    if not isinstance(item, bytes):
        try:
            return f'"{name}":{_encode(item)}'.encode()
        except UnicodeEncodeError:
            if not isinstance(item, str):
                raise
            item = item.encode(errors="surrogateescape")
    return b'"%s_base64":"%s"' % (name.encode(), base64.b64encode(item))


def _write_rows(pairs: Iterable[tuple[Any, Any]], out: IO[bytes]) -> None:
    """It is one JSON array, so that phfctl can tell if this process dies on the way. Row n is on line n."""
    out.write(b"[")
    for number, (key, value) in enumerate(pairs):
        if isinstance(key, bool):
            raise TypeError(f"a key is a str, a bytes or an integer, and not {key!r}")
        key = key if isinstance(key, (str, bytes)) else str(operator.index(key))
        out.write(b"%s{%s,%s}" % (b",\n" if number else b"", _member("key", key), _member("value", value)))
    out.write(b"]\n")


def _flag(name: str, value: Any) -> list[str]:
    if name in _NOT_FOR_ROWS:
        raise TypeError(f"{name} is for reading a file; give the keys and values as they are to be served")
    name = name.replace("_", "-")
    if name == "force":
        return ["--force"] * bool(value)
    return [f"--{name}={('no', 'yes')[value] if isinstance(value, bool) else value}"]


def build(rows: Mapping[Any, Any] | Iterable[tuple[Any, Any]], path: str | os.PathLike[str], **options: Any) -> None:
    """Writes a snapshot with `phfctl build`, which must be on the PATH.

    A str or a bytes is stored as it is, and any other value as JSON. The options are a table's, such as
    match="ip" or fold_case="ascii", and force=True. The old file stays unless all goes well.
    """
    flags = [flag for name, value in options.items() if value is not None for flag in _flag(name, value)]
    with tempfile.TemporaryFile() as log:
        try:
            process = subprocess.Popen(["phfctl", "build", "--format=json", *flags, f"--output={os.fspath(path)}", "-"],
                                       stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=log)
        except FileNotFoundError:
            raise Error("phfd.build() needs the program phfctl; install phfd, or put it on the PATH") from None
        assert process.stdin is not None
        try:
            _write_rows(rows.items() if hasattr(rows, "items") else rows, process.stdin)
        except BrokenPipeError:
            pass  # phfctl has refused a row, and says why
        finally:
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()
            process.wait()
        log.seek(0)
        said = log.read().decode(errors="replace").splitlines()
    if process.returncode != 0:
        raise Error(said[-1].removeprefix("phfctl: error: ") if said else f"phfctl ended with {process.returncode}")
    for line in said:
        if line.startswith("phfctl: warning: "):
            warnings.warn(line.removeprefix("phfctl: warning: "), stacklevel=2)
