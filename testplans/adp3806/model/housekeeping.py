"""Pin protection, the supply, the logic inputs and the three regulators."""

from pytest_formation.circuit.form import across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Threshold

from ..variant import is_adjustable
from .states import ASLEEP, ENABLED, LEAST_AMPS, POWERED, RUNNING, SUPPLY_GOOD, only_while
from .values import Values

# No pin has a diode to VCC: that is what keeps a battery from draining into an unpowered part.
_CLAMPED_TO_GROUND = (
    *("VCC", "ISYS", "LIMIT", "CT", "SYNC", "REG", "REF", "SD", "COMP", "LC"),
    *("BAT", "BATSEL", "ISET", "CSN", "CSP", "BSTREG"),
)
_BATTERY_PINS = ("BAT", "CSP", "CSN", "SW")
_POWERED_VOLTS = 1.5
_REGULATOR_OHMS, _DROPOUT = 2.0, 0.2
_FEEDBACK_OHMS, _DISCHARGE_OHMS = 1e6, 10e3


def add_protection(circuit: Circuit) -> None:
    for pin in _CLAMPED_TO_GROUND:
        circuit.diode("AGND", pin)
    circuit.diode("PGND", "DRVL")
    circuit.diode("PGND", "SW", drop=4.5)
    for pin in ("BST", "DRVH"):
        circuit.diode("SW", pin)


def add_supply(circuit: Circuit, values: Values) -> list[Threshold]:
    for state in (ENABLED, RUNNING):
        circuit.input(state.flag)
    feedback = sum(values[f"{name}.voltage"] for name in ("bstreg", "reg", "ref")) / _FEEDBACK_OHMS
    circuit.current("VCC", "AGND", values.with_supply("supply.on_current") - feedback, ENABLED)
    off = values["supply.off_current"] / values.condition("supply.off_current", "VCC")
    circuit.current("VCC", "AGND", form("VCC") * off, ~ENABLED)

    battery = "adjustable" if is_adjustable(values.part) else "battery"
    asleep = (f"{battery}.shutdown_current", "cs.shutdown_current", "cs.shutdown_current", "drive.sw_current")
    unpowered = values["leakage.current"] / values.condition("leakage.current", "level") / len(_BATTERY_PINS)
    for pin, spec in zip(_BATTERY_PINS, asleep, strict=True):
        circuit.current(
            pin, "AGND", form(pin) * (values.where(pin=pin)[spec] / values.condition(spec, "level")), ASLEEP
        )
        circuit.current(pin, "AGND", form(pin) * unpowered, ~POWERED)

    on = values["supply.uvlo"]
    return [
        Threshold(POWERED.flag, "VCC", _POWERED_VOLTS, _POWERED_VOLTS - 0.1),
        Threshold(SUPPLY_GOOD.flag, "VCC", on, on - max(values["supply.uvlo_hysteresis"], 0.0)),
    ]


def add_logic_inputs(circuit: Circuit, values: Values) -> list[Threshold]:
    for name in ("sd", "sync", "iset"):
        # It fades at ground, where an open pin comes to rest.
        most = abs(values[f"{name}.current"]) + LEAST_AMPS
        circuit.clipped_current(name.upper(), "AGND", form(name.upper()) * 1e-5, -most, most)
    names = ["sd", "sync"]
    if not is_adjustable(values.part):
        names.append("batsel")
        pull_up = only_while(ENABLED, abs(values["batsel.current"]))
        circuit.clipped_current("AGND", "BATSEL", across("REG", "BATSEL") * 1e-4, 0, pull_up)
    return [_logic_input(values, name) for name in names]


def _logic_input(values: Values, name: str) -> Threshold:
    specimen = values.specimen
    rising, falling = specimen.number(f"{name}.high"), specimen.number(f"{name}.low")
    if specimen.is_set(f"{name}.low"):
        rising = max(rising, falling)
    return Threshold(f"{name}.high", name.upper(), rising, min(falling, rising))


def add_regulators(circuit: Circuit, values: Values) -> None:
    """Each only sources, up to its limit, and follows VCC while that is too low."""
    for name in ("bstreg", "reg", "ref"):
        pin, volts = name.upper(), values[f"{name}.voltage"]
        most = only_while(ENABLED, values.positive(f"{name}.current") + volts / _FEEDBACK_OHMS)
        short = values.with_supply(f"{name}.voltage") - across(pin, "AGND")
        short = circuit.function(f"{name}_regulator", short, stuck=1.0, dead=-1.0)
        circuit.clipped_current("VCC", pin, short / _REGULATOR_OHMS, 0, most)
        circuit.clipped_current(pin, "VCC", (across(pin, "VCC") + _DROPOUT) / _REGULATOR_OHMS, 0, most)
        circuit.resistor(pin, "AGND", _FEEDBACK_OHMS)
        circuit.resistor(pin, "AGND", _DISCHARGE_OHMS, ~ENABLED)
