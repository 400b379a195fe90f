"""A simulated Keysight 34465A, on DC volts and two-wire ohms."""

from collections.abc import Mapping
from typing import ClassVar

from pytest_formation.simulation.twins.scpi import Call, ScpiError, Setting, command

from ..bases.dmm_twin import VOLTS, ScpiDmmTwin


class Keysight34465ATwin(ScpiDmmTwin):
    IDENTITY = "Keysight Technologies,34465A,{serial},A.03.01-03.15-03.01-00.52-03-02"
    SETTINGS: ClassVar[Mapping[str, Setting]] = {
        "high_impedance": Setting(f"{VOLTS}:IMPedance:AUTO", False),
        "autozero": Setting(f"{VOLTS}:ZERO:AUTO", True),
        "trigger": Setting("TRIGger:SOURce", "IMM", choices=("IMMediate",)),
        "samples": Setting("SAMPle:COUNt", 1, 1, 50_000),
    }

    def reset(self) -> None:
        self.readings: list[float] = []
        super().reset()

    def high_impedance(self) -> bool:
        return bool(self.setting("high_impedance", 1))

    @command("[SENSe#]:FUNCtion[:ON]?")
    def get_function(self, call: Call) -> str:
        return f'"{self.function}"'

    @command("CONFigure[:VOLTage][:DC]")
    def configure(self, call: Call) -> None:
        self.use_function("VOLT")
        self.choose_range(call)
        self.settings.clear()
        self.nplc = float(self.model.figures["default_nplc"])
        self.present_load()

    @command("INITiate[:IMMediate]")
    def initiate(self, call: Call) -> None:
        self.readings = [self.measure(self.setting("autozero", 1)) for _ in range(self.setting("samples"))]

    @command("FETCh?")
    def fetch(self, call: Call) -> str:
        if not self.readings:
            raise ScpiError(-230)
        return ",".join(map(self.show, self.readings))

    @command("READ?")
    def read(self, call: Call) -> str:
        self.initiate(call)
        return self.fetch(call)

    @command("MEASure[:VOLTage][:DC]?")
    def configure_and_read(self, call: Call) -> str:
        self.configure(call)
        return self.read(call)


TWIN = Keysight34465ATwin
