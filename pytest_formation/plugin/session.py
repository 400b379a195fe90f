"""One open bench, and the unit that is in its socket."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pytest

from ..bench.contact import check_contact
from ..bench.dut import Dut
from ..bench.relay_check import RelayCheck
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..errors import RatingsError
from ..results.info import InstrumentInfo, RunInfo, table_of
from ..results.measurement import Measurement, Trace
from ..station.rack import Rack
from .connection import Connection
from .options import Options

if TYPE_CHECKING:
    from ..simulation.lab.assembly import Simulation

SESSION = pytest.StashKey["Session"]()


class Session:
    def __init__(self, options: Options, ask: Callable[[Sequence[str]], None]) -> None:
        self.options, self.part = options, options.part
        self.connection = Connection(options, ask)
        self.simulation: Simulation | None = _simulation(options) if options.simulate else None
        # Where each measurement and each trace goes as it is made.
        self.keep: Callable[[Measurement], None] = lambda measurement: None
        self.keep_trace: Callable[[str, Trace], None] = lambda case, trace: None
        self.keep_transcript: Callable[[str, str], None] = lambda case, text: None
        # Where a test may keep files of its own.
        self.folder = options.results
        # Readings that several entries of one unit share.
        self.readings: dict[Hashable, Any] = {}
        self.contact_checked = False
        # Another number gives a simulated measurement other noise.
        self.attempt = 0
        self._dut: Dut | None = None

    @property
    def dut(self) -> Dut:
        assert self._dut is not None, "the bench is not open"
        return self._dut

    @property
    def rack(self) -> Rack:
        return self.dut.bench.rack

    @property
    def simulated(self) -> bool:
        return self.simulation is not None or (self._dut is not None and self.rack.simulated)

    def open(self) -> None:
        self._dut = Dut(self.connection.open(self.simulation, partial(_simulation, self.options)))
        self.simulation = self.connection.simulation
        self.relay_check = RelayCheck(self._dut.bench)

    def close(self) -> None:
        self.connection.interruptions.ending()
        if self._dut is not None:
            self.end_unit()
            self._dut = None
        # Not reached if that raised, which leaves the bench to the watchdog.
        self.connection.close()

    def end_unit(self) -> list[Exception]:
        """Leave the socket safe to open, and forget the unit. Gives what went wrong."""
        self.readings.clear()
        self.contact_checked = False
        return self.connection.make_safe()

    def prepare(self, entry: Entry | None, episode: str) -> Dut:
        """The part at a case's temperature and supplies, with nothing else connected."""
        dut = self.dut
        dut.reset()
        dut.bench.guard.allow_stress = entry is not None and entry.stress
        if not self.contact_checked:
            self.begin_episode("contact")
            with self.relay_check.crediting_contact_check():
                check_contact(dut)
            self.contact_checked = True
        if not dut.bench.guard.allow_stress:
            self.check_overstress()
        dut.set_temperature(entry.temperature if entry else ROOM_CELSIUS)
        dut.bench.wanted_rails = dict(self.part.supply_set(entry))
        self.begin_episode(episode)
        return dut

    def begin_episode(self, name: str) -> None:
        """Simulated noise depends on the episode alone, so a value does not depend on what ran before."""
        self.connection.begin_episode(f"{name}/{self.attempt}")

    def check_overstress(self) -> None:
        """Raise if the model has seen its ratings exceeded, unless the entry goes there on purpose."""
        seen = self.connection.overstress()
        if seen and not self.dut.bench.guard.allow_stress:
            raise RatingsError(seen)

    @cached_property
    def info(self) -> RunInfo:
        options, station = self.options, self.options.station
        return RunInfo(
            part=self.part.name,
            title=self.part.title,
            simulated=self.simulated,
            serial=options.serial,
            lot=options.lot,
            operator=options.operator,
            station=station.name,
            load_board=options.board.name,
            instruments=tuple(
                InstrumentInfo(
                    name,
                    each.model.name,
                    each.address,
                    ",".join(astuple(self.rack.identities[name])),
                    calibration_due=str(each.settings.calibration_due or ""),
                )
                for name, each in station.instruments.items()
            ),
            plan=options.plan,
            checksum=options.checksum,
            limits=str(options.limits),
            seed=options.seed if self.simulation else self.connection.served.get("seed"),
            sim_set=self.simulation.sim_set if self.simulation else self.connection.served.get("sim_set", {}),
            table=table_of(self.part.entries),
        )


def _simulation(options: Options) -> "Simulation":
    from ..simulation.lab.assembly import Simulation
    from ..simulation.lab.defects import parse_faults
    from ..simulation.models.specimen import parse_settings

    settings = parse_settings(options.part, options.sim_set)
    faults = parse_faults(options.board, options.sim_faults)
    return Simulation(options.board, options.station, options.seed, settings, faults)
