"""Looks keys up in phfd's tables without leaving the process.

    prices = phfd.open("/run/phfd/prices.phf")
    prices["x1"], prices.get("x9"), "x1" in prices, len(prices), prices.get_many(["x1", "x2"])
"""

from __future__ import annotations

import json
import os
import sys
import threading
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from datetime import datetime, timezone
from typing import Any, SupportsIndex, Union

from ._build import build
from ._errors import BadKey, Error, NoColumn
from ._native import VERSION, Reader

__all__ = ["BadKey", "Error", "NoColumn", "Table", "build", "open"]
__version__ = VERSION

Key = Union[str, bytes, SupportsIndex, float, None]


def _takes_for_misses(bad_keys: str) -> bool:
    if bad_keys not in ("error", "miss"):
        raise ValueError(f"bad_keys is 'error' or 'miss', and not {bad_keys!r}")
    return bad_keys == "miss"


def _callers_place() -> tuple[int, int]:
    """The instruction that has led to the present call. It stays the same for as long as code in C runs."""
    frame = sys._getframe(1).f_back
    return (id(frame), frame.f_lasti) if frame is not None else (0, 0)


class Table(Reader, Mapping[Any, Any]):
    """A read-only mapping that follows its file. Threads may share it, and it can be pickled.

    Keys are str, bytes or integers, and None and NaN are misses. Text comes back as str, and JSON as Python
    objects. Bytes that are not UTF-8 are escaped as in os.fsdecode(). A loop over the table sees the version
    that it began with.
    """

    __slots__ = ("_arguments", "_field_path", "_copies", "__weakref__")

    def __init__(self, path: str | bytes | os.PathLike[Any], copy: bool | None = None, raw: bool = False) -> None:
        name = os.fsencode(path)
        self._arguments = (name if os.path.isabs(name) else os.path.join(os.getcwdb(), name), copy, raw)
        self._field_path: str | None = None
        self._copies: dict[int, list[Any]] = {}
        super().__init__(self._arguments[0], bool(copy), copy is not None and not copy, raw, json.loads)

    @property
    def path(self) -> str:
        return os.fsdecode(self._arguments[0])

    @property
    def match(self) -> str:
        """How keys are matched, such as "exact", "ip" or "domain"; or "layers"."""
        return self._describe()[0]

    @property
    def digest(self) -> str:
        """The same as the daemon shows for this data."""
        return f"{self._describe()[2]:016x}"

    @property
    def label(self) -> str | None:
        """What `phfctl build --label` has called the data, or None."""
        return self._label()[0] or None

    @property
    def built_at(self) -> datetime | None:
        """When `phfctl build` made the snapshot, or None if it is not one of those."""
        seconds = self._label()[1]
        return datetime.fromtimestamp(seconds, timezone.utc) if seconds else None

    @property
    def stale(self) -> str | None:
        """Why a newer file is not in use, or None."""
        return self._describe()[3]

    @property
    def columns(self) -> dict[str, str]:
        """Each column's type: "string", "number", "boolean", "object", "array", "null" or "mixed"."""
        return dict(self._columns())

    def field(self, path: str) -> Table:
        """One field, such as "price" or "address.city", as a table. A row where it is absent or null is a miss."""
        field = self._field(path)
        field._arguments, field._copies = self._arguments, {}
        field._field_path = path if self._field_path is None else f"{self._field_path}.{path}"
        return field

    def get_many(self, keys: Iterable[Key], /, default: Any = None, bad_keys: str = "error") -> list[Any]:
        """What get() gives for each key, all from one version of the table. With bad_keys="miss", none is a BadKey."""
        return self._batch(keys, default, _takes_for_misses(bad_keys))[0]

    def select(self, keys: Iterable[Key], fields: Iterable[str], default: Any = None,
               bad_keys: str = "error") -> dict[str, list[Any]]:
        """A list for each field, with an item for each key, all from one version of the table."""
        if isinstance(fields, str):
            raise TypeError("give a list of fields, and not one field")
        paths = tuple(fields)
        return dict(zip(paths, self._batch(keys, default, _takes_for_misses(bad_keys), paths)))

    def __len__(self) -> int:
        match, rows, *_ = self._describe()
        if match == "layers":
            raise Error(f"{self.path}: a layered table cannot be listed or counted; use its layers")
        return rows if self._field_path is None else sum(1 for _ in self._pin()._rows(False))

    def __bool__(self) -> bool:
        match, rows, *_ = self._describe()
        return match == "layers" or (
            rows > 0 if self._field_path is None else any(True for _ in self._pin()._rows(False)))

    def _rows(self, with_values: bool) -> Iterator[Any]:
        return iter(lambda: self._next(with_values), None)

    def _check_keys(self) -> None:
        if not self._describe()[4]:
            raise TypeError(f"{self.path}: the rows of this table are not the keys that it answers; "
                            "use get_many() to look keys up, or items() to list the rows")

    def __iter__(self) -> Iterator[Any]:
        self._check_keys()
        return self._pin()._rows(False)

    # dict(table) lists keys() and then asks for each key, all within one instruction of its caller. Those
    # lookups must go to the version that was listed. No other lookup may.
    def keys(self) -> KeysView[Any]:
        self._check_keys()
        keys = _Keys(self)
        keys._place = _callers_place()
        return keys

    def _begin_copy(self, pinned: Table, place: tuple[int, int], count: int) -> None:
        if threading.get_ident() not in self._copies:
            self._count_copy(True)
        self._copies[threading.get_ident()] = [pinned, place, count]

    def _item_of_copy(self, key: Key) -> Any:
        copy = self._copies.get(threading.get_ident())
        if copy is None:
            return self._find(key)
        is_own = copy[1] == _callers_place()
        copy[2] -= 1
        if copy[2] == 0 or not is_own:
            del self._copies[threading.get_ident()]
            self._count_copy(False)
        return (copy[0] if is_own else self)._find(key)

    def items(self) -> ItemsView[Any, Any]:
        return _Items(self)

    def values(self) -> ValuesView[Any]:
        return _Values(self)

    def __enter__(self) -> Table:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._field_path is None:
            return type(self), self._arguments
        return _open_field, (type(self), self._arguments, self._field_path)

    def __repr__(self) -> str:
        return f"<phfd.Table {self.path!r}{'' if self._field_path is None else f', field {self._field_path!r}'}>"


