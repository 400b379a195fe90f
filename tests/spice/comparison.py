"""Sets each method's result on a SPICE model, through twins, board and lab, beside the direct testbench's."""

from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from io import StringIO
from pathlib import Path

from pytest_formation.bench.bench import Bench
from pytest_formation.bench.dut import Dut
from pytest_formation.bench.hum import listen
from pytest_formation.cli import new_part
from pytest_formation.datasheet.level import Level
from pytest_formation.loadboard.board import load_board
from pytest_formation.methods import amplifier, drift, frequency, inputs, noise, ranges, regulation, steps
from pytest_formation.methods.jig import Amplifier
from pytest_formation.parts import find_part
from pytest_formation.simulation.lab.assembly import Simulation
from pytest_formation.station.inventory import reference_station
from pytest_formation.uncertainty import Beyond, expanded, nominal

from .testbench import InAmp, OpAmp, Reference

OP_AMP_PINS = ("INP", "INN", "VCC", "VEE", "OUT")
TEMPERATURES = (-40.0, 25.0, 85.0)


@dataclass(frozen=True)
class Model:
    """`supply` is as `new-part` takes it. `edits` change the template's files: (file, old, new)."""

    file: Path
    subcircuit: str
    template: str = "opamp"
    supply: str = "+-12"
    pins: tuple[str, ...] = OP_AMP_PINS
    edits: tuple[tuple[str, str, str], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Outcome:
    value: float
    uncertainty: float
    relation: str
    truth: float

    @classmethod
    def of(cls, result, truth):
        reading, relation = (result.reading, result.relation) if isinstance(result, Beyond) else (result, "")
        return cls(nominal(reading), expanded(reading), relation, float(truth))

    @property
    def agrees(self):
        above, below = (
            self.truth >= self.value - self.uncertainty,
            self.truth <= self.value + self.uncertainty,
        )
        return {">=": above, "<=": below, "": above and below}[self.relation]

    def __str__(self):
        return f"{self.relation}{self.value:.6g} ± {self.uncertainty:.2g}, truly {self.truth:.6g}"


class Socketed:
    """A model in the socket of a new part, and the same model in the testbench."""

    def __init__(self, model, simulation, dut):
        self.simulation, self.dut, self._attempt = simulation, dut, 0
        levels = dut.part.supply_set()
        self.high, self.low = levels.get("VCC", levels.get("VIN")), levels.get("VEE", 0.0)
        self.span, self.mid = self.high - self.low, (self.high + self.low) / 2
        kind = {"opamp": OpAmp, "inamp": InAmp, "reference": Reference}[model.template]
        self.direct = kind(model.file, model.subcircuit, model.pins, self.high, self.low)
        if model.template == "reference":
            self.amp = Amplifier(dut, ("output",), "differential", rest_volts=0.0)
        elif model.template == "opamp":
            self.amp = Amplifier(dut, ("amp", "off_matrix"))
        else:
            self.direct = replace(self.direct, gain_ohms=499.0 * ("RGP" in model.pins))
            # The data sheet's figure, which has three digits.
            gain = float(f"{self.direct.gain():.3g}")
            self.amp = Amplifier(dut, ("amp", "gain", "off_matrix"), "differential", gain, reference="REF")

    def compare(self, name, method, truth, attempt=0):
        """Each `attempt` is on a bench with other errors and other noise."""
        if attempt != self._attempt:
            self._attempt = attempt
            self.simulation.chance.redraw(attempt)
            self.simulation.insert(0)
        self.dut.reset()
        self.dut.set_temperature(25.0)
        self.dut.power()
        self.simulation.chance.begin(f"{name}/{attempt}")
        try:
            result = method(self)
        finally:
            overstress = self.simulation.overstress.take()
        assert overstress is None, overstress
        return Outcome.of(result, truth(self.direct, self))

    def condition(self, spec, name):
        return self.dut.part.entry(spec).conditions[name]

    def entry(self, low, high, **conditions):
        """A range to search from."""
        return replace(self.dut.part.entries[0], min=Level(low), max=Level(high), conditions=conditions)

    def about_middle(self, **conditions):
        return self.entry(self.mid - self.span / 8, self.mid + self.span / 8, **conditions)

    def at_rail(self, ends, end):
        """As a run judges it: a limit that follows a rail is known only as well as the rail is."""
        rail = self.dut.rail_voltage("VEE" if end == "min" else "VCC")
        return ends[end] + (nominal(rail) - rail)

    def over_temperature(self, method, *arguments):
        points = []
        for celsius in TEMPERATURES:
            self.dut.set_temperature(celsius)
            points.append((self.dut.temperature(), method(*arguments)))
        return points

    def quiescent_current(self):
        self.amp.wire()
        return self.dut.rail_current(self.dut.part.rails[0].pin)

    @property
    def step(self):
        return min(self.span / 5, 5.0)

    @property
    def stepped(self):
        """From where to where the output steps, and for how long at the most."""
        return self.mid, self.mid + self.step, 2e-4


@contextmanager
def socketed(model, folder, seed=0):
    with redirect_stdout(StringIO()):
        chosen = f"{model.file}:{model.subcircuit}", ",".join(model.pins)
        new_part.command(str(folder), model.template, model.supply, *chosen)
    for file, old, new in model.edits:
        text = (folder / file).read_text("utf-8")
        assert old in text
        (folder / file).write_text(text.replace(old, new), "utf-8")
    part = find_part(str(folder))
    board = load_board(part)
    simulation = Simulation(board, reference_station(), seed, model=part.sim_model)
    dut = Dut(Bench(simulation.rack, board))
    simulation.rack.open(dut.bench.power.ports)
    try:
        listen(dut)
        yield Socketed(model, simulation, dut)
    finally:
        simulation.rack.close()


# By name: the method, given a `Socketed`; and the truth, given the testbench and the `Socketed`.
AMPLIFIER = {
    "offset": (lambda s: amplifier.offset(s.amp), lambda t, s: t.offset()),
    "offset drift": (
        lambda s: drift.per_degree(s.over_temperature(amplifier.offset, s.amp)),
        lambda t, s: t.offset_drift(*TEMPERATURES),
    ),
    "cmrr": (
        lambda s: amplifier.cmrr(s.amp, s.condition("amp.cmrr", "delta_vcm")),
        lambda t, s: t.cmrr(s.condition("amp.cmrr", "delta_vcm")),
    ),
    "psrr": (
        lambda s: amplifier.psrr(s.amp, s.condition("amp.psrr", "delta_vs"), ("VEE", "VCC")),
        lambda t, s: t.psrr(s.condition("amp.psrr", "delta_vs")),
    ),
    "swing, low": (lambda s: s.at_rail(ranges.swing(s.amp), "min"), lambda t, s: t.swing(-1)),
    "swing, high": (lambda s: s.at_rail(ranges.swing(s.amp), "max"), lambda t, s: t.swing(1)),
    "short circuit, source": (
        lambda s: ranges.short_circuit_current(s.amp, "source"),
        lambda t, s: t.short_circuit(1),
    ),
    "short circuit, sink": (
        lambda s: ranges.short_circuit_current(s.amp, "sink"),
        lambda t, s: t.short_circuit(-1),
    ),
    "supply current": (Socketed.quiescent_current, lambda t, s: t.quiescent_current()),
    "slew rate": (lambda s: steps.slew_rate(s.amp, s.step, 1e6), lambda t, s: t.slew(*s.stepped)),
    "noise at 1 kHz": (lambda s: noise.voltage_density(s.amp, 1e3, 15e-9), lambda t, s: t.noise_density(1e3)),
    "noise, 0.1 to 10 Hz": (
        lambda s: noise.voltage_peak_to_peak(s.amp, 1e-6),
        lambda t, s: t.noise_peak_to_peak(),
    ),
}
BIAS = {
    "bias, plus": (lambda s: inputs.bias_currents(s.amp)[0], lambda t, s: t.bias("p")),
    "bias, minus": (lambda s: inputs.bias_currents(s.amp)[1], lambda t, s: t.bias("n")),
}
OP_AMP = (
    AMPLIFIER
    | BIAS
    | {
        "open-loop gain": (
            lambda s: amplifier.open_loop_gain(s.amp, s.step, "jig.load_2k"),
            lambda t, s: t.open_loop_gain(s.step, 2e3),
        ),
        "gain-bandwidth": (lambda s: frequency.gain_bandwidth(s.amp, 1e6), lambda t, s: t.gain_bandwidth()),
        "input range, low": (
            lambda s: ranges.common_mode_range(s.amp, s.about_middle(error=1e-3))["min"],
            lambda t, s: t.input_range(-1, 1e-3),
        ),
        "input range, high": (
            lambda s: ranges.common_mode_range(s.amp, s.about_middle(error=1e-3))["max"],
            lambda t, s: t.input_range(1, 1e-3),
        ),
        "output impedance": (
            lambda s: frequency.output_impedance(s.amp, 1e3, 0.1),
            lambda t, s: t.output_impedance(1e3),
        ),
    }
)
IN_AMP = (
    AMPLIFIER
    | BIAS
    | {
        "gain": (
            lambda s: amplifier.gain(s.amp, s.step / s.amp.gain) * (1 + _gain_resistor_doubt(s)),
            lambda t, s: t.dc_gain(s.step / s.amp.gain),
        ),
        "bandwidth": (lambda s: frequency.bandwidth(s.amp, 1e5), lambda t, s: t.bandwidth(1e3)),
    }
)
REFERENCE = {
    "voltage": (
        lambda s: regulation.voltage(s.dut, "OUT") + _conditions_doubt(s),
        lambda t, s: t.voltage(),
    ),
    "drift": (
        lambda s: drift.fraction_per_degree(s.over_temperature(regulation.voltage, s.dut, "OUT")),
        lambda t, s: t.drift(*TEMPERATURES),
    ),
    "line regulation": (
        lambda s: regulation.line(s.dut, "OUT", {"VIN": s.step}),
        lambda t, s: t.line(s.step),
    ),
    "load regulation": (lambda s: regulation.load(s.dut, "OUT", 5e-3), lambda t, s: t.load(5e-3)),
    "output current": (
        lambda s: regulation.output_current(
            s.dut, replace(s.entry(0.0, 0.02, droop=0.01), min=None, typ=None, unit="A"), "OUT"
        ),
        lambda t, s: t.output_current(0.01, 0.04),
    ),
    "supply current": (Socketed.quiescent_current, lambda t, s: t.quiescent_current()),
    "noise at 1 kHz": (lambda s: noise.voltage_density(s.amp, 1e3, 1e-7), lambda t, s: t.noise_density(1e3)),
    "noise, 0.1 to 10 Hz": (
        lambda s: noise.voltage_peak_to_peak(s.amp, 1e-5),
        lambda t, s: t.noise_peak_to_peak(),
    ),
}
CHECKS = {"opamp": OP_AMP, "inamp": IN_AMP, "reference": REFERENCE}


def _gain_resistor_doubt(s):
    """The testbench's resistor is exact. The board's has a tolerance, and a contact."""
    ohms = s.dut.component("gain")
    return (ohms + s.dut.contact_ohms("gain")) / nominal(ohms) - 1 if s.direct.gain_ohms else 0.0


def _conditions_doubt(s):
    """The testbench is at exactly 25 °C and its supply. A plan allows for the same from its table."""
    warmer, higher = replace(s.direct, celsius=26.0), replace(s.direct, vcc=s.high + 1)
    per_degree, per_volt = (each.voltage() - s.direct.voltage() for each in (warmer, higher))
    return sum(
        (each - nominal(each)) * slope
        for each, slope in ((s.dut.temperature(), per_degree), (s.dut.rail_voltage("VIN"), per_volt))
    )
