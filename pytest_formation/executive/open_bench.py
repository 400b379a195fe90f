"""One open bench: how it is got ready for a case, and how it is left after a unit."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ..bench.contact import check_contact
from ..bench.dut import Dut
from ..bench.hum import listen
from ..bench.relay_check import RelayCheck
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..drivers.transcript import Transcript
from ..errors import BenchError, FormationError, RatingsError
from ..results.info import InstrumentInfo, RunInfo, table_of
from ..station.qualification import Qualification, qualification_path
from ..station.rack import Rack
from .connection import Connection
from .pacing import LearnedPaces
from .request import Request

if TYPE_CHECKING:
    from ..simulation.lab.assembly import Simulation


class OpenBench:
    """Building one sends nothing. `ask` shows wiring steps to the operator."""

    def __init__(self, request: Request, ask: Callable[[Sequence[str]], None]) -> None:
        self.request, self.part = request, request.part
        self.connection = Connection(request, ask)
        self.simulation: Simulation | None = _simulation(request) if request.simulate else None
        self.transcript = Transcript()
        self.paces = LearnedPaces(request.production) if request.production else None
        self.contact_checked = False
        # Another number gives a simulated measurement other noise.
        self.attempt = 0
        self._dut: Dut | None = None
        self._link_failures = 0
        self._refused = False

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

    def now(self) -> float:
        return self.rack.clock.now()

    def open(self) -> None:
        self._dut = Dut(self.connection.open(self.simulation, partial(_simulation, self.request)))
        self.simulation = self.connection.simulation
        self.relay_check = RelayCheck(self._dut.bench)
        self.use_qualification(self._own_qualification())
        self.rack.listeners += [self.transcript, self._hear]
        self._link_failures = self._count_link_failures()

    def close(self) -> None:
        self.connection.interruptions.ending()
        if self._dut is not None:
            self.connection.make_safe()
            self._dut = None
        # Not reached if that raised, which leaves the bench to the watchdog.
        self.connection.close()

    def prepare(self, entry: Entry | None) -> None:
        """Bring the part to a case's temperature and supplies, with nothing else connected."""
        if trouble := self.connection.trouble:
            raise BenchError(trouble)
        dut = self.dut
        dut.reset()
        dut.bench.guard.allow_stress = entry is not None and entry.stress
        if not self.contact_checked:
            self.begin_episode("contact")
            self.rack.keep_accuracy()
            listen(dut)
            with self.relay_check.crediting_contact_check():
                check_contact(dut, must_probe=self.request.production is not None)
            self.contact_checked = True
        if not dut.bench.guard.allow_stress:
            self.check_overstress()
        dut.set_temperature(entry.temperature if entry else ROOM_CELSIUS)
        dut.bench.wanted_rails = dict(self.part.supply_set(entry))

    def begin_episode(self, name: str) -> None:
        """Simulated noise depends on the episode alone, so a value does not depend on what ran before."""
        self.connection.begin_episode(f"{name}/{self.attempt}")

    def check_overstress(self) -> None:
        """Raise if the model has seen its ratings exceeded, unless the entry goes there on purpose."""
        seen = self.connection.overstress()
        if seen and not self.dut.bench.guard.allow_stress:
            raise RatingsError(seen)

    def recover(self, *, had_error: bool, was_cut_short: bool) -> None:
        """After an instrument's error nobody knows what is on. Start afresh, or give up if that fails."""
        lost_reply = self._count_link_failures() != self._link_failures
        in_doubt = was_cut_short or lost_reply or (self._refused and had_error)
        if in_doubt and not self.connection.trouble and (errors := self.connection.make_safe()):
            self.connection.give_up(f"the bench is not usable: {errors[0]}")
        self._link_failures, self._refused = self._count_link_failures(), False

    def end_unit(self, *, in_haste: bool = False) -> list[str]:
        """Leave the socket safe to open. Gives whatever makes the unit's values, or the bench, doubtful."""
        connection, faults = self.connection, []
        try:
            # After an interruption or a fault, the only thing that matters is to be safe soon.
            if not (in_haste or connection.trouble):
                self.begin_episode("relays")
                faults += [f"no result can be trusted: {fault}" for fault in self.relay_check.faults()]
        except FormationError as error:
            faults.append(f"the relays could not be checked: {error}")
        finally:
            self.contact_checked = False
            # First, since the summary shows only the first.
            faults[:0] = [f"the bench may not be safe: {error}" for error in connection.make_safe()]
        faults += filter(None, [connection.trouble])
        try:
            self.check_overstress()
        except FormationError as error:
            faults.append(str(error))
        return faults

    @cached_property
    def info(self) -> RunInfo:
        request, station, served = self.request, self.request.station, self.connection.served
        return RunInfo(
            part=self.part.name,
            title=self.part.title,
            simulated=self.simulated,
            serial=request.serial,
            lot=request.lot,
            operator=request.operator,
            station=station.name,
            load_board=request.board.name,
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
            plan=request.plan,
            checksum=request.checksum,
            limits=str(request.limits),
            seed=request.seed if self.simulation else served.get("seed"),
            sim_set=self.simulation.sim_set if self.simulation else served.get("sim_set", {}),
            sim_faults=request.sim_faults if self.simulation else (),
            sim_lab=str(request.lab) if self.simulation else served.get("lab", ""),
            sim_model=self.simulation.sim_model if self.simulation else served.get("model", ""),
            qualification=str(self.dut.bench.paths.qualification),
            table=table_of(request.entries),
        )

    def use_qualification(self, known: Qualification) -> None:
        paths = self.dut.bench.paths
        paths.qualification, paths.hum_volts = known, known.hum_volts

    def _own_qualification(self) -> Qualification:
        request, known = self.request, self.request.qualification
        # Not `simulated`, since a replay needs the figures of the bench that was recorded.
        has_twins = self.simulation is not None or any(who.simulated for who in self.rack.identities.values())
        reason = known.why_not_of(has_twins, self.rack.mains_hertz)
        if request.qualified and request.board.name not in request.qualified:
            reason = f'has no [boards."{request.board.name}"]'
        if not reason:
            return known
        path = qualification_path(request.station)
        self.connection.notices.append(f"{path} {reason}, so this bench counts as unqualified")
        return Qualification()

    def _hear(self, instrument: str, event: str, text: str) -> None:
        self._refused = self._refused or event == "error"

    def _count_link_failures(self) -> int:
        return sum(driver.link.failures for driver in self.rack.drivers.values())


def _simulation(request: Request) -> "Simulation":
    from ..simulation.lab.assembly import Simulation
    from ..simulation.lab.defects import parse_faults
    from ..simulation.models.specimen import parse_settings

    settings = parse_settings(request.part, request.sim_set)
    faults = parse_faults(request.board, request.sim_faults)
    return Simulation(
        request.board, request.station, request.seed, settings, faults, request.lab, request.sim_model
    )
