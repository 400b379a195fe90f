"""A station's twins behind a server, and the station file that leads to them."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any

from ..bench.station import Station
from ..bench.station_text import toml_text
from ..clock import VirtualClock
from ..errors import FormationError
from .chance import Chance
from .rack import build_twins
from .server import Receiver, Server, by_lines
from .world import World

SERVED_HEADING = "# Written by `formation serve`. These instruments are simulated, and last while it runs.\n"


class ServedBench:
    """Use `with` to serve in a thread, or call `server.run()`.

    The twins' time follows the wall clock, for clients that sleep. A client of the control port asks for its
    waits instead, and while one is connected, time passes only as it would in its own process.
    """

    def __init__(
        self, station: Station, world: World, chance: Chance, clock: VirtualClock | None = None
    ) -> None:
        self.station = station
        self.clock = clock or VirtualClock()
        self.server = Server()
        self.twins = build_twins(station, world, chance, self.clock)
        self.addresses = {
            name: self.server.add_twin(twin, serial=station.instruments[name].address.startswith("ASRL"))
            for name, twin in self.twins.items()
        }
        # By name, from `server.add_serial`.
        self.serial_ports: dict[str, str] = {}
        # What the control port can be asked. Arguments and results are JSON.
        self.requests: dict[str, Callable[..., object]] = {
            "now": self.clock.now,
            "sleep": self.clock.sleep,
            "begin": chance.begin,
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
            "visa": "pyvisa-py",
            "driver_folders": list(map(str, station.driver_folders)) or None,
            "control_port": self.control_port,
            "instruments": {
                name: {
                    "model": each.settings.model,
                    "address": self.addresses[name],
                    "options": each.settings.options,
                }
                for name, each in station.instruments.items()
            },
            "ports": station.file.ports,
            "serial_ports": self.serial_ports,
        }
        return SERVED_HEADING + toml_text(table)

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
