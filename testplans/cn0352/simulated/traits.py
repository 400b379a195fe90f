"""The true values of one simulated channel, which its firmware does not know."""

import math
from dataclasses import dataclass
from typing import Any

from pytest_formation.simulation.chance import Chance


@dataclass(frozen=True)
class Traits:
    """In SI units and °C. A gain is relative to the nominal; a noise is peak to peak in 2,000 samples."""

    voltage_gain: float = 1.0
    # Positive, or the unipolar converter could not have shown the note's noise on a shorted input.
    voltage_offset: float = 1e-3
    voltage_noise: float = 140e-6
    # Where the amplifiers or the converter run out.
    most_volts: float = 5.9
    current_gain: float = 1.0
    current_offset: float = 0.0
    current_noise: float = 140e-6
    resistance_gain: float = 1.0
    excitation_amps: float = 10e-6
    bias_ohms: float = 10e3
    temperature_noise: float = 0.014

    charge_gain: float = 1.0
    trickle_gain: float = 1.0
    trickle_threshold_error: float = 0.0
    end_voltage_gain: float = 1.0
    end_current_gain: float = 1.0

    load_gain: float = 1.0
    load_ohms: float = 1.0
    # The sample-and-hold that sets the load.
    sample_seconds: float = 1e-3
    hold_seconds: float = 7e-3
    sample_hertz: float = 1 / (2 * math.pi * 1e3 * 0.1e-6)
    hold_hertz: float = 1 / (2 * math.pi * 10e6 * 0.1e-6)
    # For some settings of the discharge end voltage, how far above the voltage reading it acts.
    end_voltage_shifts: tuple[tuple[float, float], ...] = ()

    fan_celsius: float = 45.0
    cutoff_celsius: float = 60.0
    slow_fan: float = 0.5
    fast_fan: float = 0.95

    @property
    def droop(self) -> float:
        """The share of the held voltage that leaks away in one hold."""
        return -math.expm1(-2 * math.pi * self.hold_hertz * self.hold_seconds)

    @property
    def mean_held(self) -> float:
        """The held voltage's mean over a period, as a share of its peak."""
        return 1 - self.droop / 2 * self.hold_seconds / (self.hold_seconds + self.sample_seconds)

    @classmethod
    def drawn(cls, chance: Chance) -> "Traits":
        """A typical channel, whose parts lie within a third of their tolerance."""

        def near(name: str, nominal: float, spread: float) -> dict[str, Any]:
            return {name: nominal + spread * chance.fixed(name)}

        return cls(
            **near("voltage_gain", 1, 5e-4),
            **near("voltage_offset", 1e-3, 5e-4),
            **near("current_gain", 1, 0.0033),
            **near("current_offset", 0, 1e-4),
            **near("resistance_gain", 1, 3e-4),
            **near("excitation_amps", 10e-6, 0.2e-6),
            **near("bias_ohms", 10e3, 30),
            **near("charge_gain", 1, 0.016),
            **near("trickle_gain", 1, 0.03),
            **near("trickle_threshold_error", 0, 0.02),
            **near("end_voltage_gain", 1, 0.0033),
            **near("end_current_gain", 1, 0.03),
            **near("load_gain", 1, 0.0033),
            **near("load_ohms", 1, 0.0033),
            **near("sample_hertz", cls.sample_hertz, 40),
            **near("hold_hertz", cls.hold_hertz, 0.004),
            **near("fan_celsius", 45, 0.5),
            **near("cutoff_celsius", 60, 0.5),
        )
