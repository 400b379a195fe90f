"""Starting the PWM on the load board, and watching it."""

from collections.abc import Callable
from functools import partial

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.drivers.roles import Window
from pytest_formation.drivers.waveform import Waveform
from pytest_formation.errors import PartFault
from pytest_formation.methods import search, switching
from pytest_formation.uncertainty import Reading, expanded, nominal

from .blocks import mode_relays

LOGIC = Window(-0.5, 6.0)
_MOST_PIN_AMPS = 100e-6
LOGIC_MIDDLE = 2.5
# For each mode, the drive of the main switch and that of the synchronous one.
DRIVES = {"charge": ("DH", "DL"), "discharge": ("DL", "DH")}
# Equation 4: the frequency times the resistor on FREQ.
HERTZ_OHMS = 1e10
# Gives a duty cycle near a half.
HALF_DUTY = "dmax.221k"
# Through the board's 100 Ω this pulls SYNC up with about 10 mA.
SYNC_SUPPLY_VOLTS = 1.1
SYNC_WINDOW = Window(-0.05, 1.15)
CLOCK_LEVELS = (0.0, 3.0)
SOFT_START_SECONDS = 2e-3

# A meter reads a drive's mean. This is a duty cycle of 0.2%.
_LEAST_MEAN_VOLTS = 0.01
_CYCLES = 3.3


def start(dut: Dut, *relays: str, mode: str = "charge") -> None:
    """Start afresh and let the PWM run. VINT is high unless something holds it, so DMAX sets the duty."""
    dut.reset()
    dut.close(*mode_relays(mode), *relays)
    # The mode is latched as FAULT goes high, so it must be there first.
    dut.wait(0.0)
    dut.close("run")
    dut.wait(SOFT_START_SECONDS)


def pull_up_sync(dut: Dut, volts: float = SYNC_SUPPLY_VOLTS) -> None:
    dut.close("sync.pull_up")
    dut.force("SYNC_SUPPLY", volts, compliance=0.02)


def mean_volts(dut: Dut, pin: str) -> float:
    return nominal(dut.volts(pin, care="coarse", expected=5.0))


def is_active(dut: Dut, drive: str = "DH") -> bool:
    """Whether a drive is ever high."""
    return mean_volts(dut, drive) > _LEAST_MEAN_VOLTS


def usual_hertz(dut: Dut) -> float:
    return dut.part.entry("oscillator.frequency").expected


def cycles(dut: Dut, *pins: str, hertz: float | None = None) -> list[Waveform]:
    """A few cycles of logic pins, from a rise of the first."""
    duration = _CYCLES / (hertz or usual_hertz(dut))
    trigger: switching.Edge = (pins[0], LOGIC_MIDDLE, "rising")
    return list(switching.watch(dut, dict.fromkeys(pins, LOGIC), duration, trigger, before=0.02).values())


def sync_output(dut: Dut, hertz: float | None = None) -> Waveform:
    """A few cycles of the clock that a master sends, pulled up by `pull_up_sync`."""
    duration = _CYCLES / (hertz or usual_hertz(dut))
    return switching.watch(
        dut, {"SYNC": SYNC_WINDOW}, duration, ("SYNC", SYNC_SUPPLY_VOLTS / 2, "rising"), before=0.02
    )["SYNC"]


def dead_time(dut: Dut, falling: str, rising: str, longest: float) -> Reading:
    """From one drive's fall to the other's rise."""
    waves = switching.watch(
        dut, {falling: LOGIC, rising: LOGIC}, 1.25 * longest, (falling, LOGIC_MIDDLE, "falling")
    )
    return switching.dead_time(waves[falling], waves[rising])


def send_clock(dut: Dut, hertz: float, low: float = CLOCK_LEVELS[0], high: float = CLOCK_LEVELS[1]) -> None:
    dut.connect(dut.generator(), "SYNC")
    dut.generator().square(hertz, low, high)


def follows(dut: Dut, hertz: float) -> bool:
    """Whether DH runs at a clock's frequency."""
    return abs(nominal(switching.frequency(cycles(dut, "DH", hertz=hertz)[0])) / hertz - 1) < 0.005


