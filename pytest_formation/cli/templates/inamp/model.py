from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier, add_protection
from pytest_formation.circuit.form import across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.specimen import Specimen
from pytest_formation.simulation.table_amplifier import TableAmplifier

# The gain at which the table's bandwidth holds.
GAIN = 101.2


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    """Two preamplifiers around the gain resistor, and a subtractor."""
    # It comes alive as its supply rises from 1 V to 1.5 V.
    rails = Rails("VEE", "VCC", alive=circuit.clipped("alive", (across("VCC", "VEE") - 1) * 2, 0, 1))
    circuit.current("VCC", "VEE", rails.alive * specimen["supply.current"])
    for pin in ("INP", "INN", "OUT", "REF", "RGP", "RGN"):
        add_protection(circuit, pin, rails)
    amp = TableAmplifier(circuit, specimen, celsius, "amp", rails)
    amp.add_inputs("INP", "INN")

    error = amp.input_error("amp", "INP", "INN")
    preamp = Stage(specimen["amp.bandwidth"] * GAIN, form("VEE") + 0.05, form("VCC") - 0.05)
    for name, plus, tap in (("upper", error + "INP", "RGP"), ("lower", form("INN"), "RGN")):
        add_amplifier(circuit, name, plus - tap, name, rails, preamp)
        circuit.resistor(name, tap, specimen.part.constants["GAIN_OHMS"] / 2)
    wanted = across("upper", "lower") * (1 + specimen["amp.gain_error"]) + "REF"
    add_amplifier(circuit, "subtractor", wanted - "OUT", "OUT", rails, amp.stage(unity_hertz=5e6))
