"""The kinds of channel: `smu`, and each part whose package has a `cycling` module."""

import re
from collections.abc import Sequence
from importlib import import_module

from ..datasheet.part import Part
from ..errors import InputError, nearest
from ..parts import all_parts, find_part
from .channel import Channel
from .setup import Setup
from .smu import smu_channels

SMU = "smu"
_MODULE = "cycling"


def open_channels(kind: str, setup: Setup, numbers: Sequence[int] | None) -> list[Channel]:
    """Connect and identify, with nothing turned on. Without `numbers`, the kind chooses.

    A part's module provides `channels(part, setup, numbers)`.
    """
    if numbers is not None and (not numbers or len(set(numbers)) < len(numbers)):
        raise InputError(f"channels {list(numbers)}: name at least one, and each once")
    if kind.strip().casefold() == SMU:
        return smu_channels(setup, numbers or [1])
    try:
        part = find_part(kind)
    except InputError as error:
        # The nearest part's name would mislead: most parts cannot cycle.
        raise InputError(f"{str(error).partition('; did you mean')[0]}; {_choices(kind)}") from None
    if not _can_cycle(part):
        raise InputError(f"{part.name} cannot cycle a cell; {_choices(kind)}")
    channels: list[Channel] = import_module(f"{part.package}.{_MODULE}").channels(part, setup, numbers)
    return channels


def _can_cycle(part: Part) -> bool:
    return (part.folder / f"{_MODULE}.py").is_file()


def _choices(asked: str) -> str:
    parts = filter(_can_cycle, all_parts(lambda _: None))
    kinds = [SMU, *(part.name for part in parts)]
    return f"the kinds of channel are {', '.join(kinds)}; {nearest(asked, kinds)}"


def parse_numbers(text: str) -> list[int]:
    """`0-3,6` is 0, 1, 2, 3 and 6."""
    numbers: list[int] = []
    for piece in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", piece)
        if span is None or int(span[2] or span[1]) < int(span[1]):
            raise InputError(f"--channels={text}: write numbers and rising ranges, as in 0-3,6")
        numbers += range(int(span[1]), int(span[2] or span[1]) + 1)
    return numbers
