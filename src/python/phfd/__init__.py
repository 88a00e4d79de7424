"""Looks keys up in phfd's tables without leaving the process.

    prices = phfd.open("/run/phfd/prices.phf")
    prices["x1"], prices.get("x9"), "x1" in prices, len(prices), prices.get_many(["x1", "x2"])
"""

from __future__ import annotations

import os
from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from typing import Any, Union

from ._errors import BadKey, Error, NoColumn
from ._native import Reader

__all__ = ["BadKey", "Error", "NoColumn", "Table", "open"]


class Table(Reader, Mapping[Union[str, bytes], Any]):
    """A read-only mapping that follows its file. Threads may share it, and it can be pickled.

    Keys are str or bytes. Text comes back as str, and JSON as Python objects. Bytes that are not UTF-8
    are escaped as in os.fsdecode(). A loop over the table sees the version that it began with.
    """

    __slots__ = ("_arguments", "_field_path", "__weakref__")

    def __init__(self, path: str | bytes | os.PathLike[Any], copy: bool | None = None, raw: bool = False) -> None:
        name = os.fsencode(path)
        self._arguments = (name if os.path.isabs(name) else os.path.join(os.getcwdb(), name), copy, raw)
        self._field_path: str | None = None
        super().__init__(self._arguments[0], bool(copy), copy is not None and not copy, raw)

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
    def stale(self) -> str | None:
        """Why a newer file is not in use, or None."""
        return self._describe()[3]

    @property
    def columns(self) -> dict[str, str]:
        """Each column's type: "string", "number", "boolean", "object", "array", "null" or "mixed"."""
        return self._columns()

    def field(self, path: str) -> Table:
        """One field, such as "price" or "address.city", as a table. A row where it is absent or null is a miss."""
        field: Table = self._field(path)
        field._arguments = self._arguments
        field._field_path = path if self._field_path is None else f"{self._field_path}.{path}"
        return field

    def select(self, keys: Iterable[str | bytes], fields: Iterable[str], default: Any = None) -> dict[str, list[Any]]:
        """A list for each field, with an item for each key, all from one version of the table."""
        if isinstance(fields, str):
            raise TypeError("give a list of fields, and not one field")
        paths = tuple(fields)
        return dict(zip(paths, self._select(keys, paths, default)))

    def __len__(self) -> int:
        match, rows, _, _ = self._describe()
        if match == "layers":
            raise Error(f"{self.path}: a layered table cannot be listed or counted; use its layers")
        return rows if self._field_path is None else sum(1 for _ in self._rows(False))

    def __bool__(self) -> bool:
        match, rows, _, _ = self._describe()
        return match == "layers" or (rows > 0 if self._field_path is None else any(True for _ in self._rows(False)))

    def _rows(self, with_values: bool) -> Iterator[Any]:
        pinned = self._pin()
        return iter(lambda: pinned._next(with_values), None)

    def __iter__(self) -> Iterator[Any]:
        if self.match not in ("exact", "layers"):
            raise TypeError(f"{self.path}: the rows of this table are not the keys that it answers; "
                            "use get_many() to look keys up, or items() to list the rows")
        return self._rows(False)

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


# The usual views look each key up again. But the key of a row may be a pattern, such as 10.0.0.0/8.
class _Items(ItemsView[Any, Any]):
    _mapping: Table

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._rows(True)


class _Values(ValuesView[Any]):
    _mapping: Table

    def __iter__(self) -> Iterator[Any]:
        return (value for _, value in self._mapping._rows(True))

    def __contains__(self, wanted: object) -> bool:
        return any(value == wanted for value in self)


def open(path: str | bytes | os.PathLike[Any], copy: bool | None = None, raw: bool = False) -> Table:
    """Opens a file from phfd's publish-dir, or a snapshot from `phfctl build`.

    A published file is mapped, and any other is read into private memory and verified. copy=True copies
    any file. copy=False maps any file, which must then never be overwritten in place. With raw=True, all
    keys and values come back as bytes.
    """
    return Table(path, copy, raw)
