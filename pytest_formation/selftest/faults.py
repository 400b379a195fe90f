"""What can be wrong with a part, from its package and its model. Nothing here looks at what a plan tests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..loadboard.board import GROUND, Board
from ..simulation.models.anatomy import Anatomy
from ..simulation.models.conditions import Choice
from ..simulation.models.specimen import Confined, Key, choice_text

Group = Literal["pins", "functions", "parameters"]
Outcome = Literal["caught", "escaped", "untestable"]

# A far-off value is this many times its typical, or this far from it. The first that can be built is used.
_FACTORS, _DECIBELS, _DEGREES, _VOLTS = (10.0, 3.0, 1.5), (40.0, 20.0), (20.0,), (2.0,)


@dataclass(frozen=True)
class Fault:
    """`name` is as `--sim-fault` takes it, unless the fault is a `value` of one entry."""

    group: Group
    name: str
    key: Key | None = None
    value: Level | None = None
    # Why it cannot be tried or cannot show, if that is known beforehand.
    untestable: str = ""
    # Whether the part is still within everything that its datasheet and its screens promise.
    is_unlimited: bool = False

    @property
    def option(self) -> str:
        """What puts it into a run."""
        if self.key is None:
            return f"--sim-fault={self.name}"
        return f"--sim-set='{'.'.join(filter(None, self.key))}={self.value}'"

    def confined(self, choice: Choice) -> "Fault":
        assert self.value is not None
        return replace(
            self, name=f"{self.name} @{choice_text(choice)}", value=Confined.to(self.value, [choice])
        )


@dataclass(frozen=True)
class Finding:
    fault: Fault
    outcome: Outcome
    # What caught it, or why nothing did.
    reason: str
    # Whether the reason is one for letting the fault pass.
    is_excused: bool = False

    @property
    def is_accepted(self) -> bool:
        return self.outcome != "escaped" or self.is_excused


def pin_faults(board: Board) -> Iterator[Fault]:
    """Each bonded lead open, each pin shorted to ground and to each rail, and each two neighbours bridged."""
    part, package = board.part, board.package
    for pin in package.bonded:
        is_reference = pin == GROUND
        yield Fault("pins", f"open:{pin}", untestable="it is the simulation's reference" * is_reference)
        leads = [lead for lead, owner in package.leads.items() if owner == pin]
        tied = [lead for lead in leads if lead not in board.leads_apart]
        for lead in leads:
            masked = "the board ties it to its pin's other leads, which carry its current"
            yield Fault("pins", f"open:{lead}", untestable=masked * (lead in tied and len(tied) > 1))
        if pin not in part.grounds and not is_reference:
            yield Fault("pins", f"short:{pin}")
    pairs = [(pin, rail.pin) for rail in part.rails for pin in package.bonded if pin not in part.grounds]
    pairs = [pair for pair in [*package.neighbours, *pairs] if pair[0] != pair[1]]
    for first, second in {frozenset(pair): pair for pair in reversed(pairs)}.values():
        is_one = second in package.node(first) or {first, second} <= {*part.grounds}
        yield Fault(
            "pins", f"bridge:{first},{second}", untestable="the two are one node in any case" * is_one
        )


def function_faults(anatomy: Anatomy) -> Iterator[Fault]:
    return (Fault("functions", f"{how}:{name}") for name in anatomy.functions for how in ("dead", "stuck"))


def far_values(entry: Entry, bound: Level | None, side: str) -> list[Level]:
    """For an entry that has only a typical: values far to one side of it, and beyond its screen's `bound`."""
    assert entry.typ is not None
    typical, sign = entry.typ, 1 if side == "high" else -1
    if typical.terms:
        offsets = [typical.offset + sign * each for each in _VOLTS]
    elif entry.unit.startswith("dB") or (entry.unit == "°C" and abs(typical.offset) > max(_DEGREES)):
        offsets = [typical.offset + sign * each for each in (_DEGREES if entry.unit == "°C" else _DECIBELS)]
    elif bound is not None and (not typical.offset or bound.offset * typical.offset < 0):
        offsets = [bound.offset * each for each in _FACTORS]
    else:
        power = sign if typical.offset > 0 else -sign
        offsets = [typical.offset * each**power for each in _FACTORS if typical.offset]
    beyond = [each for each in offsets if bound is None or (each - bound.offset) * sign > 0]
    return [replace(typical, offset=float(f"{each:.6g}")) for each in beyond]
