"""Supply currents, and the ranges of supply and temperature over which the part works."""

import pytest

from pytest_formation.methods import search
from pytest_formation.methods.jig import Amplifier
from pytest_formation.uncertainty import magnitude, nominal

from .blocks import mode_relays

# With the other rails where they leave this one the most room: (rails at the low end, at the high end).
CORNERS = {
    "supply.range.avcc": (lambda v: {"AVCC": v, "AVEE": -5.0}, lambda v: {"AVCC": v, "AVEE": 0.0}),
    "supply.range.avee": (lambda v: {"AVCC": 5.0, "AVEE": v}, lambda v: {"AVCC": 15.0, "AVEE": v}),
    "supply.range.analog": (lambda v: {"AVCC": v, "AVEE": 0.0}, lambda v: {"AVCC": v / 2, "AVEE": -v / 2}),
    "supply.range.dvcc": (lambda v: {"DVCC": v}, lambda v: {"DVCC": v}),
}
# The lowest levels that are tried. No search goes above the table, as the ratings are there.
FLOORS = {"supply.range.avcc": 3.2, "supply.range.analog": 3.2, "supply.range.dvcc": 1.5}
LOW_DVCC = 3.2


def functions(dut, reference_error: float = 0.05) -> bool:
    """Whether the reference, the op amp and the FAULT output are all alive."""
    follower = Amplifier(dut, ("opamp",))
    follower.wire()
    follower.drive(follower.mid_supply)
    reference = dut.part.entry("reference.voltage").expected
    alive = (
        abs(nominal(follower.error("coarse"))) < 0.01
        and abs(nominal(dut.volts("VREF", care="coarse", expected=reference)) / reference - 1)
        <= reference_error
        and nominal(dut.volts("FAULT", care="coarse", expected=5.0)) > 0.8 * dut.rails["DVCC"]
    )
    dut.release("DRIVE_P")
    return bool(alive)


@pytest.mark.spec("supply.current.*")
def test_quiescent_current(dut, entry, record):
    dut.close(*mode_relays(entry))
    record(magnitude(dut.rail_current(entry.conditions["pin"])))


@pytest.mark.spec("supply.range.*")
def test_supply_range(dut, entry, record):
    span = search.bounds(dut, entry)
    limits = (FLOORS.get(entry.spec, span[0]), span[1])
    for end, bound, limit, corner in zip(("min", "max"), span, limits, CORNERS[entry.spec], strict=True):

        def works(volts: float, corner=corner) -> bool:
            dut.set_rails(**{"DVCC": LOW_DVCC, **corner(volts)})
            return functions(dut)

        def setting(corner=corner):
            return sum(
                dut.rail_voltage(pin) for pin, volts in corner(1.0).items() if volts != corner(2.0)[pin]
            )

        reach = search.reach(
            dut, works, inside=sum(span) / 2, bound=bound, limit=limit, resolution=0.05, setting=setting
        )
        record(reach, end=end)


@pytest.mark.spec("temperature.*")
def test_temperature_range(dut, entry, record):
    """The part is tried at the table's own figure. Only one that fails there costs more temperatures."""
    allowed = dut.part.entry("reference.error").expected if entry.spec == "temperature.specified" else 0.05

    def works(celsius: float) -> bool:
        dut.set_temperature(celsius)
        return functions(dut, allowed)

    room, bound = dut.part.entry("reference.error").temperature, entry.temperature
    reach = search.reach(
        dut, works, inside=room, bound=bound, limit=bound, resolution=1.0, setting=dut.temperature
    )
    record(reach, end="min" if bound < room else "max")
