"""Records to bytes and back, driven by the table of layouts."""

import struct
from functools import cache
from hashlib import sha256
from itertools import groupby
from typing import Any, Literal, NamedTuple

from .layouts import LAYOUTS

Fields = dict[str, Any]
ByteOrder = Literal["<", ">"]

LONGEST_TEXT = 255

_NUMBERS = {"U1": "B", "U2": "H", "U4": "I", "I1": "b", "I2": "h", "I4": "i", "R4": "f"}


class _Step(NamedTuple):
    """Neighbouring numbers, which are unpacked at once, or one field of another type."""

    names: tuple[str, ...]
    kind: str
    numbers: struct.Struct | None = None
    count_field: str = ""


def ascii_text(text: str) -> str:
    """Text as STDF can hold it. Escapes and a digest keep different texts apart."""
    escaped = text.encode("ascii", "backslashreplace").decode("ascii")
    if len(escaped) <= LONGEST_TEXT:
        return escaped
    return f"{escaped[: LONGEST_TEXT - 17]}~{sha256(escaped.encode('ascii')).hexdigest()[:16]}"


def encode(name: str, order: ByteOrder = "<", /, **fields: Any) -> bytes:
    """A record with its header. Only fields at its end may be left out."""
    record_type, subtype, _ = LAYOUTS[name]
    body = bytearray()
    for field, kind, count_field in _fields(name):
        if field not in fields:
            break
        value = fields.pop(field)
        if kind == "Cn":
            text = ascii_text(value).encode("ascii")
            body += bytes([len(text)]) + text
        elif kind == "C1":
            body += struct.pack("c", value.encode("ascii"))
        elif kind == "Dn":
            body += struct.pack(f"{order}H", 8 * len(value)) + value
        elif kind == "N1":
            body += value
        else:
            values = value if count_field else [value]
            body += struct.pack(f"{order}{len(values)}{_NUMBERS[kind]}", *values)
    if fields:
        raise ValueError(f"{name}: {', '.join(fields)} is unknown, or follows a field that is left out")
    return struct.pack(f"{order}HBB", len(body), record_type, subtype) + body


def decode(name: str, order: ByteOrder, body: bytes) -> Fields:
    """The fields that a record's body holds in whole."""
    fields: Fields = {}
    at, end = 0, len(body)
    for names, kind, numbers, count_field in _steps(name, order):
        if at >= end:
            break
        if numbers is not None:
            if at + numbers.size > end:
                codes = numbers.format
                while struct.calcsize(codes) > end - at:
                    codes = codes[:-1]
                fields.update(zip(names, struct.unpack_from(codes, body, at), strict=False))
                break
            fields.update(zip(names, numbers.unpack_from(body, at), strict=True))
            at += numbers.size
            continue
        if kind == "Cn":
            start, size = at + 1, body[at]
        elif kind == "C1":
            start, size = at, 1
        elif kind == "Dn":
            start = at + 2
            size = (int.from_bytes(body[at:start], "little" if order == "<" else "big") + 7) // 8
        elif kind == "N1":
            start, size = at, (fields[count_field] + 1) // 2
        else:
            start, size = at, fields[count_field] * int(kind[1])
        at = start + size
        if at > end:
            break
        raw = body[start:at]
        if kind[0] == "C":
            fields[names[0]] = _text(raw)
        elif kind in _NUMBERS:
            fields[names[0]] = struct.unpack(f"{order}{fields[count_field]}{_NUMBERS[kind]}", raw)
        else:
            fields[names[0]] = raw
    return fields


def _text(raw: bytes) -> str:
    # The standard asks for ASCII, but testers do write µ, in either encoding.
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


@cache
def _fields(name: str) -> list[tuple[str, str, str]]:
    """Each field's name, type, and the field that counts its elements if it is an array."""
    pairs = (field.split(":") for field in LAYOUTS[name][2].split())
    return [(field, kind[:2], kind[3:]) for field, kind in pairs]


@cache
def _steps(name: str, order: ByteOrder) -> list[_Step]:
    steps = []
    for plain, group in groupby(_fields(name), lambda field: field[1] in _NUMBERS and not field[2]):
        if plain:
            names, kinds, _ = zip(*group, strict=True)
            steps.append(_Step(names, "", struct.Struct(order + "".join(_NUMBERS[kind] for kind in kinds))))
        else:
            steps += [_Step((field,), kind, None, count_field) for field, kind, count_field in group]
    return steps
