"""Each block of the AD8450 as it sits in the load board's jig, for a case's conditions."""

import pytest

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.methods.jig import Amplifier

ANALOG_RAILS = ("AVEE", "AVCC")
OP_AMPS = ("loop", "opamp")
FOLLOWERS = (*OP_AMPS, "share", "buffer")


def specs(blocks: tuple[str, ...], *suffixes: str) -> pytest.MarkDecorator:
    """Marks a test as measuring the same entries of several blocks."""
    return pytest.mark.spec(*(f"{block}.{suffix}" for block in blocks for suffix in suffixes), sparse=True)


def mode_relays(entry: Entry) -> tuple[str, ...]:
    return ("discharge",) if entry.conditions.get("mode") == "discharge" else ()


def gain_number(dut: Dut, entry: Entry) -> int:
    """A case's gain pins. The PGIA's are numbered from its lowest gain, the PGDA's from its highest."""
    block = entry.spec.partition(".")[0]
    gains = [each.conditions["gain"] for each in dut.part.entries if each.spec.startswith(f"{block}.gain.")]
    return sorted(gains, reverse=block == "pgda").index(entry.conditions["gain"])


def block_of(dut: Dut, entry: Entry) -> Amplifier:
    """The amplifier that an entry is about."""
    block, conditions, mode = entry.spec.partition(".")[0], entry.conditions, mode_relays(entry)
    if block in ("pgia", "pgda") and "gain" not in conditions:
        # From its reference pins, only the output stage is in the way.
        return Amplifier(dut, (f"{block}.from_reference",), "buffer")
    if block == "pgia":
        relays = ("pgia", f"pgia.gain{gain_number(dut, entry)}", *mode)
        return Amplifier(dut, relays, "differential", conditions["gain"] * (-1 if mode else 1))
    if block == "pgda":
        return Amplifier(dut, (f"pgda.gain{gain_number(dut, entry)}",), "differential", conditions["gain"])
    if block == "loop":
        return Amplifier(dut, (f"{conditions['amplifier']}.{conditions['mode']}", "clamps_wide", *mode))
    if block == "opamp":
        return Amplifier(dut, ("opamp",))
    name = conditions.get("amplifier", block)
    # In charge mode VSET also feeds the CV amplifier.
    more = {"share": ("jig.sense_apart",), "vint": ("clamps_wide",), "vset": ("discharge",)}
    return Amplifier(dut, (name, *more.get(name, ())), "buffer")
