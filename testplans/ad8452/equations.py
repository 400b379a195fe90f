"""The PWM against its programming resistors: what is measured, and what the data sheet's equations give."""

from typing import NamedTuple

from pytest_formation.bench.dut import Dut
from pytest_formation.drivers.waveform import Waveform
from pytest_formation.methods import switching
from pytest_formation.methods.budget import bound
from pytest_formation.uncertainty import Reading, nominal

from . import pwm
from .blocks import mode_relays

FREQ_RESISTORS = ("freq.200k", "freq.100k", "freq.49k9", "freq.33k2")
DT_RESISTORS = ("dt.10k", "dt.24k9", "dt.49k9", "dt.100k", "dt.150k")
SCFG_RESISTORS = ("scfg.100k", "scfg.200k", "scfg.301k")
DMAX_RESISTORS = ("dmax.100k", "dmax.221k", "dmax.348k")
SLAVE_RESISTOR = "freq.111k"
# Long enough for the board's soft start to end, on the least current.
START_UP_SECONDS = 1.4e-3


class Point(NamedTuple):
    ohms: Reading
    measured: Reading
    expected: Reading
    # How far from `expected` the table's limits let a good part be.
    allowed: float


def frequency(dut: Dut, resistor: str) -> Point:
    """Equation 4."""
    _start(dut, resistor, "master")
    ohms = dut.component(resistor)
    expected = pwm.HERTZ_OHMS / ohms
    measured = switching.frequency(pwm.cycles(dut, "DH", hertz=nominal(expected))[0])
    return Point(ohms, measured, expected, nominal(expected) * spread(dut, "oscillator.frequency"))


def phase_delay(dut: Dut, resistor: str) -> Point:
    """Equation 9, in a slave of a 100 kHz clock. The delay with SCFG on ground is taken off."""
    hertz = pwm.usual_hertz(dut)
    _start(dut, SLAVE_RESISTOR, pwm.HALF_DUTY)
    pwm.send_clock(dut, hertz)
    unshifted = pwm.lag(dut, 0.2 / hertz)
    dut.close(resistor)
    ohms, seconds_per_ohm = dut.component(resistor), 1e-6 / 50e3
    expected = (ohms - 0.45 * dut.component(SLAVE_RESISTOR)) * seconds_per_ohm
    allowed = ohms * seconds_per_ohm * spread(dut, "scfg.current") + expected * spread(
        dut, "oscillator.frequency"
    )
    return Point(ohms, pwm.lag(dut, 0.8 / hertz) - unshifted, expected, nominal(allowed))


def dead_time(dut: Dut, resistor: str, mode: str = "charge", leading: bool = True) -> Point:
    """Equation 12, before the main pulse or after it."""
    _start(dut, resistor, pwm.HALF_DUTY, f"forward.{mode}", mode=mode)
    ohms = dut.component(resistor)
    expected = 10e-9 + 3.76e-12 * ohms
    main, other = pwm.DRIVES[mode]
    measured = pwm.dead_time(dut, *((other, main) if leading else (main, other)), 2 * nominal(expected))
    return Point(ohms, measured, expected, nominal(expected) * spread(dut, "dt.current"))


def greatest_duty(dut: Dut, resistor: str, mode: str = "charge") -> Point:
    """Equation 13."""
    _start(dut, resistor, mode=mode)
    ohms = dut.component(resistor)
    programmed = 0.215 * 1.252 * ohms / dut.component("freq.100k")
    measured = switching.duty(pwm.cycles(dut, pwm.DRIVES[mode][0])[0])
    return Point(ohms, measured, programmed - 0.105, nominal(programmed) * spread(dut, "dmax.current"))


def start_up(dut: Dut, mode: str, third: str) -> dict[str, Waveform]:
    """EN, both drives, and SS or SYNC, from the moment at which EN goes from 0 to 5 V."""
    dut.reset()
    dut.close(*mode_relays(mode), "run", "master", "probe.ss", pwm.HALF_DUTY, f"forward.{mode}")
    if third == "SYNC":
        pwm.pull_up_sync(dut, 3.0)
    generator = dut.generator()
    dut.connect(generator, "EN")
    generator.pulse(0.0, 5.0, 2 * START_UP_SECONDS)
    nets = {"EN": "EN", "DH": "DH", "DL": "DL", third: "PROBE_OUT" if third == "SS" else third}
    windows = dict.fromkeys(nets.values(), pwm.LOGIC)
    trigger: switching.Edge = ("EN", pwm.LOGIC_MIDDLE, "rising")
    waves = switching.watch(
        dut, windows, START_UP_SECONDS, trigger, generator.fire, before=0.05, points=50000
    )
    return {name: waves[net] for name, net in nets.items()}


def first_pulse(wave: Waveform) -> Reading:
    rises = switching.edges(wave, "rising")
    pwm.require(len(rises) > 0, "a drive does not start")
    return switching.interval(wave, 0.0, rises[0])


def ramp_times(dut: Dut, least_volts: float, most_volts: float) -> dict[str, float | str]:
    """Limits for the time that SS takes to reach a level, from I = C dV/dt. A pulse waits for its cycle."""
    farads = dut.component("ss") + dut.component("jig.out_stray")
    doubt = 2 * farads.std_dev
    soonest = (nominal(farads) - doubt) * least_volts / bound(dut, "ss.current")
    latest = (nominal(farads) + doubt) * most_volts / bound(dut, "ss.current", "min")
    return {
        "min": soonest * 1e6,
        "max": (latest + 1 / bound(dut, "oscillator.frequency", "min")) * 1e6,
        "unit": "µs",
    }


def spread(dut: Dut, spec: str) -> float:
    """How far an entry's max is above its typical value, as a fraction."""
    return bound(dut, spec) / bound(dut, spec, "typ") - 1


def _start(dut: Dut, resistor: str, *relays: str, mode: str = "charge") -> None:
    """The resistor on which a pin rests has no relay."""
    pwm.start(dut, *([resistor] if resistor in dut.board.relays else []), *relays, mode=mode)
