"""How the plans set up the load board, and what they read the part's state from."""

from collections.abc import Callable

from pytest_formation.bench.dut import Dut
from pytest_formation.bench.handles import Smu
from pytest_formation.datasheet.entry import ROOM_CELSIUS, Entry
from pytest_formation.errors import PartFault
from pytest_formation.methods import leakage, search
from pytest_formation.uncertainty import Beyond, Reading, magnitude, nominal, within

from .variant import is_adjustable

# Levels of COMP: below the ramp, half way up it, and above it.
COMP_LOW, COMP_MIDDLE, COMP_HIGH = 0.5, 1.75, 2.8
# Logic levels that leave no doubt.
LOGIC_LOW, LOGIC_HIGH = 0.2, 3.3
# More than either loop amplifier draws from COMP, and less than the fast comparators do.
_COMP_AMPS = 2e-3
_DIVIDER_AMPS = 0.03
# Less than bond wires have.
_LEAST_DRIVER_OHMS = 0.05


class SensePair:
    """Millivolts between a sense amplifier's pins, from a divider that stands on its minus pin."""

    def __init__(self, dut: Dut, amplifier: str, common_mode: float) -> None:
        self._dut = dut
        self._plus, self._minus = (amplifier.upper() + side for side in "PN")
        self._ratio = nominal(1 + dut.component("sense_feed") / dut.component("sense"))
        # What the pins' currents and the sources' errors add, as the meter last found it.
        self._trim = 0.0
        dut.close(f"sense_{amplifier}")
        self.source = self.move_to(common_mode)

    def move_to(self, common_mode: float) -> Smu:
        """The level of the minus pin. `aim` or `set` must follow."""
        self._common_mode = common_mode
        return self._dut.force(self._minus, common_mode, _DIVIDER_AMPS)

    def aim(self, volts: float) -> None:
        self._dut.force("SENSE_DRIVE", self._common_mode + (volts + self._trim) * self._ratio, _DIVIDER_AMPS)

    def read(self) -> Reading:
        return self._dut.volts(self._plus, low=self._minus, expected=0.1)

    def set(self, volts: float) -> None:
        """Aim, and correct that by the meter."""
        self.aim(volts)
        self._trim += volts - nominal(self._dut.volts(self._plus, self._minus, "coarse", expected=0.1))
        if abs(self._trim) > 0.2:
            raise PartFault(f"{self._plus} less {self._minus} misses its level by {self._trim:.3g} V")
        self.aim(volts)

    def threshold(
        self, switched: Callable[[], bool], rest: float, limit: float, resolution: float
    ) -> Reading:
        """The sense voltage at which the part switches, as the meter reads it."""
        self.set(rest)
        found = search.threshold(
            self.aim, switched, rest=rest, limit=limit, resolution=resolution, hysteresis=False
        )
        self.aim(nominal(found))
        return self.read() + within(resolution)


def above(dut: Dut, net: str, volts: float) -> bool:
    return bool(nominal(dut.volts(net, care="coarse", expected=5.0)) > volts)


def wants_more(dut: Dut) -> bool:
    """Whether the part runs, and neither loop pulls COMP down."""
    return above(dut, "COMP", COMP_MIDDLE)


def hold_comp(dut: Dut, volts: float, *, allow_compliance: bool = False) -> Smu:
    """Open both loops, and set the duty cycle."""
    return dut.force("COMP", volts, _COMP_AMPS, allow_compliance=allow_compliance)


def enable_low_side(dut: Dut) -> None:
    """Enough sense voltage for DRVL to work, and too little to trip."""
    dut.close("sense_cs")
    dut.ground("CSN")
    dut.force("SENSE_DRIVE", 1.0)


def select_cells(dut: Dut, cells: float | None) -> None:
    dut.open("three_cells", "four_cells")
    if cells is not None:
        dut.close("four_cells" if cells == 4 else "three_cells")


