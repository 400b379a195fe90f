"""Not SCPI: a refused setting shows only when it is read back, and faults are bits of `EROR?`.

The air is controlled on a thermocouple at the part.
"""

from collections.abc import Sequence

from pytest_formation.drivers.driver import Driver
from pytest_formation.drivers.roles import Chamber
from pytest_formation.errors import InputError, MissingEquipment
from pytest_formation.uncertainty import Reading

_ALARMS = {
    1: "overheat",
    2: "air loop open",
    8: "low air flow",
    16: "low air pressure",
    32: "air sensor open",
    16384: "no sensor on the part",
}
_SENSORS = {"t": 1, "k": 2}
_HOT, _AMBIENT, _COLD = 0, 1, 2
_AT_TEMPERATURE = 1
_HIGHEST_VALID = 400.0
_POLL_SECONDS = 0.5


class ThermoStream(Driver, Chamber):
    CHAINS = False

    def make_channels(self) -> Sequence[object]:
        self._setpoint: float | None = None
        self._sensor = _SENSORS[self.choice("sensor", *_SENSORS)]
        self._soak = self._seconds("soak")
        self._deadline = self._seconds("deadline")
        return [self]

    def errors(self) -> list[str]:
        mask = int(self.link.number("EROR?"))
        if not mask:
            return []
        self.link.write("CLER")
        return [text for bit, text in _ALARMS.items() if mask & bit] or [str(mask)]

    def reset(self) -> None:
        self.forget()
        self.link.write("%RM")
        self.link.write("CLER")
        self.release()

    def turn_off(self) -> None:
        self.release()

    def go_to(self, celsius: float) -> None:
        celsius = round(celsius, 1)
        if celsius == self._setpoint and self._arrived(celsius):
            return
        self._take_control()
        lowest, highest = self.ask_numbers("LLIM?", "ULIM?", count=2)
        if not lowest <= celsius <= highest:
            raise MissingEquipment(
                f"{self.link.name} limits its air to {lowest:g} to {highest:g} °C, short of {celsius:g} °C"
            )
        figures = self.model.figures
        # A part that rests at the temperature has soaked already.
        rested = self._setpoint is None and abs(self._read() - celsius) <= figures["window"]
        soak = min(self._soak, figures["short_soak"]) if rested and self._is_ambient(celsius) else self._soak
        self._setpoint = None
        slot = _COLD if celsius <= 20 else _HOT if celsius >= 30 else _AMBIENT
        self._program({"SETN": slot, "SETP": celsius, "WNDW": figures["window"], "SOAK": round(soak)})
        self.send("COOL 1", "HEAD 1", "FLOW 1")
        allowed = soak + self._deadline
        give_up = self.clock.now() + allowed
        self.clock.sleep(_POLL_SECONDS)
        while not self._arrived(celsius):
            if self.clock.now() > give_up:
                raise self.link.error(
                    f"has not settled at {celsius:g} °C in {allowed:g} s: the part is at {self._read():g} °C"
                )
            self.clock.sleep(_POLL_SECONDS)
        self._setpoint = celsius

    def temperature(self) -> Reading:
        figures, celsius = self.model.figures, self._read()
        return celsius + self.shared.within(round(celsius), figures["accuracy"] + figures["resolution"] / 2)

    def release(self) -> None:
        try:
            self._take_control()
            if not self._is_ambient(self._read()):
                self.go_to(self.model.figures["ambient"])
        finally:
            # With the air stopped, even a part that could not be brought back drifts to ambient.
            self._setpoint = None
            self.link.write("FLOW 0")
            self.link.write("HEAD 0")
        self.check_errors("FLOW 0")

    def _take_control(self) -> None:
        self.link.write("%RM")
        self._program({"DSNS": self._sensor, "DUTM": 1})

    def _program(self, settings: dict[str, float]) -> None:
        for header, value in settings.items():
            self.link.write(f"{header} {value:g}")
            if abs((held := self.link.number(f"{header}?")) - value) > 0.01:
                raise self.link.error(f"refused '{header} {value:g}' and holds {held:g}")

    def _arrived(self, celsius: float) -> bool:
        """The status may still be that of the last setpoint, so the reading must agree with it."""
        status = int(self.link.number("TECR?"))
        near = abs(self._read() - celsius) <= self.model.figures["window"]
        return near and bool(status & _AT_TEMPERATURE)

    def _read(self) -> float:
        (celsius,) = self.ask_numbers("TMPD?", count=1)
        if abs(celsius) > _HIGHEST_VALID:
            raise self.link.error("has no valid reading of the part's temperature: check its thermocouple")
        return celsius

    def _is_ambient(self, celsius: float) -> bool:
        return bool(abs(celsius - self.model.figures["ambient"]) <= self.model.figures["ambient_band"])

    def _seconds(self, option: str) -> float:
        value = self.options.get(option, self.model.figures[option])
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 9999:
            raise InputError(f"{self.link.name}: '{option}' must be 0 to 9999 seconds, not {value!r}")
        return float(value)


DRIVER = ThermoStream
