"""Each analog block of the AD8452 as it sits in the load board's jig, for a case's conditions."""

from dataclasses import replace

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.methods import budget
from pytest_formation.methods.jig import Amplifier

ANALOG_RAILS = ("AVEE", "AVCC")
# Less than a rail gives, so that an output with no current limit cannot pull one down.
MOST_LOAD_AMPS = 0.085
PROBES = ("probe.outputs",)
REFERENCE_PINS = {"inamp": ("ISREFL", "ISREFH"), "diffamp": ("BVREFL", "BVREFH")}


def block_name(entry: Entry) -> str:
    return entry.spec.partition(".")[0]


def mode_of(entry: Entry) -> str:
    return str(entry.conditions.get("mode", "charge"))


def mode_relays(mode: str) -> tuple[str, ...]:
    return ("discharge",) if mode == "discharge" else ()


def block(dut: Dut, name: str, mode: str = "charge") -> Amplifier:
    """`name` is inamp, diffamp, cc, cv or buffer."""
    if name in REFERENCE_PINS:
        sign = -1 if (name, mode) == ("inamp", "discharge") else 1
        gain = sign * dut.part.entry(f"{name}.gain").expected
        ohms = dut.part.entry(f"{name}.common_mode_impedance").expected
        relays = (name, *mode_relays(mode))
        amplifier = Amplifier(
            dut, relays, "differential", gain, ANALOG_RAILS, probe=PROBES, common_mode_ohms=ohms
        )
        return replace(amplifier, gain_tolerance=budget.bound(dut, f"{name}.gain_error"))
    if name == "buffer":
        # In charge mode VSET also feeds the CV amplifier.
        return Amplifier(dut, ("buffer", "discharge"), "buffer", supplies=ANALOG_RAILS, probe=PROBES)
    return Amplifier(
        dut,
        (f"{name}.{mode}", *mode_relays(mode)),
        supplies=ANALOG_RAILS,
        most_bias=budget.bound(dut, "loop.bias"),
    )


def block_of(dut: Dut, entry: Entry) -> Amplifier:
    """The amplifier that an entry is about."""
    name = entry.conditions.get("amplifier", block_name(entry))
    if entry.conditions.get("through") == "reference":
        # The inputs cannot take the output that far within their ratings.
        return Amplifier(dut, (f"{name}.from_reference",), "buffer", supplies=ANALOG_RAILS, probe=PROBES)
    return block(dut, name, mode_of(entry))
