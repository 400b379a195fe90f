"""A station's instruments, connected: who they are, their ports, and how they are made safe."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from ..clock import Clock
from ..drivers.driver import Driver, Identity
from ..drivers.link import Link, Listener, NoReply
from ..drivers.roles import VoltageSource
from ..errors import BenchError, FormationError, InputError, InstrumentError, in_one_line
from .deadlines import Overdue, attempt
from .inventory import Instrument, Station
from .lock import LOCK_WAIT, lock_station
from .serial_port import open_serial_port

SOURCE_ROLES = ("generator", "smu", "supply")
# Seconds of wall time. A chamber must carry the part back to ambient before it stops the air.
IDENTIFY_DEADLINE = 5.0
STEP_DEADLINE = 6.0
RESET_DEADLINE = 30.0
CHAMBER_DEADLINE = 600.0
_IDENTITY_TIMEOUT = 3.0
_CONNECT_MILLISECONDS = 2500


class NothingAnswers(BenchError):
    """Not one instrument of the station answers. The only case in which `fallback` may simulate."""


class Rack:
    """Building one sends nothing. With `together`, steps that need no order run at the same time."""

    def __init__(
        self, station: Station, resource_manager: Any, clock: Clock, *, together: bool = False
    ) -> None:
        self.station = station
        self.clock = clock
        self.drivers: dict[str, Driver] = {}
        self.identities: dict[str, Identity] = {}
        # Port name to its role. Every port of one scope gives the same `Scope`.
        self.ports: dict[str, Any] = {}
        # Each hears all traffic.
        self.listeners: list[Listener] = []
        # Closed with the rack, last first.
        self.resources = ExitStack()
        self.manager = resource_manager
        self._serial_ports: dict[str, Any] = {}
        self._together = together
        self._busy = {name: threading.Lock() for name in station.instruments}

    @property
    def simulated(self) -> bool:
        return any(identity.simulated for identity in self.identities.values())

    def channel_number(self, port: str) -> int:
        return self.station.ports[port].channel

    def serial_port(self, name: str, baud: int, timeout: float) -> Any:
        """A pyserial port that leads to the part itself. It stays open for as long as the rack does."""
        if name not in self._serial_ports:
            self._serial_ports[name] = port = open_serial_port(self.station, name, baud, timeout)
            self.resources.callback(port.close)
            self.resources.callback(self._serial_ports.pop, name)
        return self._serial_ports[name]

    def open(self, rail_ports: Sequence[str] = ()) -> None:
        """Identify every instrument, make the bench safe and reset it. On an error, the rack is closed."""
        try:
            if absent := self.connect():
                # Whatever the last user left on must not stay on because a cable is out.
                self._disconnect_part(rail_ports, STEP_DEADLINE / 3)
                silent = all(isinstance(error, NoReply | Overdue) for error in absent.values())
                raise self._failure(absent.values(), NothingAnswers if silent and not self.drivers else None)
            if errors := self.make_safe(rail_ports):
                raise self._failure(errors)
            resets = {name: driver.reset for name, driver in self.drivers.items()}
            if failed := attempt(resets, RESET_DEADLINE, together=self._together):
                raise self._failure(failed.values())
        except BaseException:
            self.close()
            raise

    def connect(self) -> dict[str, FormationError]:
        """Identify the instruments and change none. Gives the error of each that is absent or wrong."""
        found: dict[str, tuple[Driver, Identity]] = {}
        instruments = self.station.instruments
        # Imported first, so that a slow disk does not count against an instrument.
        kinds = {name: instrument.model.driver_class() for name, instrument in instruments.items()}

        def reach(name: str) -> None:
            found[name] = self._identify(instruments[name], kinds[name])

        steps = {name: partial(reach, name) for name in instruments}
        errors = attempt(steps, IDENTIFY_DEADLINE, together=self._together)
        for name in instruments:
            if name not in errors:
                self.drivers[name], self.identities[name] = found[name]
                self.resources.callback(self.drivers[name].link.close)
        for port, (name, channel) in self.station.ports.items():
            if driver := self.drivers.get(name):
                self.ports[port] = driver.channels[0 if driver.model.role == "scope" else channel - 1]
        return errors

    def make_safe(self, rail_ports: Sequence[str] = ()) -> list[FormationError]:
        """Other sources off, then `rail_ports` to zero and off in reverse, relays open, ambient temperature.

        Every step is tried, whatever became of those before it. Gives what could not be confirmed.
        """
        errors = self._disconnect_part(rail_ports, STEP_DEADLINE)
        return errors + self._make_safe(self._with_role("chamber"), CHAMBER_DEADLINE)

    def close(self) -> None:
        """Let go of the instruments, as they stand."""
        self.drivers, self.ports = {}, {}
        self.resources.close()

    def _identify(self, instrument: Instrument, kind: type[Driver]) -> tuple[Driver, Identity]:
        name, settings = instrument.name, instrument.settings
        try:
            resource = self.manager.open_resource(instrument.address, open_timeout=_CONNECT_MILLISECONDS)
            for setting, value in _serial_settings(instrument).items():
                setattr(resource, setting, value)
        except Exception as error:  # Backends raise anything, down to a bare Exception.
            problem = " ".join(str(error).split())
            raise NoReply(f"{name} at {instrument.address}: cannot connect: {problem}") from error
        link = Link(resource, name, min(settings.timeout, _IDENTITY_TIMEOUT))
        link.listeners = self.listeners
        options = {"mains_hertz": self.station.mains_hertz, **settings.options}
        try:
            driver = kind(link, self.clock, instrument.model, options)
            identity = driver.identify()
        except BaseException:
            link.close()
            raise
        link.timeout = settings.timeout
        return driver, identity

    def _disconnect_part(self, rail_ports: Sequence[str], seconds: float) -> list[FormationError]:
        rails = [port for port in reversed(rail_ports) if isinstance(self.ports.get(port), VoltageSource)]
        powering = {self.station.ports[port].instrument for port in rails}
        sources = self._with_role(*SOURCE_ROLES)
        errors = self._make_safe([name for name in sources if name not in powering], seconds)
        neighbours = [port for name in sources if name in powering for port in self.station.ports_of(name)]
        steps = [(port, self.ports[port].off) for port in neighbours if port not in rails]
        steps += [(port, self.ports[port].to_zero) for port in rails]
        steps += [(port, self.ports[port].off) for port in rails]
        stumbled: set[str] = set()
        for port, action in steps:
            # These give the order. Each whole instrument is confirmed below, and reported there.
            name = self.station.ports[port].instrument
            step = {name: partial(self._alone, name, _twice(action))}
            if name not in stumbled:
                stumbled.update(attempt(step, seconds, together=False))
        errors += self._make_safe([name for name in sources if name in powering], seconds)
        return errors + self._make_safe(self._with_role("switch"), seconds)

    def _make_safe(self, names: Iterable[str], seconds: float) -> list[FormationError]:
        steps = {name: partial(self._alone, name, self.drivers[name].make_safe) for name in names}
        return list(attempt(steps, seconds, together=self._together).values())

    def _alone(self, name: str, action: Callable[[], None]) -> None:
        """A step that was given up may still hold the link."""
        with self._busy[name]:
            action()

    def _with_role(self, *roles: str) -> list[str]:
        return [name for role in roles for name, driver in self.drivers.items() if driver.model.role == role]

    def _failure(
        self, errors: Iterable[FormationError], kind: type[BenchError] | None = None
    ) -> FormationError:
        errors = list(errors)
        if mistakes := [error for error in errors if isinstance(error, InputError)]:
            return InputError(f"{self.station.path}: {mistakes[0]}")
        return (kind or BenchError)(f"station '{self.station.name}': {in_one_line(errors)}")


def _twice(action: Callable[[], None]) -> Callable[[], None]:
    """An error left in the queue, or a connection that had dropped, spoils only the first try."""

    def again() -> None:
        try:
            action()
        except InstrumentError:
            action()

    return again


def _serial_settings(instrument: Instrument) -> dict[str, object]:
    from pyvisa.constants import ControlFlow, Parity, StopBits

    if not instrument.address.startswith("ASRL"):
        return {}
    settings = instrument.settings
    chosen = {
        "baud_rate": settings.baud_rate,
        "data_bits": settings.data_bits,
        "parity": settings.parity and Parity[settings.parity],
        "stop_bits": settings.stop_bits and StopBits(settings.stop_bits * 10),
        "flow_control": settings.flow_control and ControlFlow[settings.flow_control],
    }
    return {setting: value for setting, value in chosen.items() if value is not None}


def visa_manager(station: Station) -> Any:
    import pyvisa

    try:
        return pyvisa.ResourceManager(station.visa_library)
    except Exception as error:
        raise InputError(
            f"{station.path}: visa: the library cannot be loaded ({' '.join(str(error).split())}); "
            'install it, or write visa = "pyvisa-py"'
        ) from error


def hardware_rack(station: Station, *, lock_wait: float | None = LOCK_WAIT) -> Rack:
    """The station's real instruments, not yet opened. It holds the station's lock until it is closed."""
    rack = Rack(station, visa_manager(station), Clock(), together=True)
    rack.resources.enter_context(lock_station(station, lock_wait))
    return rack
