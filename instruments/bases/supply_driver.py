"""What the drivers of power supplies share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal, TypeAlias

from pytest_formation.drivers.driver import OVERLOAD, Driver
from pytest_formation.drivers.roles import ONE_CYCLE, Aperture, Supply
from pytest_formation.errors import ComplianceError, MissingEquipment, OverloadError
from pytest_formation.uncertainty import Reading, mean_of

Quantity: TypeAlias = Literal["voltage", "current"]
Regulation: TypeAlias = Literal["voltage", "current", "none"]


class SupplyDriver(Driver):
    """A subclass gives the commands. Outputs are numbered from 1."""

    channels: list["SupplyOutput"]

    @abstractmethod
    def program(self, output: int, levels: Sequence[tuple[Quantity, float]]) -> None:
        """Set these levels in this order, then turn the output on."""

    @abstractmethod
    def zero_commands(self, output: int) -> Sequence[str]:
        """What sets an output to 0 V, and leaves it on or off as it is."""

    @abstractmethod
    def off_commands(self, outputs: Sequence[int]) -> Sequence[str]: ...

    @abstractmethod
    def is_on(self, output: int) -> bool: ...

    @abstractmethod
    def measure(self, output: int, quantity: Quantity, count: int) -> tuple[list[float], Regulation]:
        """`count` readings, and what the output regulates after them."""

    def make_channels(self) -> Sequence[object]:
        return [SupplyOutput(self, number) for number in range(1, self.model.channels + 1)]

    def reset(self) -> None:
        for output in self.channels:
            output.volts = None
        super().reset()

    def turn_off(self) -> None:
        self.switch_off([output.number for output in self.channels])

    def switch_off(self, outputs: Sequence[int]) -> None:
        # Written before anything is asked, so that a supply that has stopped answering still turns off.
        for command in self.off_commands(outputs):
            self.link.write(command)
        for number in outputs:
            self.channels[number - 1].volts = None
        for number in outputs:
            if self.is_on(number):
                raise self.link.error(f"output {number} is still on after it was turned off")


class SupplyOutput(Supply):
    def __init__(self, driver: SupplyDriver, number: int) -> None:
        self.driver, self.number = driver, number
        # The level set, or None while off.
        self.volts: float | None = None
        self._amps = 0.0
        self._rating = driver.model.figures["outputs"][number - 1]

    def force_voltage(self, volts: float, compliance: float) -> None:
        self._require(volts, 0.0, self._rating["volts"], "V")
        self._require(compliance, self._rating["least_amps"], self._rating["amps"], "A of compliance")
        # In this order the state between the two commands lies within the old limits or the new.
        levels: list[tuple[Quantity, float]] = [("current", compliance), ("voltage", volts)]
        if self.volts is None or volts < self.volts:
            levels.reverse()
        moved = (volts, compliance) != (self.volts, self._amps)
        self.volts = None
        self.driver.program(self.number, levels)
        self.volts, self._amps = volts, compliance
        if moved:
            self.driver.clock.sleep(self.driver.model.timing["settle"])

    def off(self) -> None:
        was_on = self.volts is not None
        self.driver.switch_off([self.number])
        if was_on:
            self.driver.clock.sleep(self.driver.model.timing["settle"])

    def to_zero(self) -> None:
        self.driver.send(*self.driver.zero_commands(self.number))
        if self.volts:
            self.volts = 0.0
            self.driver.clock.sleep(self.driver.model.timing["settle"])

    def forced(self) -> Reading:
        if self.volts is None:
            raise self.driver.link.error(f"output {self.number} is off, so it forces no level")
        return self.volts + self._error("source_voltage", self._rating["volts"], self.volts)

    def in_compliance(self) -> bool:
        return self._is_limited(self.driver.measure(self.number, "current", 0)[1])

    def voltage(self, aperture: Aperture = ONE_CYCLE, *, allow_compliance: bool = False) -> Reading:
        return self._read("voltage", self._rating["volts"], aperture, allow_compliance)

    def current(self, aperture: Aperture = ONE_CYCLE, *, allow_compliance: bool = False) -> Reading:
        return self._read("current", self._rating["amps"], aperture, allow_compliance)

    def _read(self, quantity: Quantity, top: float, aperture: Aperture, allow_compliance: bool) -> Reading:
        link = self.driver.link
        samples, regulates = self.driver.measure(self.number, quantity, aperture.samples)
        if max(map(abs, samples)) >= OVERLOAD:
            raise link.error(f"output {self.number} reads an overload for its {quantity}", OverloadError)
        if self._is_limited(regulates):
            if not self.driver.is_on(self.number):
                raise link.error(f"output {self.number} has turned off: its protection may have tripped")
            if not allow_compliance:
                cause = f"is at its {self._amps:g} A limit" if regulates == "current" else "is unregulated"
                raise link.error(f"output {self.number} {cause}, not at its set voltage", ComplianceError)
        function = f"measure_{quantity}"
        mean = sum(samples) / len(samples)
        noise = self.driver.model.range_for(function, top).noise
        return mean_of(samples, noise) + self._error(function, top, mean)

    def _is_limited(self, regulates: Regulation) -> bool:
        """After a failed setting the output may be on, whatever is remembered."""
        if regulates != "none":
            return regulates == "current"
        return self.volts is not None or self.driver.is_on(self.number)

    def _error(self, function: str, top: float, value: float) -> Reading:
        span, shared = self.driver.model.range_for(function, top), self.driver.shared
        name = (self.number, function)
        return (
            shared.within((name, "gain"), span.gain) * value
            + shared.within((name, "offset"), span.offset)
            + shared.within((name, value), span.linearity(value) + span.resolution / 2)
        )

    def _require(self, value: float, least: float, most: float, unit: str) -> None:
        if not least <= value <= most:
            raise MissingEquipment(
                f"output {self.number} of {self.driver.link.name} ({self.driver.model.name}) gives "
                f"{least:g} to {most:g} {unit}, not {value:g}"
            )
