"""Each block of the AD8450 as it sits in the load board's jig, for a case's conditions."""

from dataclasses import replace

import pytest

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.methods import budget
from pytest_formation.methods.jig import Amplifier

ANALOG_RAILS = ("AVEE", "AVCC")
# Less than a rail gives, so that an output with no current limit cannot pull one down.
MOST_LOAD_AMPS = 0.085
OP_AMPS = ("loop", "opamp")
FOLLOWERS = (*OP_AMPS, "share", "buffer")
# What each buffer needs besides its own relay. In charge mode VSET also feeds the CV amplifier.
_BESIDES = {
    "share": ("jig.sense_apart",),
    "imax": ("jig.sense_apart",),
    "vint": ("jig.sense_apart", "vint.sense", "clamps_wide"),
    "vset": ("discharge",),
}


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
    block = entry.spec.partition(".")[0]
    probe = ("probe.bus",) if block == "share" else () if block in OP_AMPS else ("probe.outputs",)
    tolerance = budget.bound(dut, f"{block}.gain_error") if block in ("pgia", "pgda") else 0.0
    bias = budget.bound(dut, f"{block}.bias_over_temperature") if block in OP_AMPS else 0.0
    return replace(
        _in_jig(dut, entry, block),
        noise=_noise(dut, block),
        probe=probe,
        gain_tolerance=tolerance,
        most_bias=bias,
    )


def _in_jig(dut: Dut, entry: Entry, block: str) -> Amplifier:
    conditions, mode = entry.conditions, mode_relays(entry)
    if block in ("pgia", "pgda") and "gain" not in conditions:
        # From its reference pins, only the output stage is in the way.
        return Amplifier(dut, (f"{block}.from_reference",), "buffer")
    if block == "pgia":
        relays = ("pgia", f"pgia.gain{gain_number(dut, entry)}", *mode)
        gain = conditions["gain"] * (-1 if mode else 1)
        return Amplifier(dut, relays, "differential", gain)
    if block == "pgda":
        relays, gain = (f"pgda.gain{gain_number(dut, entry)}",), conditions["gain"]
        impedances = (each for each in dut.part.entries if each.spec.startswith("pgda.common_mode_impedance"))
        ohms = next(each.expected for each in impedances if each.conditions["gain"] == gain)
        return Amplifier(dut, relays, "differential", gain, common_mode_ohms=ohms)
    if block == "loop":
        return Amplifier(dut, (f"{conditions['amplifier']}.{conditions['mode']}", "clamps_wide", *mode))
    if block == "opamp":
        return Amplifier(dut, ("opamp",))
    name = conditions.get("amplifier", block)
    preamp = f"{name}.preamp" if block == "buffer" else "jig.preamp"
    return Amplifier(dut, (name, *_BESIDES.get(name, ())), "buffer", preamp=preamp)


def _noise(dut: Dut, block: str) -> float:
    """The table's greatest peak-to-peak figure for the block."""
    return max(each.expected for each in dut.part.entries if each.spec.startswith(f"{block}.noise_pp"))
