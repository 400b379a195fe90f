"""What only the curves show: rejection that falls with frequency, and bias that follows the input."""

from pytest_formation.circuit.form import GROUND, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.front_end.feedthrough import BRIDGE, IN_AMP, OP_AMP, add_feedthrough

_INPUT_OHMS = 200e9


def add_parasitics(circuit: Circuit) -> None:
    for name, plus in (("opamp", "OAVP"), ("cc", "ISET"), ("cv", "cv.plus")):
        add_feedthrough(circuit, name, OP_AMP, plus)
    add_feedthrough(circuit, "pgia.preamp_p", IN_AMP, "ISVN")
    add_feedthrough(circuit, "BVMEA", BRIDGE, form("BVN0") + "BVN1" + "BVN2" + "BVN3")
    for pin in ("OAVP", "OAVN"):
        circuit.resistor(pin, GROUND, _INPUT_OHMS)
