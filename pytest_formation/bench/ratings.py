"""The ratings guard: refuses a stimulus before it is sent."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from ..datasheet.part import Part
from ..errors import RatingsError

# A forced current this small cannot harm a protection diode, whatever voltage it may reach.
HARMLESS_AMPS = 250e-6

# A pin, and a voltage that it may be given, or the rail that it is tied to.
Driven: TypeAlias = tuple[str, float | str]


class Guard:
    def __init__(self, part: Part) -> None:
        self._part = part
        # Set for the entries that go beyond the ratings on purpose.
        self.allow_stress = False

    def check_voltages(self, rails: Mapping[str, float], pins: Iterable[Driven] = ()) -> None:
        """A rail that is off is at zero."""
        if problem := self.problem(rails, pins):
            raise RatingsError(problem)

    def problem(self, rails: Mapping[str, float], pins: Iterable[Driven] = ()) -> str | None:
        if self.allow_stress:
            return None
        supplied = self._supplied(rails)
        driven = [
            *supplied.items(),
            *((pin, supplied[at] if isinstance(at, str) else at) for pin, at in pins),
        ]
        levels = dict(driven)
        for pin, volts in driven:
            for rating in self._part.ratings:
                if pin not in rating.pins:
                    continue
                for bound, side, sign in ((rating.min, "below", -1), (rating.max, "above", 1)):
                    if bound is None or any(name not in levels for name, _ in bound.terms):
                        continue
                    if not sign * (volts - (limit := bound.at(levels))) <= 1e-9:
                        named = f"{bound} = " if bound.terms else ""
                        return f"refused: {volts:g} V on {pin} is {side} its rating of {named}{limit:g} V"
        return None

    def span(self, pin: str, rails: Mapping[str, float]) -> tuple[float, float]:
        """The lowest and the highest voltage that a pin is rated for."""
        levels = self._supplied(rails)
        ratings = [rating for rating in self._part.ratings if pin in rating.pins]
        # A bound that follows a pin which is no rail cannot be known here.
        lows, highs = (
            [each.at(levels) for each in bounds if each and all(name in levels for name, _ in each.terms)]
            for bounds in ([rating.min for rating in ratings], [rating.max for rating in ratings])
        )
        return max(lows, default=float("-inf")), min(highs, default=float("inf"))

    def check_temperature(self, celsius: float) -> None:
        low, high = self._part.temperature_rating
        if not self.allow_stress and not low <= celsius <= high:
            raise RatingsError(f"refused: {celsius:g} °C is outside the rating of {low:g} to {high:g} °C")

    def _supplied(self, rails: Mapping[str, float]) -> dict[str, float]:
        part = self._part
        return dict.fromkeys(part.grounds, 0.0) | {rail.pin: rails.get(rail.pin, 0.0) for rail in part.rails}
