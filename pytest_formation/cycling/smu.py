"""A cell on one SMU channel."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ..drivers.roles import Dmm, Smu
from ..errors import InputError, nearest
from ..simulation.lab.rack import bare_rack
from ..station.file import Thermistor
from ..station.hookup import Hookup
from ..station.rack import Rack
from ..uncertainty import expanded, nominal
from .channel import Channel, Phase, Sample
from .recipe import Recipe, Step
from .setup import Setup

# The SMU must be able to follow a cell that is well over its limit, so as to report it.
_HEADROOM_VOLTS = 1.5
_ZERO_CELSIUS, _RATED_KELVIN = 273.15, 298.15
# Beyond this factor from its rated ohms, a thermistor is open or shorted.
_MOST_RATIO = 200.0


class SmuChannel:
    """Forces the step's voltage, with its current as the compliance.

    An SMU has no timer. Set up so, one that loses its host stays at a voltage that the cell allows.
    """

    def __init__(
        self,
        name: str,
        smu: Smu,
        corners: Sequence[Sequence[float]],
        thermometer: Callable[[], float] | None = None,
        link: str = "",
    ) -> None:
        """Each of `corners` is the most volts and amperes that the SMU gives at once."""
        self.name, self.link = name, link
        self._smu = smu
        self._corners = corners
        self._thermometer = thermometer
        self._resting = True

    def check(self, step: Step, recipe: Recipe) -> None:
        most = max((amps for volts, amps in self._corners if step.volts <= volts), default=0.0)
        if self._corners and abs(step.amps) > most:
            raise InputError(
                f"{self.name} gives at most {most:g} A at {step.volts:g} V, not {abs(step.amps):g} A"
            )

    def begin(self, step: Step, recipe: Recipe) -> None:
        self._resting = step.action == "rest"
        if self._resting:
            self._smu.force_current(0.0, compliance=recipe.cell.max_volts + _HEADROOM_VOLTS)
        else:
            self._smu.force_voltage(step.volts, compliance=abs(step.amps))

    def read(self) -> Sample:
        volts = self._smu.voltage(allow_compliance=True)
        amps = self._smu.current(allow_compliance=True)
        limited = self._smu.in_compliance()
        phase: Phase = "rest" if self._resting else "cc" if limited else "cv"
        # With nothing to hold them, the leads drift to the compliance.
        fault = "missing cell: the SMU's leads are open" if self._resting and limited else ""
        celsius = self._thermometer() if self._thermometer else None
        return Sample(nominal(volts), nominal(amps), phase, celsius, expanded(amps), fault)

    def off(self) -> None:
        self._smu.off()


def smu_channels(setup: Setup, numbers: Sequence[int]) -> list[Channel]:
    """Channel 1 is the station's port `smu1`."""
    station, ports = setup.station, [f"smu{number}" for number in numbers]
    for port in ports:
        if port not in station.ports:
            present = [name for name in station.ports if name.startswith("smu")]
            raise InputError(f"{station.path} has no {port}; {nearest(port, present)}")
        if setup.lender and port in setup.lender.bench.power.ports:
            raise InputError(f"{port} powers {setup.lender.board.name}; put the cell on another SMU")
    if setup.lender:
        # The last test's relays may still join these SMUs to the part.
        setup.lender.bench.commit()
    rack = setup.rack(lambda: _with_cells(setup, ports), cells={port: port for port in ports})
    channels: list[Channel] = []
    for port in ports:
        smu, holder = rack.ports[port], station.holder(port)
        smu.expect_cell(setup.recipe.cell.max_volts + _HEADROOM_VOLTS, four_wire=holder.four_wire)
        setup.resources.callback(smu.expect_cell, 0.0)
        sensor = holder.thermistor
        thermometer = partial(_celsius, rack.ports[sensor.meter], sensor) if sensor else None
        corners = station.model_at(port).figures.get("corners", ())
        # Twins in one process share a circuit, and take turns.
        link = station.ports[port].instrument if rack.together else ""
        channels.append(SmuChannel(port, smu, corners, thermometer, link))
    rack.hold(Hookup(smus=tuple(ports)))
    return channels


def _celsius(meter: Dmm, sensor: Thermistor) -> float:
    """Not a number if the thermistor is open or shorted."""
    ratio = nominal(meter.resistance()) / sensor.ohms
    if not 1 / _MOST_RATIO < ratio < _MOST_RATIO:
        return math.nan
    return 1 / (1 / _RATED_KELVIN + math.log(ratio) / sensor.beta) - _ZERO_CELSIUS


def _with_cells(setup: Setup, ports: Sequence[str]) -> Rack:
    rack = bare_rack(setup.station, setup.chance, setup.virtual_clock)
    for port in ports:
        rack.cells.put(port, port, setup.new_cell(port))
    return rack
