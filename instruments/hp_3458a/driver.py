"""HP, Agilent or Keysight 3458A. Its language is older than SCPI."""

import re
from collections.abc import Callable

from pytest_formation.drivers.driver import Identity

from ..bases.dmm_driver import RESTING_RANGE, DmmDriver
from ..bases.integrating import longest_wait

# End every reply with EOI, stop free-running, and release the bus during a long reading.
_BUS_SETUP = "END ALWAYS;TRIG HOLD;INBUF ON"
# Nothing follows a reading to show that it is whole, so its form must.
_READING = re.compile(r"[+-]?\d\.\d{6,}E[+-]\d\d")


class Hp3458A(DmmDriver):
    IDENTITY_QUERY = "ID?"
    ERROR_QUERY = "ERRSTR?"

    def identify(self) -> Identity:
        self.link.write(_BUS_SETUP)
        return super().identify()

    def read_identity(self, reply: str) -> Identity:
        # It does not report a serial number. No real one has firmware 0, so the twin's follows that.
        main, second = self.link.numbers("REV?", count=2)
        serial = f"SIM{second:05.0f}" if main == 0 else str(self.options.get("serial", ""))
        return Identity("HP", "3458A", serial, f"{main:g},{second:g}")

    def reset(self) -> None:
        self.forget()
        self.link.write(f"PRESET NORM;{_BUS_SETUP}")
        self.link.number("ERR?", takes=1.0)
        self.link.write(";".join(self.configure(RESTING_RANGE, 1.0)))
        self.check_errors("PRESET NORM")

    def configure(self, full_scale: float, nplc: float) -> list[str]:
        fixed = {"END": "ALWAYS", "TRIG": "HOLD", "INBUF": "ON", "FIXEDZ": "OFF", "AZERO": "ON", "NDIG": 8}
        self.forget_only("OHM")
        return self.changes({**fixed, "DCV": full_scale, "NPLC": nplc})

    def sample(self, full_scale: float, nplc: float, count: int) -> list[float]:
        return self._triggered(lambda: self.configure(full_scale, nplc), nplc, count)

    def sample_ohms(self, full_scale: float) -> float:
        # One command chooses both the function and the range, so each undoes the other.
        self.forget_only("DCV")
        return self._triggered(lambda: self.changes({"OHM": full_scale, "NPLC": 1.0}), 1.0, 1)[0]

    def _triggered(self, setup: Callable[[], list[str]], nplc: float, count: int) -> list[float]:
        samples = []
        for _ in range(count):
            line = ";".join([*setup(), "TRIG SGL"])
            reply = self.link.query(line, longest_wait(nplc, 1))
            if not _READING.fullmatch(reply):
                raise self.link.nonsense(line, reply)
            samples.append(float(reply))
        self.check_errors(line)
        return samples


DRIVER = Hp3458A
