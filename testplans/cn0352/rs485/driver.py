"""CN0352 modules on one RS-485 bus: scan, configure, start, stop, read, set the ID."""

from collections.abc import Iterable
from contextlib import suppress

from pytest_formation.errors import InputError, InstrumentError

from .codec import Codec
from .line import Line, SilentModule
from .program import CHANNELS, MODULE_IDS, Program, check_channel, check_id
from .status import ChannelStatus, Identity, State

# A module whose conversion count stands still for this long has stopped measuring.
_CONVERSION_DEADLINE = 2.0
# Far more than the offset of its current reading, and a tenth of its least charge current.
_IDLE_AMPS = 0.05


class Bus:
    def __init__(self, line: Line, codec: Codec | None = None) -> None:
        if codec is None:
            from .modbus import ModbusCodec

            codec = ModbusCodec()
        self.line = line
        self.codec = codec

    def scan(self, ids: Iterable[int] = MODULE_IDS) -> list["Module"]:
        """The modules that answer. Each unused ID costs the port's timeout."""
        found = []
        for module in ids:
            with suppress(SilentModule):
                found.append(self._identified(module, may_be_absent=True))
        return found

    def module(self, module: int) -> "Module":
        return self._identified(module, may_be_absent=False)

    def make_safe(self, module: int) -> None:
        """Stop every channel and read that back. Silence stops no command: only the replies may be lost."""
        for channel in CHANNELS:
            with suppress(InstrumentError):
                self.line.ask(module, self.codec.stop(module, channel), may_be_absent=True)
        found = self.module(module)
        if any(status.state is not State.IDLE for status in found.read()):
            found.stop_all()
        for channel, status in enumerate(found.read()):
            found.require_idle(channel, status)

    def _identified(self, module: int, may_be_absent: bool) -> "Module":
        # Two modules with one ID acknowledge a command alike, but their serial numbers collide.
        check_id(module)
        identity = self.line.ask(module, self.codec.identify(module), may_be_absent=may_be_absent)
        return Module(self, module, identity)


class Module:
    def __init__(self, bus: Bus, module: int, identity: Identity) -> None:
        self.bus = bus
        self.id = module
        self.identity = identity
        self._conversion: int | None = None

    def configure(self, channel: int, program: Program) -> None:
        """Store the program of an idle channel."""
        check_channel(channel)
        self.bus.line.ask(self.id, self.bus.codec.configure(self.id, channel, program))

    def start(self, channel: int) -> None:
        check_channel(channel)
        self.bus.line.ask(self.id, self.bus.codec.start(self.id, channel))

    def stop(self, channel: int) -> None:
        check_channel(channel)
        self.bus.line.ask(self.id, self.bus.codec.stop(self.id, channel))

    def stop_all(self) -> None:
        """Try every channel, and then raise the first error. Silence ends it: the watchdog takes over."""
        errors = []
        for channel in CHANNELS:
            try:
                self.stop(channel)
            except SilentModule:
                raise
            except InstrumentError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def require_idle(self, channel: int, status: ChannelStatus) -> None:
        if status.state is not State.IDLE or abs(status.amps) > _IDLE_AMPS:
            raise InstrumentError(
                f"CN0352 module {self.id}: channel {channel} was told to stop, and is in state "
                f"{status.state.name} at {status.amps:.3f} A"
            )

    def read(self) -> tuple[ChannelStatus, ...]:
        """Every channel, from conversions that no earlier call has returned."""
        line = self.bus.line
        deadline = None
        while True:
            status = line.ask(self.id, self.bus.codec.read(self.id))
            if status.serial != self.identity.serial:
                raise InstrumentError(
                    f"CN0352 module {self.id} was serial {self.identity.serial} and now answers as "
                    f"{status.serial}; two modules have ID {self.id}"
                )
            if status.conversion != self._conversion:
                self._conversion = status.conversion
                return status.channels
            deadline = deadline or line.clock.now() + _CONVERSION_DEADLINE
            if line.clock.now() > deadline:
                raise InstrumentError(f"CN0352 module {self.id} answers, but its readings no longer change")

    def set_id(self, new_id: int) -> None:
        """Move to an ID that is free, and prove that this module answers there."""
        check_id(new_id)
        if new_id == self.id:
            return
        if self.bus.scan([new_id]):
            raise InputError(f"CN0352 module ID {new_id} is taken; choose one that a scan does not list")
        # If only the acknowledgement is lost, the module has moved and ignores the retries.
        with suppress(SilentModule):
            self.bus.line.ask(self.id, self.bus.codec.set_id(self.id, new_id))
        if self.bus.module(new_id).identity != self.identity:
            raise InstrumentError(f"another CN0352 module answers at ID {new_id}")
        self.id = new_id
