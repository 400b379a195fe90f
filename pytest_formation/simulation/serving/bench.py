"""A station's twins behind a server, and the station file that leads to them."""

import json
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import FormationError, InputError, SimulationError
from ...station.inventory import Station
from ...station.writing import toml_text, write_whole
from ..chance import Chance
from ..lab.assembly import Simulation
from ..lab.figures import ORDINARY, Lab
from ..lab.rack import SimulatedRack, bare_rack
from ..twins.faults import ConnectionDropped
from .server import Receiver, Server, by_lines

SERVED_HEADING = "# Written by `formation serve`. These instruments are simulated, and last while it runs.\n"

# Seconds. On a busy computer, solving a waveform takes longer than a scope needs to capture it.
SERVED_TIMEOUT = 30
_LINK_STATES = ("sound", "cut", "deaf", "dropped")


class ServedBench:
    """Use `with` to serve in a thread, or call `server.run()`.

    The twins' time follows the wall clock, for clients that sleep. A client of the control port asks for its
    waits instead, which cost no wall time unless `real_time` is set. While one is connected to a bench with
    no cells, time passes only as it would in its own process. A cell waits for nobody.
    """

    def __init__(self, rack: SimulatedRack, chance: Chance) -> None:
        self.real_time = False
        self.cells = rack.cells
        self.station = station = rack.station
        self.clock, self.twins = rack.clock, rack.twins
        self.server = Server()
        # What is wrong with the cable to each instrument or serial port.
        self._damage: dict[str, str] = {}
        self.addresses = {
            name: self.server.add_twin(
                twin,
                serial=station.instruments[name].address.startswith("ASRL"),
                cable=partial(self._through_cable, name),
            )
            for name, twin in self.twins.items()
        }
        self.serial_ports = {
            name: self.server.add_serial(self._through_cable(name, device))
            for name, device in rack.serial_devices.items()
        }
        # What the control port can be asked. Arguments and results are JSON.
        self.requests: dict[str, Callable[..., object]] = {
            "now": self.clock.now,
            "sleep": self._sleep,
            "begin": chance.begin,
            "about": dict,
            "fit cell": self.cells.fit,
            "keep cell": self.cells.require,
            "clear cells": self.cells.clear,
            "cells": self.cells.report,
            "link": self.set_link,
        }
        self._controllers = 0
        self._wall_time = time.monotonic()
        self.server.before_messages.append(self._follow_wall_time)
        self.control_port = self.server.listen(self._greet, on_leaving=self._leave, waits_for_others=True)

    def station_text(self) -> str:
        station = self.station
        table: Mapping[str, Any] = {
            "format": 1,
            "name": f"served-{station.name}",
            "plan": station.plan,
            "board": station.board,
            "mains_hertz": station.mains_hertz,
            "visa": "pyvisa-py",
            "driver_folders": list(map(str, station.driver_folders)) or None,
            "control_port": self.control_port,
            "instruments": {
                name: {
                    "model": each.settings.model,
                    "address": self.addresses[name],
                    "timeout": SERVED_TIMEOUT,
                    "options": each.settings.options,
                }
                for name, each in station.instruments.items()
            },
            "ports": station.file.ports,
            "cells": {port: holder.model_dump() for port, holder in station.file.cells.items()},
            "serial_ports": self.serial_ports,
            "serial_options": station.file.serial_options,
        }
        return SERVED_HEADING + toml_text(table)

    def write_station(self, path: Path) -> None:
        """It replaces an earlier one of its kind, but never a real bench's file."""
        try:
            before = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        if before.strip() and SERVED_HEADING.strip().encode() not in before:
            raise InputError(f"{path}: it exists, and `formation serve` did not write it; name another file")
        write_whole(path, self.station_text())

    def set_link(self, name: str, state: str) -> None:
        """`cut` loses every byte, `deaf` only the replies, and `dropped` closes each connection."""
        for given, known in ((name, [*self.addresses, *self.serial_ports]), (state, _LINK_STATES)):
            if given not in known:
                raise InputError(f"'{given}' is not one of {', '.join(known)}")
        self._damage[name] = state

    def __enter__(self) -> "ServedBench":
        self.server.__enter__()
        return self

    def __exit__(self, *raised: object) -> None:
        self.server.__exit__(*raised)

    def _through_cable(self, name: str, receive: Receiver) -> Receiver:
        def carry(data: bytes) -> bytes:
            state = self._damage.get(name, "sound")
            if state == "dropped":
                raise ConnectionDropped(f"the link to {name} is down")
            reply = b"" if state == "cut" else receive(data)
            return reply if state == "sound" else b""

        return carry

    def _sleep(self, seconds: float) -> float:
        """Gives the seconds that the client must wait by itself."""
        if self.real_time:
            return seconds
        self.clock.sleep(seconds)
        return 0.0

    def _follow_wall_time(self) -> None:
        before, self._wall_time = self._wall_time, time.monotonic()
        if self.real_time or self.cells.fitted or not self._controllers:
            self.clock.sleep(self._wall_time - before)

    def _greet(self) -> Receiver:
        self._controllers += 1
        return by_lines(self._answer)

    def _leave(self) -> None:
        self._controllers -= 1

    def _answer(self, line: bytes) -> bytes:
        try:
            request, *arguments = json.loads(line)
            reply = {"value": self.requests[request](*arguments)}
        except (ValueError, TypeError, KeyError, FormationError) as error:
            named = isinstance(error, FormationError)
            reply = {"error": str(error) if named else f"{type(error).__name__}: {error}"}
        return json.dumps(reply).encode("ascii") + b"\n"


def serve_simulation(simulation: Simulation, seed: int) -> ServedBench:
    """A part on its load board, not yet running."""
    bench = ServedBench(simulation.rack, simulation.chance)
    about = {"part": simulation.part.name, "board": simulation.board.name, "seed": seed}
    about |= {"lab": str(simulation.lab), "model": simulation.sim_model}

    def overstress() -> str | None:
        """Or why the simulation failed, which a dropped connection could not say."""
        failure, bench.server.failure = bench.server.failure, None
        try:
            seen = simulation.overstress.take()
        except SimulationError as error:
            return str(error)
        return str(failure) if failure else seen

    def fit_cell(channel: str, place: str, *limits: float) -> None:
        if place in simulation.board.file.wired:
            raise InputError(f"{place} is wired to the {simulation.board.name}; serve `smu` for bare ones")
        if place not in {*simulation.board.nets, *bench.station.ports, *bench.cells.own_holders()}:
            raise InputError(f"the {simulation.board.name} has no holder for {channel}")
        bench.cells.fit(channel, place, *limits)

    bench.requests |= {
        "fit cell": fit_cell,
        "about": lambda: {**about, "sim_set": simulation.sim_set},
        "overstress": overstress,
        # The hands of the operator, where there is no switch.
        "wire": simulation.world.set_relays,
    }
    return bench


def serve_instruments(station: Station, seed: int, lab: Lab = ORDINARY) -> ServedBench:
    """The station with no load board, for cells on its SMUs."""
    chance = Chance(seed)
    bench = ServedBench(bare_rack(station, chance, lab=lab), chance)
    bench.requests["about"] = lambda: {
        "part": "smu",
        "board": "bare instruments",
        "seed": seed,
        "lab": str(lab),
    }
    return bench
