"""Supply currents, the lockout, and the ranges of supply and temperature over which the part works."""

from functools import partial

import pytest

from pytest_formation.methods import operating
from pytest_formation.uncertainty import magnitude, nominal

from . import pwm
from .blocks import mode_of, mode_relays

# With the other rails where they leave this one the most room: (rails at the low end, at the high end).
CORNERS = {
    "supply.range.avcc": (lambda v: {"AVCC": v, "AVEE": -5.0}, lambda v: {"AVCC": v, "AVEE": 0.0}),
    "supply.range.avee": (lambda v: {"AVCC": 10.0, "AVEE": v}, lambda v: {"AVCC": 15.0, "AVEE": v}),
    "supply.range.analog": (lambda v: {"AVCC": v, "AVEE": 0.0}, lambda v: {"AVCC": v / 2, "AVEE": -v / 2}),
    "supply.range.vin": (lambda v: {"VIN": v}, lambda v: {"VIN": v}),
}
# The lowest levels that are tried. AVCC must stay above VREG, and VIN's is well inside the lockout.
FLOORS = {"supply.range.avcc": 6.0, "supply.range.analog": 6.0, "supply.range.vin": 4.0}


def functions(dut, reference_error: float = 0.05) -> bool:
    """Whether the reference, the VSET buffer and the PWM are all alive."""
    reference = dut.part.entry("reference.voltage").expected
    volts = nominal(dut.volts("VREF", care="coarse", expected=reference))
    buffered = nominal(dut.volts("VSETB", care="coarse", expected=reference))
    return abs(volts / reference - 1) <= reference_error and abs(buffered - volts) < 0.01 and pwm.starts(dut)


@pytest.mark.spec("supply.current.*")
def test_quiescent_current(dut, entry, record):
    dut.close(*mode_relays(mode_of(entry)))
    record(magnitude(dut.rail_current(entry.conditions["pin"])))


@pytest.mark.spec("supply.range.*")
def test_supply_range(dut, entry, record):
    pwm.start(dut, "buffer.on_reference")
    floor = FLOORS.get(entry.spec)

    def functions_from_cold() -> bool:
        """Once running, it would run on through the lockout's hysteresis."""
        volts = dut.rails["VIN"]
        dut.set_rails(VIN=floor)
        dut.set_rails(VIN=volts)
        return functions(dut)

    judge = functions_from_cold if entry.spec == "supply.range.vin" else partial(functions, dut)
    record(**operating.supply_range(dut, entry, CORNERS[entry.spec], judge, floor))


@pytest.mark.spec("uvlo.*")
def test_lockout(dut, entry, record):
    record(pwm.lockout_threshold(dut, entry.conditions["edge"]))


@pytest.mark.spec("temperature.*")
def test_temperature_range(dut, entry, record):
    pwm.start(dut, "buffer.on_reference")
    allowed = dut.part.entry("reference.error").expected if entry.spec == "temperature.specified" else 0.05
    reach, end = operating.temperature_range(dut, entry, partial(functions, dut, allowed))
    record(reach, end=end)
