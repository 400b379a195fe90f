"""Waveforms come from the acquisition memory, a byte a point, in pieces."""

import re
from collections.abc import Mapping

import numpy as np

from pytest_formation.drivers.driver import digits
from pytest_formation.drivers.roles import Capture
from pytest_formation.errors import MissingEquipment

from ..bases.scope_driver import Record, ScopeDriver, Vertical

_DIVISIONS = 12
_TIME_SCALES = [float(f"{step}e{decade}") for decade in range(-9, 2) for step in (1, 2, 5)][2:]
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)
# How many ways the memory is split, by the number of channels that are on.
_SHARES = {1: 1, 2: 2, 3: 4, 4: 4}
_LONGEST_READ = 250_000
_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")
# How long the status may go on showing the stop that preceded :SING.
_STALE_SECONDS = 1.0


class RigolDs1000z(ScopeDriver):
    CHAINS = False

    def bandwidth_of(self, model: str) -> float:
        number = re.search(r"1(\d\d)\dZ", model, re.IGNORECASE)
        return 10e6 * int(number[1]) if number else 50e6

    def start(self, capture: Capture, verticals: Mapping[int, Vertical]) -> None:
        scale = next(scale for scale in _TIME_SCALES if scale * _DIVISIONS >= capture.duration * (1 - 1e-9))
        width = scale * _DIVISIONS
        depths = [depth // _SHARES[len(verticals)] for depth in _DEPTHS]
        depth = next((d for d in depths if d * capture.duration / width >= capture.points * (1 - 1e-9)), None)
        if depth is None:
            raise MissingEquipment(
                f"{self.link.name} ({self.model.name}) cannot take {capture.points} points"
            )
        # The depth can be set only while running.
        commands = [":RUN", *(f":CHAN{channel}:DISP 1" for channel in verticals)]
        commands += [f":CHAN{n}:DISP 0" for n in range(1, self.model.channels + 1) if n not in verticals]
        for channel, vertical in verticals.items():
            settings = [
                "PROB 1",
                "INV 0",
                "BWL OFF",
                "VERN 1",
                f"COUP {'AC' if vertical.ac_coupled else 'DC'}",
            ]
            # A positive offset moves the trace up.
            settings += [f"SCAL {digits(vertical.scale)}", f"OFFS {digits(0 - vertical.centre)}"]
            commands += [f":CHAN{channel}:{setting}" for setting in settings]
        trigger, before = capture.trigger, capture.duration * capture.before
        commands += [
            f":ACQ:TYPE {'HRES' if capture.high_resolution else 'NORM'}",
            ":TIM:MODE MAIN",
            f":TIM:MAIN:SCAL {digits(scale)}",
            f":TIM:MAIN:OFFS {digits(width / 2 - before)}",
            ":TRIG:MODE EDGE",
            f":TRIG:EDGE:SOUR CHAN{trigger.channel if trigger else min(verticals)}",
            f":ACQ:MDEP {depth}",
        ]
        if trigger:
            commands += [
                f":TRIG:EDGE:LEV {digits(trigger.level)}",
                f":TRIG:EDGE:SLOP {'POS' if trigger.slope == 'rising' else 'NEG'}",
            ]
        # With the screen cleared, a capture that never began cannot be mistaken for the last one.
        self.send(*commands, ":STOP", ":CLE", takes=3.0)
        self.send(":SING")
        stale_until = self.clock.now() + _STALE_SECONDS

        def armed() -> bool:
            status = self._status()
            # A repeating signal can end the capture before any poll sees it wait.
            return status in ("WAIT", "TD") or (status == "STOP" and self.clock.now() > stale_until)

        self.wait_until_armed(armed, before)
        if not trigger:
            self.send(":TFOR")
        self.overrun = width - capture.duration

    def finished(self) -> bool:
        return self._status() == "STOP"

    def download(self, channel: int, capture: Capture) -> Record:
        fields = self.preamble(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW", ":WAV:FORM BYTE")
        _, _, points, _, interval, start, start_index, step, offset_codes, middle_code = fields
        data = b""
        for first in range(0, int(points), _LONGEST_READ):
            last = min(first + _LONGEST_READ, int(points))
            # The start may never pass the stop.
            self.send(":WAV:STAR 1", f":WAV:STOP {last}", f":WAV:STAR {first + 1}")
            data += self.payload(last - first)
        self.check_errors(":WAV:DATA?")
        codes = np.frombuffer(data, np.uint8)
        return Record(
            volts=(codes.astype(np.float64) - offset_codes - middle_code) * step,
            at_limit=(codes == 0) | (codes == 255),
            start=start - start_index * interval,
            interval=interval,
            step=step,
        )

    def _status(self) -> str:
        status = self.link.query(":TRIG:STAT?")
        if status not in _STATES:
            raise self.link.nonsense(":TRIG:STAT?", status)
        return status


DRIVER = RigolDs1000z
