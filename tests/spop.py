"""HAProxy's side of SPOP, for the tests and for the fuzzer's seeds."""

import ipaddress
import struct
from typing import Any

HELLO, DISCONNECT, NOTIFY, AGENT_HELLO, AGENT_DISCONNECT, ACK = 1, 2, 3, 101, 102, 103


def varint(number: int) -> bytes:
    if number < 240:
        return bytes([number])
    out, number = [number & 255 | 240], (number - 240) >> 4
    while number >= 128:
        out.append(number & 255 | 128)
        number = (number - 128) >> 7
    return bytes([*out, number])


def string(text: str | bytes) -> bytes:
    data = text.encode() if isinstance(text, str) else text
    return varint(len(data)) + data


def typed(value: Any) -> bytes:
    if value is None or isinstance(value, bool):
        return b"\0" if value is None else bytes([1 | value << 4])
    if isinstance(value, int):
        return (b"\3" if 0 <= value < 2 ** 32 else b"\4") + varint(value % 2 ** 64)
    if isinstance(value, (ipaddress.IPv4Address, ipaddress.IPv6Address)):
        return (b"\6" if value.version == 4 else b"\7") + value.packed
    return (b"\10" if isinstance(value, str) else b"\11") + string(value)


def items(pairs: dict[str, Any]) -> bytes:
    return b"".join(string(name) + typed(value) for name, value in pairs.items())


def frame(kind: int, payload: bytes, stream: int = 0, flags: int = 1) -> bytes:
    body = struct.pack(">BI", kind, flags) + varint(stream) + varint(stream > 0) + payload
    return struct.pack(">I", len(body)) + body


def hello(size: int = 16380, versions: str = "2.0", healthcheck: bool = False) -> bytes:
    return frame(HELLO, items({"supported-versions": versions, "max-frame-size": size, "capabilities": "pipelining",
                               "healthcheck": healthcheck}))


def message(**arguments: Any) -> bytes:
    return string("ask") + bytes([len(arguments)]) + items(arguments)


def notify(stream: int, **arguments: Any) -> bytes:
    return frame(NOTIFY, message(**arguments), stream)
