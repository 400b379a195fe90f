"""A part's package: which of its leads are bonded, which are one inside, and which lie side by side."""

import re
from functools import cached_property
from itertools import pairwise

from .part import Part

_UNBONDED = re.compile(r"(NC|DNC|NIC)\d*", re.IGNORECASE)


def lead_name(pin: str, number: int) -> str:
    """The net of one lead of a pin that has several, where a board keeps it apart from the others."""
    return f"{pin}.{number}"


class Package:
    def __init__(self, part: Part) -> None:
        self._part = part
        self.bonded = [pin for pin in part.pins if not _UNBONDED.fullmatch(pin)]
        self.supplies = {*part.grounds, *(rail.pin for rail in part.rails)}
        # The pin of each lead that shares it with others.
        self.leads = {
            lead_name(pin, number): pin
            for pin in self.bonded
            for number in part.pins[pin]
            if len(part.pins[pin]) > 1
        }

    def node(self, net: str) -> frozenset[str]:
        """The pins and leads that are one with this one inside the part."""
        pin = self.leads.get(net, net)
        pins = next((set(each) for each in self._part.joined_pins if pin in each), {pin})
        return frozenset(pins | {lead for lead, owner in self.leads.items() if owner in pins})

    @cached_property
    def neighbours(self) -> list[tuple[str, str]]:
        """By number, around the package. Terminals without numbers lie in the order of the part's file."""
        pins = self._part.pins
        by_number = {number: pin for pin in self.bonded for number in pins[pin]}
        last = max((number for numbers in pins.values() for number in numbers), default=0)
        pairs = [
            (by_number[number], by_number[number % last + 1])
            for number in sorted(by_number)
            if number and number % last + 1 in by_number
        ]
        pairs += pairwise(pin for pin in self.bonded if not pins[pin])
        return list({frozenset(pair): pair for pair in pairs if pair[0] != pair[1]}.values())
