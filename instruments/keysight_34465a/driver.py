"""Keysight 34465A."""

from ..bases.dmm_driver import DmmDriver
from ..bases.integrating import longest_wait


class Keysight34465A(DmmDriver):
    def configure(self, full_scale: float, nplc: float) -> list[str]:
        # Not CONF, which would put the input back to 10 MΩ.
        return self.changes(
            {
                ":FUNC": '"VOLT:DC"',
                ":VOLT:DC:IMP:AUTO": True,
                ":VOLT:DC:ZERO:AUTO": True,
                ":TRIG:SOUR": "IMM",
                ":VOLT:DC:RANG": full_scale,
                ":VOLT:DC:NPLC": nplc,
            }
        )

    def sample(self, full_scale: float, nplc: float, count: int) -> list[float]:
        commands = self.configure(full_scale, nplc) + self.changes({":SAMP:COUN": count})
        return self.ask_numbers(*commands, ":READ?", takes=longest_wait(nplc, count), count=count)

    def sample_ohms(self, full_scale: float) -> float:
        settings = {":FUNC": '"RES"', ":TRIG:SOUR": "IMM", ":RES:RANG": full_scale, ":RES:NPLC": 1}
        commands = self.changes(settings | {":SAMP:COUN": 1})
        return self.ask_numbers(*commands, ":READ?", takes=longest_wait(1, 1), count=1)[0]


DRIVER = Keysight34465A
