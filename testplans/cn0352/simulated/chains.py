"""From the connector to a number: the note's three conditioning circuits and the 24-bit converters."""

import math

from pytest_formation.simulation.chance import Chance

from .traits import Traits

_REFERENCE_VOLTS = 1.2
_CODES = 2**24
# The expected range of 2,000 normal samples, in standard deviations.
_CREST = 6.87

_VOLTAGE_GAIN = 0.2
_SENSE_OHMS = 0.02
_CURRENT_GAIN = 10.09 * 2
_REFERENCE_OHMS = 2200.0
_THERMISTOR_GAIN, _EXCITATION_GAIN = 2, 32

# The note gives only the thermistor's 10 kΩ. Its B constant is our choice.
_THERMISTOR_OHMS, _BETA, _ROOM_KELVIN = 10e3, 3435.0, 298.15
_SHORTED_OHMS = 200.0


def thermistor_ohms(celsius: float) -> float:
    return _THERMISTOR_OHMS * math.exp(_BETA * (1 / (celsius + 273.15) - 1 / _ROOM_KELVIN))


def thermistor_celsius(ohms: float) -> float:
    return 1 / (1 / _ROOM_KELVIN + math.log(ohms / _THERMISTOR_OHMS) / _BETA) - 273.15


def _converted(volts: float, lowest: float) -> float:
    """As the converter's code stands for it. It flags an input beyond either end."""
    if not lowest <= volts < _REFERENCE_VOLTS:
        return math.copysign(math.inf, volts)
    step = (_REFERENCE_VOLTS - lowest) / _CODES
    return round(volts / step) * step


class Chains:
    """Each method gives what the firmware computes with the nominal gains.

    Without `noisy`, it is the filtered value by which the firmware supervises a channel.
    """

    def __init__(self, traits: Traits, chance: Chance) -> None:
        self._traits = traits
        self._chance = chance

    def volts(self, volts: float, noisy: bool = False) -> float:
        traits = self._traits
        if volts > traits.most_volts:
            return math.inf
        volts = volts * traits.voltage_gain + traits.voltage_offset
        if noisy:
            volts += self._noise(traits.voltage_noise)
        return _converted(volts * _VOLTAGE_GAIN, 0.0) / _VOLTAGE_GAIN

    def amps(self, amps: float) -> float:
        traits = self._traits
        amps = amps * traits.current_gain + traits.current_offset + self._noise(traits.current_noise)
        gain = _SENSE_OHMS * _CURRENT_GAIN
        return _converted(amps * gain, -_REFERENCE_VOLTS) / gain

    def celsius(self, ohms: float, noisy: bool = False) -> float:
        """Minus infinity for an open thermistor, and plus infinity for a shorted one."""
        ohms *= self._traits.resistance_gain
        if noisy:
            ohms += self._noise(self._traits.temperature_noise) * _THERMISTOR_OHMS * _BETA / _ROOM_KELVIN**2
        if ohms < _SHORTED_OHMS:
            return math.inf
        amps = self._traits.excitation_amps
        across = _converted(amps * ohms * _THERMISTOR_GAIN, 0.0) / _THERMISTOR_GAIN
        if math.isinf(across):
            return -math.inf
        reference = _converted(amps * _REFERENCE_OHMS * _EXCITATION_GAIN, 0.0) / _EXCITATION_GAIN
        if math.isinf(reference) or not across:
            return math.inf
        return thermistor_celsius(across / reference * _REFERENCE_OHMS)

    def _noise(self, peak_to_peak: float) -> float:
        return self._chance.normal() * peak_to_peak / _CREST
