"""A model amplifier whose faults are a specimen's values for one section of the table.

It reads the entries `PREFIX.offset`, `offset_drift`, `bias`, `bias_over_temperature`, `offset_current`,
`input_range`, `input_range_over_temperature`, `swing`, `swing_over_temperature`, `output_impedance`,
`load_capacitance`, `short_circuit`, `open_loop_gain`, `gain`, `cmrr`, `psrr`, `noise`, `noise_pp`,
`current_noise`, `current_noise_pp`, `gain_bandwidth`, `bandwidth` and `slew`.
What the table lacks is ideal or ordinary.
"""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

from ...circuit import sizing
from ...circuit.blocks import Rails, Stage, add_amplifier, add_bias_current
from ...circuit.form import Form, FormLike, across, form
from ...circuit.netlist import Circuit
from ...datasheet.entry import ROOM_CELSIUS
from ...errors import InputError, nearest
from .specimen import Specimen

# A pin and a probe: the load that bandwidths and edges are true for.
PROBED_FARADS = 12e-12
# Beyond its input range an amplifier falls behind by this fraction of the excess.
_RANGE_LOSS = 0.05
_ROOM_KELVIN, _ROOM_SLACK = 273.15 + ROOM_CELSIUS, 2.0


class TableAmplifier:
    def __init__(
        self, circuit: Circuit, specimen: Specimen, celsius: float, prefix: str, rails: Rails
    ) -> None:
        self.circuit, self.specimen, self.celsius, self.rails = circuit, specimen, celsius, rails
        self._prefix = prefix
        self._specs = {entry.spec for entry in specimen.part.entries}
        # With a misspelt prefix it would be an ideal amplifier, and pass everything.
        if not any(spec.startswith(f"{prefix}.") for spec in self._specs):
            prefixes = {spec.rpartition(".")[0] for spec in self._specs}
            raise InputError(f"no entry's spec starts with '{prefix}.'; {nearest(prefix, prefixes)}")

    def where(self, **choices: float | str) -> "TableAmplifier":
        """One of several amplifiers that share the table's entries, such as `amplifier="cc"`."""
        return TableAmplifier(
            self.circuit, self.specimen.where(**choices), self.celsius, self._prefix, self.rails
        )

    def spec(self, suffix: str) -> str:
        return f"{self._prefix}.{suffix}"

    def has(self, suffix: str) -> bool:
        return self.spec(suffix) in self._specs

    def value(self, suffix: str, default: float = 0.0) -> float:
        return self.specimen[self.spec(suffix)] if self.has(suffix) else default

    def condition(self, suffix: str, name: str, default: float) -> float:
        conditions = self.specimen.entry(self.spec(suffix)).conditions if self.has(suffix) else {}
        return float(conditions.get(name, default))

    def ratio(self, suffix: str) -> float:
        return self.specimen.ratio(self.spec(suffix)) if self.has(suffix) else 0.0

    def drift(self, suffix: str) -> float:
        """What a temperature coefficient adds at this temperature."""
        return self.value(suffix) * (self.celsius - ROOM_CELSIUS)

    def warmed(self, suffix: str, power: float = 1.0) -> float:
        """An entry of 25 °C alone, as it follows this power of the absolute temperature."""
        swept = "temperature" in self.specimen.entry(self.spec(suffix)).sweeps
        return self.value(suffix) * (1.0 if swept else self.warmth(power))

    def warmth(self, power: float) -> float:
        """The absolute temperature over that of the room, to this power."""
        # A forcer that is set to 25 °C is a little off it, and the table is true there too.
        rise = self.celsius - ROOM_CELSIUS
        rise -= min(max(rise, -_ROOM_SLACK), _ROOM_SLACK)
        return float((1 + rise / _ROOM_KELVIN) ** power)

    def offset(self) -> float:
        return self.value("offset") + self.drift("offset_drift")

    def supply_change(self) -> Form:
        """How far the rails are from the span at which offsets are true."""
        low, high = self._usual_rails
        return self.rails.span - (high - low)

    def centre(self) -> Form:
        """The level of the inputs and the output at which the offset is true.

        On the first supply set that is ground if it lies inside the supply, and else the middle. A part can
        tell it only from its rails, unless it has a ground pin between them.
        """
        low, high = self._usual_rails
        if self._has_own_ground:
            return form(0.0)
        return (form(self.rails.negative) + self.rails.positive - (low + high) * (low < 0 < high)) / 2

    @property
    def _usual_rails(self) -> tuple[float, float]:
        usual = self.specimen.part.supply_set()
        return usual.get(self.rails.negative, 0.0), usual.get(self.rails.positive, 0.0)

    @property
    def _has_own_ground(self) -> bool:
        return bool(self.specimen.part.grounds) and self._usual_rails[0] < 0 < self._usual_rails[1]

    def noise(self, suffix: str = "noise", peak_suffix: str = "") -> Form:
        peak_suffix = peak_suffix or f"{suffix}_pp"
        density = self.value(suffix)
        if not density or not self.has(peak_suffix):
            return self.circuit.noise(density)
        # White noise alone sets a floor under the peak-to-peak figure.
        spec = self.spec(peak_suffix)
        self.specimen.follow(spec, max(self.specimen[spec], sizing.white_peak_to_peak(density)))
        # Gains may share that entry, and a noisy one's floor is no target for the others.
        peak = self.specimen.unfollowed(spec)
        return self.circuit.noise(*sizing.flicker_for(density, self.condition(suffix, "f", 1e3), peak))

    def bias(self) -> Form:
        """One input's bias current, with its noise."""
        heat = self.specimen.heat(self.celsius) if self.has("bias_over_temperature") else 0.0
        amps = self.value("bias") * (1 - heat) + self.value("bias_over_temperature") * heat
        return self.noise("current_noise") + amps

    def add_inputs(self, *pins: str) -> None:
        """Of two, the first draws the offset current more than the second."""
        half = self.value("offset_current") / 2 if len(pins) == 2 else 0.0
        for pin, more in zip(pins, cycle((half, -half))):
            add_bias_current(self.circuit, pin, self.bias() + more, self.rails)

    def range(self, suffix: str) -> tuple[Form, Form]:
        """Both ends of a range at this temperature."""
        if not self.has(suffix):
            room = min(1.0, (self._usual_rails[1] - self._usual_rails[0]) / 8)
            return form(self.rails.negative) + room, form(self.rails.positive) - room
        low, high = self.specimen.range(self.spec(suffix))
        if not self.has(f"{suffix}_over_temperature"):
            return low, high
        heat = self.specimen.heat(self.celsius)
        far_low, far_high = self.specimen.range(self.spec(f"{suffix}_over_temperature"))
        return low + (far_low - low) * heat, high + (far_high - high) * heat

    def range_error(self, name: str, level: FormLike) -> Form:
        """Reaches the entry's `error` condition just at the ends of the input range."""
        if not self.has("input_range"):
            return form(0.0)
        low, high = self.range("input_range")
        knee = self.condition("input_range", "error", 1e-3) / _RANGE_LOSS
        return self.circuit.outside(f"{name}.beyond", level, low + knee, high - knee) * -_RANGE_LOSS

    def ringing(self) -> float:
        """Unity-gain radians per second × output resistance, per farad of load."""
        if not self.has("load_capacitance"):
            return 2e9
        ringing = sizing.ringing_for(self.condition("load_capacitance", "overshoot", 0.4))
        return ringing / (self.specimen.number(self.spec("load_capacitance")) + PROBED_FARADS)

    def stage(self, unity_hertz: float | None = None, **changes: Any) -> Stage:
        if unity_hertz is None and self.has("bandwidth"):
            unity_hertz = sizing.unity_for_bandwidth(self.value("bandwidth"), self.ringing() * PROBED_FARADS)
        unity_hertz = unity_hertz or self.value("gain_bandwidth", 1e6)
        ohms, amps = self.ringing() / (2 * math.pi * unity_hertz), self.value("short_circuit", 0.04)
        if self.has("short_circuit") and not self.has("load_capacitance"):
            # Or on a low supply the resistance, and not the limit, would set that current.
            ohms = min(ohms, (self._usual_rails[1] - self._usual_rails[0]) / 4 / amps)
        low, high = self.range("swing")
        source, sink = (
            self.where(direction=each).value("short_circuit", amps) for each in ("source", "sink")
        )
        slew = self.value("slew", math.inf)
        stage = Stage(unity_hertz, low, high, slew=slew, ohms=ohms, source=source, sink=sink)
        if not self._has_own_ground:
            stage = replace(stage, compensated_to=self.rails.negative)
        if self.has("output_impedance"):
            closed_loop, hertz = (
                self.value("output_impedance"),
                self.condition("output_impedance", "f", 300.0),
            )
            if self.has("open_loop_gain"):
                shelf = sizing.shelf_for_impedance(closed_loop, hertz, unity_hertz, ohms)
                stage = replace(stage, low_frequency_ohms=shelf)
            else:
                # The series resistance damps the ringing a little, which a higher output resistance undoes.
                load = (
                    self.specimen.number(self.spec("load_capacitance"))
                    if self.has("load_capacitance")
                    else 0.0
                )
                damping = 1 + 2 * math.pi * unity_hertz * closed_loop * load
                stage = replace(stage, series_ohms=closed_loop, ohms=ohms * damping**2)
        if self.has("open_loop_gain"):
            load = self.condition("open_loop_gain", "load", math.inf)
            stage = replace(
                stage, gain=(1 + (stage.low_frequency_ohms or ohms) / load) / self.ratio("open_loop_gain")
            )
        return replace(stage, **changes)

    def input_error(self, name: str, plus: FormLike, minus: FormLike) -> Form:
        """All its faults that act as a voltage in series with the plus input."""
        leak, common = self.ratio("cmrr"), (form(plus) + minus) / 2
        if self.has("gain"):
            # A buffer's loop is closed inside it, so its gain error and its common-mode error are one thing.
            leak, common = self.specimen.follow(self.spec("gain"), 1 + leak) - 1, form(plus)
        error = (common - self.centre()) * leak + self.range_error(name, plus)
        return error + self.offset() + self.supply_change() * self.ratio("psrr") + self.noise()

    def add(
        self, name: str, plus: FormLike, minus: FormLike, output: str, stage: Stage | None = None
    ) -> None:
        """The amplifier itself; a buffer has its output for `minus`. Its pins' currents are `add_inputs`."""
        stage = stage or self.stage()
        # With no input the output is at the centre, wherever ground is.
        error = across(plus, minus) + self.centre() / stage.gain + self.input_error(name, plus, minus)
        add_amplifier(self.circuit, name, error, output, self.rails, stage)
