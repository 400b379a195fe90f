"""The current sense pins, through the load board's divider."""

from collections.abc import Callable

from pytest_formation.bench.dut import Dut
from pytest_formation.drivers.roles import Window
from pytest_formation.drivers.waveform import Waveform
from pytest_formation.methods import search, switching
from pytest_formation.methods.capture import plot
from pytest_formation.methods.samples import crossing, level, straight_slope
from pytest_formation.uncertainty import Reading, nominal, scatter

from . import pwm

# In each mode, the sense pin that a current takes high, and the other.
PINS = {"charge": ("CLP", "CLN"), "discharge": ("CLN", "CLP")}
# Four times the threshold that the board sets.
OVERLOAD_VOLTS = 0.2

_RESOLUTION = 1e-4
_RESTART_CYCLES = 60


def start(dut: Dut, mode: str = "charge", *relays: str) -> None:
    pwm.start(dut, pwm.HALF_DUTY, f"sense.{mode}", *relays, mode=mode)


def apply(dut: Dut, volts: float, common: float = 0.0, mode: str = "charge") -> None:
    """About `volts` across the sense pins, the lower of which is at `common`."""
    dut.force(PINS[mode][1], common, compliance=0.05)
    dut.force("SENSE_DRIVE", common + volts * division(dut), compliance=0.05)


def division(dut: Dut) -> float:
    return 1 + nominal(dut.component("sense.top") / dut.component("sense.bottom"))


def is_flagged(dut: Dut) -> bool:
    """It needs the `flag.pull_up`."""
    return pwm.mean_volts(dut, "CLFLG") < pwm.LOGIC_MIDDLE


def threshold(
    dut: Dut, switched: Callable[[], bool], rest: float, limit: float, mode: str, common: float = 0.0
) -> Reading:
    """As the meter reads it across the pins, whose own current shifts the divider."""

    def move(volts: float) -> None:
        apply(dut, volts, common, mode)

    found = search.threshold(move, switched, rest=rest, limit=limit, resolution=_RESOLUTION)
    move(nominal(found))
    high, low = PINS[mode]
    return dut.volts(high, low=low, expected=limit) + (found - nominal(found))


def trip_level(dut: Dut, mode: str, *relays: str) -> Reading:
    start(dut, mode, "flag.pull_up", *relays)
    return threshold(dut, lambda: is_flagged(dut), 0.0, OVERLOAD_VOLTS, mode)


def restart(dut: Dut) -> dict[str, Waveform]:
    """DH and SS in a steady overload, about the moment at which the soft start is emptied."""
    start(dut, "charge", "probe.ss")
    apply(dut, OVERLOAD_VOLTS)
    windows = {"PROBE_OUT": Window(-0.1, 2.3), "DH": pwm.LOGIC}
    duration = _RESTART_CYCLES / pwm.usual_hertz(dut)
    trigger: switching.Edge = ("PROBE_OUT", dut.part.entry("ss.rising").expected, "falling")
    waves = switching.watch(dut, windows, duration, trigger, before=0.45, points=20000)
    named = {"SS": waves["PROBE_OUT"], "DH": waves["DH"]}
    plot(dut, "Overload", {"SS": named["SS"]})
    return named


def overload_times(dut: Dut) -> dict[str, Reading]:
    """From the first pulse of a burst until SS is emptied, and from then until it starts to rise."""
    waves = restart(dut)
    soft, drive = waves["SS"], waves["DH"]
    period = 1 / pwm.usual_hertz(dut)
    pulses = switching.edges(drive, "rising")
    pwm.require(
        len(pulses) > 0 and pulses[0] > drive.start + 2 * period, "DH does not pause between overloads"
    )
    empty, peak = level(soft, period, 3 * period), level(soft, -0.3 * period, -0.1 * period)
    emptied = crossing(soft, 0.9 * peak, "falling", after=-0.1 * period)
    # The foot of the new ramp is lost in the noise, so a line is fitted further up.
    climbing = float(
        soft.times[(soft.times > period) & (soft.volts > empty + 0.1)].min(initial=soft.times[-1])
    )
    end = float(soft.times[-1])
    pwm.require(end - climbing > period, "SS does not rise again after an overload")
    rate = straight_slope(soft, climbing, end) / soft.gain * soft.timebase
    height = level(soft, climbing, end) - empty + scatter(soft.step / 10)
    resumed = ((climbing + end) / 2 - height / rate) * soft.timebase
    return {"overload": emptied - switching.interval(drive, 0.0, pulses[0]), "cool_down": resumed - emptied}
