"""A cell on one SMU channel."""

from collections.abc import Sequence

from ..drivers.roles import Smu
from ..errors import InputError, nearest
from ..simulation.lab.cell_in_circuit import CellInCircuit
from ..simulation.lab.rack import simulated_rack
from ..simulation.lab.world import World
from ..station.rack import Rack
from ..uncertainty import expanded, nominal
from .channel import Channel, Phase, Sample
from .recipe import Recipe, Step
from .setup import Setup

# At rest the SMU must be able to follow a cell that is well over its limit, so as to report it.
_REST_HEADROOM = 1.5


class SmuChannel:
    """Forces the step's voltage, with its current as the compliance.

    An SMU has no watchdog. Set up so, one that loses its host stays at a voltage that the cell allows.
    """

    def __init__(self, name: str, smu: Smu, corners: Sequence[Sequence[float]]) -> None:
        """Each of `corners` is the most volts and amperes that the SMU gives at once."""
        self.name = name
        self._smu = smu
        self._corners = corners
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
            self._smu.force_current(0.0, compliance=recipe.cell.max_volts + _REST_HEADROOM)
        else:
            self._smu.force_voltage(step.volts, compliance=abs(step.amps))

    def read(self) -> Sample:
        volts = self._smu.voltage(allow_compliance=True)
        amps = self._smu.current(allow_compliance=True)
        limited = self._smu.in_compliance()
        phase: Phase = "rest" if self._resting else "cc" if limited else "cv"
        # With nothing to hold them, the leads drift to the compliance.
        fault = "missing cell: the SMU's leads are open" if self._resting and limited else ""
        return Sample(nominal(volts), nominal(amps), phase, None, expanded(amps), fault)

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
    rack = setup.rack(lambda: _with_cells(setup, ports))
    return [
        SmuChannel(port, rack.ports[port], station.model_at(port).figures.get("corners", ()))
        for port in ports
    ]


def _with_cells(setup: Setup, ports: Sequence[str]) -> Rack:
    world = World(lambda circuit, celsius: None, setup.chance)
    for port in ports:
        cell = CellInCircuit(setup.new_cell(port), port)
        world.add(cell.add_to)
        cell.follow(world, setup.virtual_clock)
    return simulated_rack(setup.station, world, setup.chance, setup.virtual_clock)
