"""A specimen's table entries as the traits of its channels, which are alike but for a defect of one."""

import math
from dataclasses import replace
from typing import Any

from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.specimen import Specimen

from ..rs485.program import CHANNELS
from ..simulated.chains import thermistor_celsius, thermistor_ohms
from ..simulated.traits import Traits

# Entry to trait, where value = (trait - zero) × factor.
_LINEAR = {
    "voltage.noise": ("voltage_noise", 0, 1),
    "voltage.gain_error": ("voltage_gain", 1, 1),
    "voltage.offset": ("voltage_offset", 0, 1),
    "voltage.range": ("most_volts", 0, 1),
    "current.noise": ("current_noise", 0, 1),
    "current.gain_error": ("current_gain", 1, 1),
    "profile.throughput_error": ("current_gain", 1, 1),
    "current.offset": ("current_offset", 0, 1),
    "temperature.noise": ("temperature_noise", 0, 1),
    "temperature.excitation": ("excitation_amps", 0, 1),
    "charger.end_voltage_error": ("end_voltage_gain", 1, 1),
    "charger.current_error": ("charge_gain", 1, 1),
    "charger.trickle_current": ("trickle_gain", 0, 0.02),
    "charger.trickle_threshold": ("trickle_threshold_error", -2.5, 1),
    "charger.end_current": ("end_current_gain", 0, 0.0525),
    "hold.sample_time": ("sample_seconds", 0, 1),
    "hold.hold_time": ("hold_seconds", 0, 1),
    "hold.sample_bandwidth": ("sample_hertz", 0, 1),
    "hold.hold_bandwidth": ("hold_hertz", 0, 1),
    "thermal.fan_threshold": ("fan_celsius", 0, 1),
    "thermal.slow_fan": ("slow_fan", 0, 1),
    "thermal.fast_fan": ("fast_fan", 0, 1),
    "thermal.cutoff": ("cutoff_celsius", 0, 1),
}
_POSITIVE = ("excitation_amps", "sample_seconds", "hold_seconds", "sample_hertz", "hold_hertz", "load_ohms")
_END_VOLTAGES = ("load.end_voltage.low", "load.end_voltage.usual", "load.end_voltage.high")
_MOST_VOLTS = 5.5
_ROOM_OHMS = thermistor_ohms(25.0)


def channel_traits(specimen: Specimen) -> list[Traits]:
    return [_traits_of(specimen.where(channel=number)) for number in CHANNELS]


def _traits_of(specimen: Specimen) -> Traits:
    traits = Traits.drawn(Chance(specimen.seed, "cn0352"))

    def become(**values: Any) -> None:
        nonlocal traits
        traits = replace(traits, **values)

    for spec, (name, zero, factor) in _LINEAR.items():
        become(**{name: specimen.follow(spec, (getattr(traits, name) - zero) * factor) / factor + zero})
    reading = specimen.follow("temperature.reading", thermistor_celsius(_ROOM_OHMS * traits.resistance_gain))
    bias = specimen.follow("temperature.bias", traits.excitation_amps * traits.bias_ohms)
    become(resistance_gain=thermistor_ohms(reading) / _ROOM_OHMS, bias_ohms=bias / traits.excitation_amps)
    droop = specimen.follow("hold.droop", traits.droop)
    become(hold_hertz=-math.log1p(-droop) / (2 * math.pi * traits.hold_seconds))
    load = 1 + specimen.follow("load.current_error", traits.load_gain * traits.mean_held - 1)
    amps = load * specimen.entry("load.headroom").conditions["load"]
    headroom = specimen.follow("load.headroom", amps * traits.load_ohms)
    become(load_gain=load / traits.mean_held, load_ohms=headroom / amps)
    become(end_voltage_shifts=tuple(_end_voltage_shift(specimen, spec, traits) for spec in _END_VOLTAGES))
    module_ids(specimen)
    if any(setting + shift > _MOST_VOLTS for setting, shift in traits.end_voltage_shifts):
        raise ValueError(f"its battery connector is rated to {_MOST_VOLTS:g} V")
    for name in _POSITIVE:
        if getattr(traits, name) <= 0:
            raise ValueError(f"its {name.replace('_', ' ')} must be above zero")
    if not (0 <= traits.slow_fan <= 1 and 0 <= traits.fast_fan <= 1):
        raise ValueError("its fan duties must be from 0 to 100%")
    return traits


def module_ids(specimen: Specimen) -> range:
    lowest, highest = specimen.follow("bus.module_id", 1, "min"), specimen.follow("bus.module_id", 255, "max")
    return range(max(math.ceil(lowest), 1), min(math.floor(highest), 255) + 1)


def _end_voltage_shift(specimen: Specimen, spec: str, traits: Traits) -> tuple[float, float]:
    setting = specimen.entry(spec).expected
    volts = specimen.follow(spec, (setting - traits.voltage_offset) / traits.voltage_gain)
    return setting, volts * traits.voltage_gain + traits.voltage_offset - setting
