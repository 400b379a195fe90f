"""Waveforms come as unsigned 16-bit words, which hold up to 12 bits in high resolution."""

import re
from collections.abc import Mapping

import numpy as np

from pytest_formation.drivers.driver import digits
from pytest_formation.drivers.roles import Capture
from pytest_formation.errors import OverloadError

from ..bases.scope_driver import Record, ScopeDriver, Vertical

_BANDWIDTHS = {"01": 100e6, "02": 200e6, "03": 350e6, "05": 500e6, "10": 1e9}
_RUNNING, _OVERLOADED = 8, 2048
_NO_DATA, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 0x0100, 0xFF00
# The name under which the last capture's settings are remembered together.
_SET_UP = "set-up"
_POINT_COUNTS = [step * 10**decade for decade in range(3, 7) for step in (1, 2, 5)]


class KeysightDsox3000(ScopeDriver):
    def bandwidth_of(self, model: str) -> float:
        number = re.search(r"3(\d\d)\d", model)
        return _BANDWIDTHS.get(number[1] if number else "", _BANDWIDTHS["01"])

    def start(self, capture: Capture, verticals: Mapping[int, Vertical]) -> None:
        commands = [":STOP", "*OPC?"]
        for channel in range(1, self.model.channels + 1):
            settings = [f"DISP {int(channel in verticals)}"]
            if vertical := verticals.get(channel):
                settings += ["IMP ONEM", "PROB 1", "INV 0", "BWL 0"]
                settings += [f"COUP {'AC' if vertical.ac_coupled else 'DC'}"]
                settings += [f"SCAL {digits(vertical.scale)}", f"OFFS {digits(vertical.centre)}"]
            commands += [f":CHAN{channel}:{setting}" for setting in settings]
        trigger = capture.trigger
        commands += [
            f":ACQ:TYPE {'HRES' if capture.high_resolution else 'NORM'}",
            ":TIM:MODE MAIN",
            ":TIM:REF CENT",
            f":TIM:SCAL {digits(capture.duration / 10)}",
            f":TIM:POS {digits(capture.duration * (0.5 - capture.before))}",
            ":TRIG:MODE EDGE",
            ":TRIG:SWE NORM",
            f":TRIG:EDGE:SOUR CHAN{trigger.channel if trigger else min(verticals)}",
        ]
        if trigger:
            commands += [
                f":TRIG:EDGE:LEV {digits(trigger.level)}",
                f":TRIG:EDGE:SLOP {'POS' if trigger.slope == 'rising' else 'NEG'}",
            ]
        points = next(count for count in _POINT_COUNTS if count >= capture.points)
        commands += [
            ":WAV:FORM WORD",
            ":WAV:UNS 1",
            ":WAV:BYT LSBF",
            ":WAV:POIN:MODE RAW",
            f":WAV:POIN {points}",
        ]
        # One setting can move another unannounced, so they are sent all or none.
        if not self.changes({_SET_UP: ";".join(commands)}):
            commands = commands[:2]
        # Reading the armed event clears one left by an earlier capture.
        self.ask(*commands, ":AER?", takes=3.0)
        self.send(":SING")
        self.wait_until_armed(
            lambda: self.ask_numbers(":AER?", count=1) == [1], capture.duration * capture.before
        )
        if not trigger:
            self.send(":TRIG:FORC")

    def finished(self) -> bool:
        condition = int(self.ask_numbers(":OPER:COND?", count=1)[0])
        if condition & _OVERLOADED:
            raise self.link.error("has an overloaded 50 Ω input", OverloadError)
        return not condition & _RUNNING

    def download(self, channel: int, capture: Capture) -> Record:
        # A transfer of fewer points drops the others, which would bring back the aliases.
        whole = [":WAV:POIN MAX"] if capture.high_resolution else []
        if whole:
            self.forget_only(_SET_UP)
        fields = self.preamble(f":WAV:SOUR CHAN{channel}", *whole)
        _, _, points, _, interval, start, start_index, step, level, level_code = fields
        codes = np.frombuffer(self.payload(2 * int(points)), "<u2")
        self.check_errors(":WAV:DATA?")
        if (codes == _NO_DATA).any():
            raise self.link.error(f"gave a record of channel {channel} with gaps in it")
        at_limit = (codes <= _CLIPPED_LOW) | (codes >= _CLIPPED_HIGH)
        # Codes are left-justified: the lowest bit in use is the converter's step.
        used = int(np.bitwise_or.reduce(codes[~at_limit], initial=0x100))
        return Record(
            volts=(codes - level_code) * step + level,
            at_limit=at_limit,
            start=start - start_index * interval,
            interval=interval,
            step=step * (used & -used),
        )


DRIVER = KeysightDsox3000
