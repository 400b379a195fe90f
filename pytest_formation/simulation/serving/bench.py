"""A station's twins behind a server, and the station file that leads to them."""

import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import FormationError, InputError, SimulationError
from ...station.writing import toml_text, write_whole
from ..chance import Chance
from ..lab.assembly import Simulation
from ..lab.rack import SimulatedRack
from .server import Receiver, Server, by_lines

SERVED_HEADING = "# Written by `formation serve`. These instruments are simulated, and last while it runs.\n"

# Seconds. On a busy computer, solving a waveform takes longer than a scope needs to capture it.
SERVED_TIMEOUT = 30


class ServedBench:
    """Use `with` to serve in a thread, or call `server.run()`.

    The twins' time follows the wall clock, for clients that sleep. A client of the control port asks for its
    waits instead, and while one is connected, time passes only as it would in its own process.
    """

    def __init__(self, rack: SimulatedRack, chance: Chance) -> None:
        self.station = station = rack.station
        self.clock, self.twins = rack.clock, rack.twins
        self.server = Server()
        self.addresses = {
            name: self.server.add_twin(twin, serial=station.instruments[name].address.startswith("ASRL"))
            for name, twin in self.twins.items()
        }
        self.serial_ports = {name: self.server.add_serial(each) for name, each in rack.serial_devices.items()}
        # What the control port can be asked. Arguments and results are JSON.
        self.requests: dict[str, Callable[..., object]] = {
            "now": self.clock.now,
            "sleep": self.clock.sleep,
            "begin": chance.begin,
            "about": dict,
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

    def __enter__(self) -> "ServedBench":
        self.server.__enter__()
        return self

    def __exit__(self, *raised: object) -> None:
        self.server.__exit__(*raised)

    def _follow_wall_time(self) -> None:
        before, self._wall_time = self._wall_time, time.monotonic()
        if not self._controllers:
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
            reply = {"error": f"{type(error).__name__}: {error}"}
        return json.dumps(reply).encode("ascii") + b"\n"


def serve_simulation(simulation: Simulation, seed: int) -> ServedBench:
    """A part on its load board, not yet running."""
    bench = ServedBench(simulation.rack, simulation.chance)
    about = {"part": simulation.part.name, "board": simulation.board.name, "seed": seed}

    def overstress() -> str | None:
        """Or why the simulation failed, which a dropped connection could not say."""
        failure, bench.server.failure = bench.server.failure, None
        try:
            seen = simulation.overstress.take()
        except SimulationError as error:
            return str(error)
        return str(failure) if failure else seen

    bench.requests |= {
        "about": lambda: {**about, "sim_set": simulation.sim_set},
        "overstress": overstress,
        # The hands of the operator, where there is no switch.
        "wire": simulation.world.set_relays,
    }
    return bench