def bat_amplifier(dut: Dut) -> str:
    """The name of the board's amplifier that suits this part's BAT, and of its relay."""
    return "bat_adjustable" if is_adjustable(dut.part) else "bat_fixed"


def regulated_battery(dut: Dut, cells: float | None = None) -> Reading:
    """BAT, with the voltage loop closed through the board's amplifier."""
    select_cells(dut, cells)
    dut.close("servo", bat_amplifier(dut))
    if not COMP_LOW < (comp := nominal(dut.volts("COMP", care="coarse", expected=5.0))) < COMP_HIGH - 0.3:
        raise PartFault(f"the voltage loop does not regulate: COMP is at {comp:.3g} V")
    return dut.volts("BAT")


def on_resistance(dut: Dut, pin: str, state: str, amps: float) -> Reading:
    """From what a load adds to the drop between a driver and the rail that it is at."""
    high = state == "high"
    enable_low_side(dut)
    hold_comp(dut, COMP_HIGH if high == (pin == "DRVH") else COMP_LOW)
    # The load is more than the boost regulator can give, so a source a little above it takes over.
    dut.force("BSTREG", 7.5, 3 * amps)
    # The high side's own rails, so that the contacts on which they rest do not count.
    rail = {"DRVH": ("SW", "BST"), "DRVL": ("GND", "BSTREG")}[pin][high]
    dut.close(f"load_{pin.lower()}")
    unloaded = dut.volts(pin, low=rail, expected=0.1)
    if abs(nominal(unloaded)) > 0.1:
        raise PartFault(f"{pin} is not {state}: it is {nominal(unloaded):.3g} V from {rail}")
    load = dut.force_current("LOAD", -amps if high else amps, 8.0)
    ohms = (dut.volts(pin, low=rail, expected=0.1) - unloaded) / load.forced()
    if nominal(ohms) < _LEAST_DRIVER_OHMS:
        raise PartFault(f"the meter does not see the load on {pin}")
    return ohms


def output_low(dut: Dut, pin: str, amps: float) -> Reading:
    """Of an open drain, which is a resistance: the error of the load's current carries over."""
    load = dut.force_current(pin, amps, 5.0, allow_compliance=True)
    if load.in_compliance():
        raise PartFault(f"{pin} does not go low")
    volts = dut.volts(pin, expected=1.0)
    # A meter that does not reach the pin reads a perfect low.
    if abs(nominal(volts - load.voltage("coarse"))) > 0.02:
        raise PartFault(f"the meter and the load disagree on {pin}")
    return volts * amps / load.forced()


def input_current(dut: Dut, entry: Entry, pin: str) -> Reading:
    """The greater of those at 0 V and at the entry's level."""
    currents = [leakage.pin_current(dut, pin, volts) for volts in (0.0, entry.conditions["level"])]
    return max(map(magnitude, currents), key=nominal)


def logic_level(
    dut: Dut, entry: Entry, works: Callable[[float], bool], resolution: float, setting: Callable[[], Reading]
) -> Reading | Beyond:
    """How far towards the other state an input's level may go. Hot and cold, only the table's is tried."""
    own, other = (LOGIC_HIGH, entry.expected / 2) if entry.min else (LOGIC_LOW, entry.expected * 2.5)
    if entry.temperature != ROOM_CELSIUS:
        other = entry.expected
    return search.reach(
        dut, works, inside=own, bound=entry.expected, limit=other, resolution=resolution, setting=setting
    )


def static_logic_level(dut: Dut, entry: Entry, pin: str, reads_high: Callable[[], bool]) -> Reading | Beyond:
    """Each try comes from the other state, and shows that the part was in it."""
    high = entry.min is not None
    source = dut.force(pin, LOGIC_HIGH)

    def shows(volts: float) -> bool:
        source.force_voltage(volts)
        return reads_high()

    def works(volts: float) -> bool:
        return shows(LOGIC_LOW if high else LOGIC_HIGH) != high and shows(volts) == high

    return logic_level(dut, entry, works, 0.02, source.forced)
