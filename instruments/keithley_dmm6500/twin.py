"""A simulated Keithley DMM6500, on DC volts and two-wire ohms."""

from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from pytest_formation.simulation.twins.scpi import Call, Setting, command

from ..bases.dmm_twin import VOLTS, ScpiDmmTwin
from ..bases.keithley_language_twin import LanguageTwin


class KeithleyDmm6500Twin(LanguageTwin, ScpiDmmTwin):
    IDENTITY = "KEITHLEY INSTRUMENTS,MODEL DMM6500,{serial},1.7.12b"
    SETTINGS: ClassVar[Mapping[str, Setting]] = {
        "input": Setting(f"{VOLTS}:INPutimpedance", "AUTO", choices=("AUTO", "MOHM10")),
        "autozero": Setting(f"{VOLTS}:AZERo[:STATe]", True),
        "count": Setting("[SENSe#]:COUNt", 1, 1, 10_000),
        "digits": Setting("DISPlay:VOLTage[:DC]:DIGits", 6, 3, 6),
    }

    def reset(self) -> None:
        self.buffer: deque[float] = deque(maxlen=10_000)
        super().reset()

    def high_impedance(self) -> bool:
        return bool(self.setting("input", 1) == "AUTO")

    @command("[SENSe#]:FUNCtion[:ON]?")
    def get_function(self, call: Call) -> str:
        return "VOLT:DC" if self.function == "VOLT" else self.function

    @command("READ?", "MEASure[:VOLTage][:DC]?")
    def read(self, call: Call) -> float:
        self.buffer.extend(self.measure(self.setting("autozero", 1)) for _ in range(self.setting("count", 1)))
        return self.buffer[-1]

    @command("TRACe:CLEar")
    def clear_buffer(self, call: Call) -> None:
        self.buffer.clear()

    @command("TRACe:ACTual?")
    def count_buffer(self, call: Call) -> int:
        return len(self.buffer)

    @command("TRACe:DATA?")
    def get_buffer(self, call: Call) -> str:
        first = int(call.number(1, len(self.buffer)))
        last = int(call.number(first, len(self.buffer), index=1))
        return ",".join(map(self.show, list(self.buffer)[first - 1 : last]))


TWIN = KeithleyDmm6500Twin
