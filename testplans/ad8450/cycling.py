"""Cycling on the load board's charger, with a cell from BATTERY to ground in place of the SMU."""

from collections.abc import Sequence

from pytest_formation.bench.contact import check_contact
from pytest_formation.bench.dut import Dut
from pytest_formation.cycling.channel import Channel, NotStarted, Phase, Sample
from pytest_formation.cycling.recipe import Recipe, Step
from pytest_formation.cycling.setup import Setup
from pytest_formation.datasheet.part import Part
from pytest_formation.drivers.roles import ONE_CYCLE
from pytest_formation.errors import BenchError, InputError, LinkError
from pytest_formation.uncertainty import expanded, nominal

from .charger import LEAST_VOLTS, MOST_AMPS, MOST_VOLTS, Charger

# The PGIA's offset is worth up to 5 mA in the shunt, which is a tenth of this.
_LEAST_AMPS = 0.05
# Further than this share from the step's voltage, the voltage loop cannot be in control.
_NEAR = 0.01


class ChargerChannel:
    """The part's loops set the current and the voltage. Meters that owe it nothing measure them."""

    def __init__(self, name: str, dut: Dut) -> None:
        self.name = name
        self._dut = dut
        self._charger: Charger | None = None
        self._volts = 0.0
        self._was_turned_off = False
        # With a meter for each, no relay moves between samples.
        self._voltmeter = dut.dmm()
        self._ammeter = dut.dmm(2) if "dmm2" in dut.bench.rack.ports else self._voltmeter

    def check(self, step: Step, recipe: Recipe) -> None:
        if step.action == "rest":
            return
        if not _LEAST_AMPS <= abs(step.amps) <= MOST_AMPS:
            raise InputError(
                f"{self.name} gives {_LEAST_AMPS:g} to {MOST_AMPS:g} A, not {abs(step.amps):g} A"
            )
        if not LEAST_VOLTS <= step.volts <= MOST_VOLTS:
            raise InputError(f"{self.name} holds {LEAST_VOLTS:g} to {MOST_VOLTS:g} V, not {step.volts:g} V")

    def begin(self, step: Step, recipe: Recipe) -> None:
        if self._charger is None:
            if self._was_turned_off:
                self._dut.bench.start_afresh()
            check_contact(self._dut)
            self._charger = Charger(self._dut)
        self._volts = step.volts
        if step.action == "rest":
            self._charger.rest()
        else:
            self._start(self._charger, step)

    def _start(self, charger: Charger, step: Step) -> None:
        try:
            # Raises if the supply has tripped or lost its power: the stage would then short the cell.
            self._dut.supply().voltage("coarse")
            charger.start("charge" if step.amps > 0 else "discharge", abs(step.amps), step.volts)
        except LinkError as error:
            if charger.mode is None:
                raise NotStarted(str(error)) from error
            raise

    def read(self) -> Sample:
        dut, charger = self._dut, self._charger
        if charger is None:
            raise BenchError(f"{self.name} has been turned off")
        dut.connect(self._voltmeter, "BVP0")
        volts = nominal(self._voltmeter.voltage(ONE_CYCLE, expected=MOST_VOLTS))
        dut.connect(self._ammeter, "ISVP", low="ISVN")
        amps = self._ammeter.voltage(ONE_CYCLE, expected=MOST_AMPS * nominal(charger.shunt)) / charger.shunt
        phase: Phase = "rest"
        if charger.mode is not None:
            near = abs(volts - self._volts) < _NEAR * self._volts
            phase = "cv" if near and charger.holds_voltage() else "cc"
        return Sample(volts, nominal(amps), phase, None, expanded(amps))

    def off(self) -> None:
        """The stage keeps its power, which only the safe end or a fresh start takes away."""
        self._charger, self._was_turned_off = None, True
        self._dut.bench.cell_relay.open()


def channels(part: Part, setup: Setup, numbers: Sequence[int] | None) -> list[Channel]:
    if numbers is not None and list(numbers) != [1]:
        raise InputError(f"the {part.name} load board has channel 1 only")
    return [ChargerChannel(part.name, setup.dut(part, part.name, "BATTERY"))]
