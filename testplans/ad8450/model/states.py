"""The gains and modes by which a defect can come and go."""

from functools import partial

from pytest_formation.datasheet.part import Part
from pytest_formation.simulation.models.conditions import Condition, Pins
from pytest_formation.simulation.models.front_end.loops import mode_condition

# What passes through a gain network. The input currents lie ahead of it, and the reference pins behind.
_BY_GAIN = (
    "gain_error",
    "gain_drift",
    "nonlinearity",
    "offset",
    "offset_drift",
    "cmrr",
    "cmrr_drift",
    "psrr",
)
_BY_PGIA_GAIN = (*_BY_GAIN, "input_range*", "swing*", "noise_pp")
# What passes through the PGIA's polarity switch.
_BY_MODE = ("gain*", "offset*", "bias*", "input_range*", "cmrr*", "psrr*")


def conditions(part: Part) -> list[Condition]:
    pgia, pgda = (
        sorted(each.conditions["gain"] for each in part.entries if each.spec.startswith(f"{block}.gain."))
        for block in ("pgia", "pgda")
    )
    taps = {gain: partial(_has_tap, number) for number, gain in enumerate(pgia)}
    pairs = {gain: partial(_uses_pair, number) for number, gain in enumerate(reversed(pgda))}
    switched = [f"pgia.{suffix}" for suffix in _BY_MODE]
    looped = [each.spec for each in part.entries if each.spec.startswith("loop.") and "mode" in each.sweeps]
    return [
        Condition("gain", tuple(f"pgia.{suffix}" for suffix in _BY_PGIA_GAIN), taps),
        Condition("gain", tuple(f"pgda.{suffix}" for suffix in _BY_GAIN), pairs),
        mode_condition(*switched, *looped, "supply.current.*"),
    ]


def _has_tap(number: int, pins: Pins) -> bool:
    return f"ISGP{number}" in pins.joined_to("RGP")


def _uses_pair(number: int, pins: Pins) -> bool:
    return bool(pins.joined_to(f"BVP{number}"))
