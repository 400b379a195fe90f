"""Every command names its output, so nothing depends on which one is selected."""

from collections.abc import Sequence

from pytest_formation.drivers.driver import digits

from ..bases.supply_driver import Quantity, Regulation, SupplyDriver

_HEADERS = {"voltage": "VOLT", "current": "CURR"}
_REGULATION: dict[int, Regulation] = {0: "none", 1: "current", 2: "voltage"}


class KeysightE36313A(SupplyDriver):
    def program(self, output: int, levels: Sequence[tuple[Quantity, float]]) -> None:
        # The output goes on in a message of its own: after a refused level it must stay off.
        self.send(*(f"{_HEADERS[quantity]} {digits(level)},(@{output})" for quantity, level in levels))
        if self.ask_numbers(f"OUTP 1,(@{output})", f"OUTP? (@{output})", count=1) != [1]:
            raise self.link.error(f"output {output} does not turn on: its protection may have tripped")

    def zero_commands(self, output: int) -> Sequence[str]:
        return [f"VOLT 0,(@{output})"]

    def off_commands(self, outputs: Sequence[int]) -> Sequence[str]:
        return [f"OUTP 0,(@{','.join(map(str, outputs))})"]

    def is_on(self, output: int) -> bool:
        return self.ask_numbers(f"OUTP? (@{output})", count=1) != [0]

    def measure(self, output: int, quantity: Quantity, count: int) -> tuple[list[float], Regulation]:
        *samples, status = self.ask_numbers(
            *[f"MEAS:{_HEADERS[quantity]}? (@{output})"] * count,
            f"STAT:QUES:INST:ISUM{output}:COND?",
            takes=self.model.timing["reading"] * count,
            count=count + 1,
        )
        if int(status) & 3 not in _REGULATION:
            raise self.link.error(f"output {output} reports a hardware fault")
        return samples, _REGULATION[int(status) & 3]


DRIVER = KeysightE36313A
