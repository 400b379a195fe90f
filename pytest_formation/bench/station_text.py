"""Writes station files."""

import json
import os
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from ..errors import InputError


def toml_text(table: Mapping[str, Any], within: tuple[str, ...] = ()) -> str:
    """Nested tables of text, numbers, dates and lists. Empty tables and values of None are left out."""
    lines = [
        f"{_key(key)} = {_value(value)}\n"
        for key, value in table.items()
        if value is not None and not isinstance(value, Mapping)
    ]
    heading = f"\n[{'.'.join(map(_key, within))}]\n" if within and lines else ""
    inner = [toml_text(value, (*within, key)) for key, value in table.items() if isinstance(value, Mapping)]
    return "".join([heading, *lines, *inner])


def write_whole(path: Path, text: str) -> None:
    """Whoever waits for the file never sees a part of it."""
    draft = path.parent / f".{path.name}.{os.getpid()}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        try:
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
