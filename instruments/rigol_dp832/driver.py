"""The selected output is sticky and the front panel can change it, so every exchange selects it anew."""

from collections.abc import Sequence

from pytest_formation.drivers.driver import digits

from ..bases.supply_driver import Quantity, Regulation, SupplyDriver

_HEADERS = {"voltage": "VOLT", "current": "CURR"}
_REGULATION: dict[str, Regulation] = {"UR": "none", "CC": "current", "CV": "voltage"}
_STATES = {"ON": True, "1": True, "OFF": False, "0": False}


class RigolDp832(SupplyDriver):
    CHAINS = False

    def program(self, output: int, levels: Sequence[tuple[Quantity, float]]) -> None:
        settings = [f":SOUR:{_HEADERS[quantity]} {digits(level)}" for quantity, level in levels]
        # The error queue is read before the output goes on: after a refused level it must stay off.
        self.send(f":INST:NSEL {output}", *settings)
        self.send(":OUTP ON")
        if not self.is_on(output):
            raise self.link.error(f"output {output} does not turn on: its protection may have tripped")

    def zero_commands(self, output: int) -> Sequence[str]:
        return [f":INST:NSEL {output}", ":SOUR:VOLT 0"]

    def off_commands(self, outputs: Sequence[int]) -> Sequence[str]:
        return [command for output in outputs for command in (f":INST:NSEL {output}", ":OUTP OFF")]

    def is_on(self, output: int) -> bool:
        reply = self.ask(f":INST:NSEL {output}", ":OUTP?")
        if reply not in _STATES:
            raise self.link.nonsense(":OUTP?", reply)
        return _STATES[reply]

    def measure(self, output: int, quantity: Quantity, count: int) -> tuple[list[float], Regulation]:
        query = f":MEAS:{_HEADERS[quantity]}?"
        readings, _, mode = self.ask(f":INST:NSEL {output}", *[query] * count, ":OUTP:MODE?").rpartition(";")
        if mode not in _REGULATION:
            raise self.link.nonsense(":OUTP:MODE?", mode)
        samples = self.link.parse(query, readings, count) if count else []
        # An output that is off may still say CV.
        return samples, _REGULATION[mode] if self.is_on(output) else "none"


DRIVER = RigolDp832
