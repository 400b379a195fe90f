"""The PWM's comparators. Each keeps its state in a flag."""

from pytest_formation.circuit.form import Form, FormLike, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Threshold
from pytest_formation.simulation.models.front_end.loops import CHARGE
from pytest_formation.simulation.models.specimen import Specimen

ABOVE_LOCKOUT, OVERVOLTAGE, HOT = "uvlo", "overvoltage", "tsd"
ENABLE, NO_FAULT, MODE_HIGH = "en", "fault", "mode"
STARTED, SYNCHRONOUS = "ss", "ss.end"
MASTER, SHIFTED, SYNC_HIGH, SYNC_DEAF = "scfg.high", "scfg.low", "sync", "sync.deaf"
OVERCURRENT, FORWARD = "overcurrent", "forward"

# Of a comparator for which the table gives one threshold, in volts.
_LEAST_HYSTERESIS = 2e-4
# Volts of signal for each volt outside a range: the comparator is dead within millivolts.
_STEEP = 100.0


def supply_thresholds(specimen: Specimen, celsius: float) -> list[Threshold]:
    """Those that decide whether the rest have any power."""
    # VIN works from where its lockout ends.
    if ("supply.range.vin", "min") in specimen.settings:
        specimen.follow("uvlo.rising", specimen.number("supply.range.vin", "min"))
    lockout = _pair(specimen, ABOVE_LOCKOUT, "VIN")
    specimen.follow("supply.range.vin", specimen["uvlo.rising"], "min")
    return [
        lockout,
        _single(OVERVOLTAGE, "VIN", specimen.number("supply.range.vin", "max")),
        _pair(specimen, ENABLE, "EN"),
        _pair(specimen, HOT, celsius, least_gap=5.0),
    ]


def logic_thresholds(circuit: Circuit, specimen: Specimen) -> list[Threshold]:
    pins = {
        NO_FAULT: "FAULT",
        MODE_HIGH: "MODE",
        STARTED: "SS",
        MASTER: "SCFG",
        SHIFTED: "SCFG",
        SYNC_HIGH: "SYNC",
    }
    sensed = _sensed(circuit, specimen)
    clvt = specimen.entry("limit.threshold").conditions["r_clvt"] * specimen["limit.clvt_current"]
    zero = specimen["zcd.offset"]
    return [
        *(_pair(specimen, flag, pin) for flag, pin in pins.items()),
        _single(SYNCHRONOUS, "SS", specimen["ss.end"]),
        # Too high a level stops the clock's input, but not before the rating is passed.
        _single(SYNC_DEAF, "SYNC", _deaf_level(specimen)),
        _single(OVERCURRENT, sensed - "CLVT", specimen["limit.threshold"] - clvt),
        Threshold(FORWARD, sensed, zero + _LEAST_HYSTERESIS, zero),
    ]


def _deaf_level(specimen: Specimen) -> float:
    return specimen.follow("sync.most_volts", 1.2 * specimen.entry("sync.most_volts").expected)


def _sensed(circuit: Circuit, specimen: Specimen) -> Form:
    """Positive for a current in the mode's own direction."""
    difference = across("CLP", "CLN")
    low, high = specimen.range("limit.common_mode_range")
    beyond = circuit.excess("sense.beyond", low - "CLN", form("CLN") - high)
    return circuit.selected("sense", CHARGE, difference, -difference) - beyond * _STEEP


def _single(flag: str, signal: FormLike, rising: float) -> Threshold:
    return Threshold(flag, signal, rising, rising - _LEAST_HYSTERESIS)


def _pair(specimen: Specimen, name: str, signal: FormLike, least_gap: float = 0.01) -> Threshold:
    """From the entries `NAME.rising` and `NAME.falling`. One that is set pushes the other out of its way."""
    rising, falling = f"{name}.rising", f"{name}.falling"
    if specimen[falling] > specimen[rising] - least_gap:
        if specimen.is_set(falling):
            specimen.follow(rising, specimen[falling] + least_gap)
        specimen.follow(falling, specimen[rising] - least_gap)
    if specimen[falling] >= specimen[rising]:
        raise ValueError(f"{falling} must be below {rising}")
    return Threshold(name, signal, specimen[rising], specimen[falling])
