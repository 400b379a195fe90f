"""Keithley DMM6500, in its SCPI command set."""

from ..bases.dmm_driver import DmmDriver
from ..bases.integrating import longest_wait
from ..bases.keithley_language import ScpiOnly


class KeithleyDmm6500(ScpiOnly, DmmDriver):
    def configure(self, full_scale: float, nplc: float) -> list[str]:
        return self.changes(
            {
                ":SENS:FUNC": '"VOLT:DC"',
                ":SENS:VOLT:INP": "AUTO",
                ":SENS:VOLT:AZER": True,
                # The default seven digits would hide steps below 1 ppm.
                ":FORM:ASC:PREC": 10,
                ":SENS:VOLT:RANG": full_scale,
                ":SENS:VOLT:NPLC": nplc,
            }
        )

    def sample(self, full_scale: float, nplc: float, count: int) -> list[float]:
        # With a count above one, READ? would give only the last.
        commands = self.configure(full_scale, nplc) + self.changes({":SENS:COUN": 1}) + [":READ?"] * count
        return self.ask_numbers(*commands, takes=longest_wait(nplc, count), count=count)

    def sample_ohms(self, full_scale: float) -> float:
        settings = {":SENS:FUNC": '"RES"', ":SENS:RES:RANG": full_scale, ":SENS:RES:NPLC": 1, ":SENS:COUN": 1}
        return self.ask_numbers(*self.changes(settings), ":READ?", takes=longest_wait(1, 1), count=1)[0]


DRIVER = KeithleyDmm6500