def lag(dut: Dut, longest: float) -> Reading:
    """From a rise of the clock on SYNC to that of DH."""
    middle = sum(CLOCK_LEVELS) / 2
    waves = switching.watch(dut, {"SYNC": LOGIC, "DH": LOGIC}, 1.25 * longest, ("SYNC", middle, "rising"))
    return switching.delay(waves["SYNC"], "rising", waves["DH"], "rising")


def clock_for_slave(dut: Dut) -> float:
    """A frequency that the running part can follow, from its own."""
    own = nominal(switching.frequency(cycles(dut, "DH")[0]))
    return float(f"{own * dut.part.entry('sync.input_range').conditions['ratio']:.4g}")


def threshold(
    dut: Dut,
    pin: str,
    edge: str,
    is_high: Callable[[], bool],
    span: tuple[float, float],
    resolution: float = 2e-3,
) -> Reading:
    """The voltage within `span` at which a pin's comparator flips on its `rising` or `falling` edge."""
    source = dut.force(pin, span[edge == "falling"])
    return flip_level(source.force_voltage, edge, is_high, span, resolution, source.forced)


def flip_level(
    apply: Callable[[float], object],
    edge: str,
    is_high: Callable[[], bool],
    span: tuple[float, float],
    resolution: float,
    setting: Callable[[], Reading] | None = None,
) -> Reading:
    rest, limit = span if edge == "rising" else span[::-1]
    switched = partial(_is, is_high, edge == "rising")
    return search.threshold(apply, switched, rest=rest, limit=limit, resolution=resolution, setting=setting)


def _is(state: Callable[[], bool], wanted: bool) -> bool:
    return state() == wanted


def enable_threshold(dut: Dut, pin: str, edge: str) -> Reading:
    """Of EN or FAULT."""
    dut.reset()
    dut.close(HALF_DUTY, *(["run"] if pin == "EN" else []))
    return threshold(dut, pin, edge, partial(starts, dut), (0.3, 2.0))


def lockout_threshold(dut: Dut, edge: str) -> Reading:
    start(dut, HALF_DUTY)

    def apply(volts: float) -> None:
        dut.set_rails(VIN=volts)

    return flip_level(apply, edge, partial(starts, dut), (4.0, 7.0), 5e-3, partial(dut.rail_voltage, "VIN"))


def starts(dut: Dut) -> bool:
    """Whether DH switches once a soft start has had its time."""
    dut.wait(SOFT_START_SECONDS)
    return is_active(dut)


def pin_current(dut: Dut, pin: str, volts: float) -> Reading:
    """Into a pin that is held at `volts`."""
    source = dut.force(pin, volts, _MOST_PIN_AMPS, allow_compliance=True)
    amps = source.current()
    require(not source.in_compliance(), f"{pin} passes more than {_MOST_PIN_AMPS * 1e6:g} µA at {volts:g} V")
    return amps


def source_current(dut: Dut, pin: str, volts: float) -> Reading:
    """Out of a programming pin, while the PWM runs."""
    start(dut)
    return -pin_current(dut, pin, volts)


def withstands(
    dut: Dut, entry: Entry, inside: float, still_works: Callable[[], bool] | None = None
) -> Reading:
    """How high a pin goes, up to the table's figure, while it works and draws under the entry's `current`."""
    most = entry.conditions["current"]
    source = dut.force(entry.conditions["pin"], inside, most, allow_compliance=True)

    def works(volts: float) -> bool:
        source.force_voltage(volts, most, allow_compliance=True)
        return not source.in_compliance() and (still_works is None or still_works())

    bound = entry.expected
    return search.reach(
        dut, works, inside=inside, bound=bound, limit=bound, resolution=bound / 200, setting=source.forced
    )


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise PartFault(fault)


def resistance(dut: Dut, pin: str, volts: float, compliance: float = 10e-6) -> Reading:
    """From a pin to ground."""
    source = dut.force(pin, volts, compliance)
    amps = source.current()
    require(nominal(amps) > expanded(amps), f"{pin} draws no current")
    return source.forced() / amps
