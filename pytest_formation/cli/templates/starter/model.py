from pytest_formation.circuit.blocks import Rails, add_protection
from pytest_formation.circuit.form import across
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.specimen import Specimen
from pytest_formation.simulation.table_amplifier import TableAmplifier


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    # It comes alive as its supply rises from 1 V to 1.5 V.
    rails = Rails("VEE", "VCC", alive=circuit.clipped("alive", (across("VCC", "VEE") - 1) * 2, 0, 1))
    circuit.current("VCC", "VEE", rails.alive * specimen["supply.current"])
    for pin in ("INP", "INN", "OUT"):
        add_protection(circuit, pin, rails)
    amp = TableAmplifier(circuit, specimen, celsius, "amp", rails)
    amp.add_inputs("INP", "INN")
    amp.add("amp", plus="INP", minus="INN", output="OUT")
