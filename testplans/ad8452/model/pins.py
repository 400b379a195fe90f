"""The PWM at DC: its regulator, its current sources, and what its pins draw."""

from pytest_formation.circuit.form import GROUND, Form, FormLike, across, form
from pytest_formation.circuit.netlist import Circuit, When
from pytest_formation.simulation.models.specimen import Specimen

# Set by the controller: VIN is above its lockout; EN is high too; the soft start capacitor is held empty.
POWERED, AWAKE, DISCHARGING = When("powered"), When("awake"), When("discharging")
# The current out of FREQ, in microamperes.
FREQ_MICROAMPS = form("freq.microamps")
MICRO = 1e-6

_SHUTDOWN_AMPS = 15e-6
_DROPOUT_VOLTS = 0.1
_MOST_VREG_AMPS = 0.025
_BLEED_OHMS = 10e3
_USUAL_DROOP, _LEAST_DROOP = 0.01, 0.002
_MOST_FREQ_MICROAMPS = 200.0
_FREQ_OHMS = 10.0
# A current source fades this steeply as its pin nears VREG.
_FADE_OHMS = 1e3
_DISCHARGE_OHMS = 100.0
_BREAKDOWN_OHMS = 10.0
_BELOW_VREG = ("DH", "DL", "SS", "DMAX", "SCFG", "DT", "FREQ", "CLVT")


def add_pins(circuit: Circuit, specimen: Specimen) -> None:
    awake = circuit.selected("awake", AWAKE, 1.0, 0.0)
    _add_regulator(circuit, specimen, awake)
    _add_current_sources(circuit, specimen, awake)
    for pin in (*_BELOW_VREG, "VREG", "MODE", "EN", "FAULT", "SYNC", "CLFLG"):
        circuit.diode("DGND", pin)
    for pin in _BELOW_VREG:
        circuit.diode(pin, "VREG")
    for pin in ("DH", "DL"):
        circuit.resistor(pin, "DGND", specimen.where(pin=pin)["drive.pull_down"])
    for pin in ("CLP", "CLN"):
        circuit.resistor(pin, "DGND", specimen.where(pin=pin)["limit.input_resistance"])
    circuit.resistor("SYNC", "DGND", specimen["sync.pull_down"])
    for pin in ("EN", "FAULT"):
        spec = f"{pin.lower()}.current"
        circuit.resistor(pin, "DGND", specimen.entry(spec).conditions["level"] / specimen[spec])
    for pin, spec in (("EN", "en.most_volts"), ("FAULT", "fault.most_volts"), ("CLFLG", "limit.flag_volts")):
        circuit.diode(pin, "DGND", specimen.number(spec), _BREAKDOWN_OHMS)


def usual_microamps(specimen: Specimen) -> float:
    """Out of FREQ, with the table's resistor."""
    spec = "oscillator.pin_voltage"
    return float(specimen[spec] / specimen.entry(spec).conditions["r_freq"] / MICRO)


def _add_regulator(circuit: Circuit, specimen: Specimen, awake: Form) -> None:
    unloaded = specimen["vreg.voltage"]
    loaded = specimen.follow("vreg.loaded", unloaded - _USUAL_DROOP)
    if loaded > unloaded - _LEAST_DROOP:
        unloaded = specimen.follow("vreg.voltage", loaded + _LEAST_DROOP)
    ohms = specimen.entry("vreg.loaded").conditions["load"] * (unloaded / loaded - 1)
    aim = circuit.clipped("vreg.aim", across("VIN", "DGND") - _DROPOUT_VOLTS, 0.0, unloaded)
    most = circuit.selected("vreg.most_amps", POWERED, _MOST_VREG_AMPS, 0.0)
    circuit.clipped_current("VIN", "VREG", (aim - across("VREG", "DGND")) / ohms, -most, most)
    circuit.resistor("VREG", "DGND", _BLEED_OHMS, ~POWERED)
    circuit.current("VIN", "DGND", aim / unloaded * _SHUTDOWN_AMPS)
    circuit.current("VIN", "DGND", awake * (specimen["supply.current.vin"] - _SHUTDOWN_AMPS))


def _add_current_sources(circuit: Circuit, specimen: Specimen, awake: Form) -> None:
    """They come from ground, as the table's supply current already holds them."""

    def source(pin: str, amps: FormLike) -> None:
        circuit.clipped_current(
            GROUND,
            pin,
            circuit.function(f"{pin}.source", amps, stuck=awake * 1e-3),
            high=across("VREG", pin) / _FADE_OHMS,
        )

    usual = usual_microamps(specimen)
    aim = specimen["oscillator.pin_voltage"] + usual * MICRO * _FREQ_OHMS
    error = (awake * aim - across("FREQ", "DGND")) / _FREQ_OHMS / MICRO
    circuit.clipped("freq.microamps", error, 0.0, awake * _MOST_FREQ_MICROAMPS)
    circuit.current(GROUND, "FREQ", FREQ_MICROAMPS * MICRO)

    typical, scfg = specimen.entry("scfg.current").expected, specimen["scfg.current"]
    if specimen.is_set("dmax.matching"):
        specimen.follow("dmax.current", scfg + specimen["dmax.matching"] * typical)
    specimen.follow("dmax.matching", abs(specimen["dmax.current"] - scfg) / typical)
    for pin in ("SCFG", "DMAX"):
        source(pin, FREQ_MICROAMPS / usual * specimen[f"{pin.lower()}.current"])
    source("DT", awake * specimen["dt.current"])
    source("CLVT", awake * specimen["limit.clvt_current"])
    source("SS", awake * specimen["ss.current"])
    circuit.resistor("SS", "DGND", _DISCHARGE_OHMS, DISCHARGING)
