"""What only the curves show: rejection that falls with frequency, and bias that follows the input."""

from pytest_formation.circuit.form import GROUND, form
from pytest_formation.circuit.netlist import Circuit

# Stray capacitance onto an amplifier's integrator makes an input error of these seconds times the slope of
# what it comes from. The data sheet's text has no figure for any of them; they are usual for such amplifiers.
_OP_AMP = {"inputs": 1e-10, "AVCC": 3e-10, "AVEE": 3e-9}
# The PGIA's two preamplifiers differ in speed, and the two arms of the PGDA's bridge in capacitance.
_PGIA = {"inputs": 1e-10, "AVCC": 1e-10, "AVEE": 1e-9}
_PGDA = {"inputs": 2e-9, "AVCC": 3e-9, "AVEE": 1e-8}
_INPUT_OHMS = 200e9


def add_parasitics(circuit: Circuit) -> None:
    stages = {
        "opamp": (_OP_AMP, form("OAVP")),
        "cc": (_OP_AMP, form("ISET")),
        "cv": (_OP_AMP, form("cv.plus")),
        "pgia.preamp_p": (_PGIA, form("ISVN")),
        "BVMEA": (_PGDA, form("BVN0") + "BVN1" + "BVN2" + "BVN3"),
    }
    for name, (seconds, common_mode) in stages.items():
        rails = form("AVCC") * seconds["AVCC"] + form("AVEE") * seconds["AVEE"]
        circuit.charge(GROUND, f"{name}.inner", common_mode * seconds["inputs"] + rails)
    for pin in ("OAVP", "OAVN"):
        circuit.resistor(pin, GROUND, _INPUT_OHMS)