def _open_field(kind: type[Table], arguments: tuple[bytes, bool | None, bool], path: str) -> Table:
    with kind(*arguments) as table:
        return table.field(path)


class _Keys(KeysView[Any]):
    _mapping: Table
    _place: tuple[int, int]

    def __iter__(self) -> Iterator[Any]:
        pinned, count = self._mapping._pin(), 0
        for count, key in enumerate(pinned._rows(False), 1):
            yield key
        if count > 0 and self._place == _callers_place():
            self._mapping._begin_copy(pinned, self._place, count)


# The usual views look each key up again. But the key of a row may be a pattern, such as 10.0.0.0/8.
class _Items(ItemsView[Any, Any]):
    _mapping: Table

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._pin()._rows(True)


class _Values(ValuesView[Any]):
    _mapping: Table

    def __iter__(self) -> Iterator[Any]:
        return (value for _, value in self._mapping._pin()._rows(True))

    def __contains__(self, wanted: object) -> bool:
        return any(value == wanted for value in self)


def open(path: str | bytes | os.PathLike[Any], copy: bool | None = None, raw: bool = False) -> Table:
    """Opens a file from phfd's publish-dir, or a snapshot from `phfctl build`.

    A published file is mapped, and any other is read into private memory and verified. copy=True copies
    any file. copy=False maps any file, which must then never be overwritten in place. With raw=True, all
    keys and values come back as bytes.
    """
    return Table(path, copy, raw)
