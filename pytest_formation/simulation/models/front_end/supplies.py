"""The analog supplies and the reference."""

from ....circuit.blocks import Rails, Stage, add_amplifier, add_quiescent_current
from ....circuit.form import across, form
from ....circuit.netlist import Circuit
from ..specimen import Specimen
from ..table_amplifier import TableAmplifier


def add_analog_supplies(circuit: Circuit, specimen: Specimen, celsius: float) -> Rails:
    """The blocks are dead outside the ranges of supply and temperature."""
    span = across("AVCC", "AVEE")
    beyond = []
    for name, volts in {
        "avcc": across("AVCC", "AGND"),
        "avee": across("AVEE", "AGND"),
        "analog": span,
    }.items():
        low, high = specimen.range(f"supply.range.{name}")
        beyond += [low - volts, volts - high]
    coldest, hottest = (specimen.number("temperature.operational", end) for end in ("min", "max"))
    warm_enough = float(coldest <= celsius <= hottest)
    # A powered but dead output keeps a nanoampere, or the solver could not tell its two limits apart.
    least = form("analog_on") * 2e-8
    alive = circuit.clipped("alive", warm_enough - circuit.excess("supply_fault", *beyond) * 100, least, None)
    rails = Rails("AVEE", "AVCC", alive)

    positive, negative = specimen["supply.current.avcc"], specimen["supply.current.avee"]
    add_quiescent_current(circuit, "analog_on", "AVCC", "AVEE", negative, span)
    circuit.current("AVCC", "AGND", form("analog_on") * (positive - negative))
    return rails


def add_reference(
    circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails, most_amps: float
) -> float:
    """Gives its voltage at room temperature."""
    table = TableAmplifier(circuit, specimen, celsius, "reference", rails)
    nominal = specimen.entry("reference.voltage").expected
    at_room = specimen.follow("reference.voltage", nominal * (1 + table.value("error")))
    coldest, hottest = (specimen.number("temperature.specified", end) for end in ("min", "max"))
    volts = at_room * (1 + table.drift("drift")) * (1 if coldest <= celsius <= hottest else 1.03)
    error = volts - across("VREF", "AGND") + table.supply_change() * table.value("line_regulation") * volts
    stage = Stage(
        unity_hertz=1e6,
        low=form("AVEE") + 0.1,
        high=form("AVCC") - 0.5,
        ohms=20.0,
        series_ohms=table.warmed("load_regulation") * volts,
        source=most_amps,
        sink=2e-3,
    )
    add_amplifier(circuit, "reference", error + table.noise(), "VREF", rails, stage)
    return at_room
