"""Keithley 2400, over GPIB or RS-232."""

from collections.abc import Mapping

from ..bases.smu_driver import SmuChannel, SmuDriver


class Channel(SmuChannel):
    LIMIT = ":SENS:{o}:PROT"

    def open_when_off(self) -> Mapping[str, object]:
        return {":OUTP:SMOD": "HIMP"}

    def setup(self, function: str) -> Mapping[str, object]:
        return {
            ":ROUT:TERM": self.driver.choice("terminals", "front", "rear").upper(),
            ":SYST:RSEN": False,
            f":SOUR:{function}:MODE": "FIX",
        }

    def sensing(self, function: str, nplc: float) -> Mapping[str, object]:
        return {
            # With auto clear, a reading would switch the output on and then off.
            ":SOUR:CLE:AUTO": False,
            ":SENS:FUNC:CONC": False,
            # A field that is not sensed holds the setpoint.
            ":SENS:FUNC": f'"{function}"',
            ":FORM:ELEM": function,
            ":SENS:CURR:NPLC": nplc,
        }


class Keithley2400(SmuDriver):
    CHANNEL = Channel
    # Its input buffer holds 256 bytes, and RS-232 has no handshake by default.
    LONGEST_CHAIN = 8

    def make_channels(self) -> list[SmuChannel]:
        if self.choice("terminator", "lf", "cr", "crlf") == "cr":
            self.link.terminate_with("\r", "\r")
        return super().make_channels()


DRIVER = Keithley2400
